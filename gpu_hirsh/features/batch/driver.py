"""Runs a batch. Only the driver touches the output folder, and it saves each result as it arrives."""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ...errors import GpuHirshError, InputError, OutputError, import_extra, warn_caller
from ...inputs.structures.naming import named_frame
from ...pipeline.forecast import Forecast
from ...scf.asked.defaults import with_composite_basis
from ...scf.asked.molecule import check_names
from ...scf.asked.options import ScfOptions
from ...scf.sources import forecast_for
from ...support.progress import progress
from .folder import SUMMARY
from .lock import locked
from .store import Saved, Store, saved_from
from .summary import BatchItem, Summary
from .tasks import Recipe, Task, TaskList, named_files, origin_of
from .workers.allowance import Allowance
from .workers.cluster import Workers, connect
from .workers.dispatch import ClusterLostError, Dispatcher
from .workers.worker import Parcel

_LOOK_AHEAD = 256  # tasks, to tell whether a name is mistyped, and how many workers are of use
_ON_MATRIX_ROUTE = (
    "no route is named, so this batch takes the matrix route, whose single terms err by 3 to 200 kcal/mol: "
    "'gpu-hirsh analyse FILES --out DIR' or gpu_hirsh.analyse gives them to 0.1; to keep this route, name it"
)

Listener = Callable[[int, BatchItem], object]  # gets each item with its place among the inputs


def _parcel(task: Task, recipe: Recipe, allowance: Allowance | None) -> Parcel:
    files = {path: Path(path).read_bytes() for path in named_files(recipe.options, recipe.settings)}
    stamp: dict[str, Any] = {"key": task.key, "origin": origin_of(task)}
    stamp |= {"input": task.path.name, "frame": task.frame_number}
    if task.frame:
        stamp["options"] = {"frozen_core": recipe.options.frozen_core, "restricted": recipe.options.restricted}
    return Parcel(task.path.name, task.frame or task.path.read_bytes(), recipe, files, stamp, allowance)


@dataclass
class _Run:
    tasks: TaskList
    store: Store
    summary: Summary
    listeners: list[Listener]

    def _record(self, task: Task, status: str, saved: Saved | None = None, error: str | None = None) -> None:
        item = BatchItem(task.path, task.frame_number, status, saved.path if saved else None, error)
        self.summary.add(task.index, item, saved.result if saved else None)
        for listen in self.listeners:
            listen(task.index, item)
        if saved:
            self.store.warn_of_others(saved)

    def _arrived(self, task: Task, text: str | None, problem: str | None) -> None:
        self.store.lock.check()
        try:
            if text is not None:
                return self._record(task, "done", saved_from(json.loads(text), self.store.save(task, text)))
        except (OutputError, OSError) as error:
            problem = str(error)
        return self._record(task, "failed", error=f"{task.where}: {problem}")

    def to_do(self) -> Iterator[Task]:
        """Yield the tasks that must be run. The others are recorded on the way."""
        for task, saved in map(self.store.finished, self.tasks):
            if saved or task.error:
                self._record(task, "skipped" if saved else "failed", saved, task.error)
            else:
                yield task

    def work(self, tasks: Iterator[Task], count: int, workers: Workers) -> None:
        recipe = self.tasks.recipe
        self.store.forget_summary()
        with connect(workers, count, recipe.settings) as (client, allowance):
            if not workers.scheduler:  # a local worker sees only its own GPU
                recipe = replace(recipe, settings=replace(recipe.settings, device=None))
            dispatcher = Dispatcher(client, partial(_parcel, recipe=recipe, allowance=allowance))
            try:
                for outcome in dispatcher.outcomes(tasks):
                    self._arrived(*outcome)
            except ClusterLostError as error:
                self.listeners.clear()  # one error says it for all
                for task in chain(dispatcher.unfinished, tasks):
                    self._arrived(task, None, f"not done, as {error}")
                self.summary.save()
                raise ClusterLostError(
                    f"{error}; finished results are saved, {self.store.folder / SUMMARY} lists the others, and a "
                    "rerun does those"
                ) from None


def _check_not_outputs(paths: list[Path], out: Path) -> None:
    folder = out.resolve()
    for path in paths:
        if path.resolve().parent == folder and (path.name == SUMMARY or path.suffix == ".json"):
            raise OutputError(f"{path}: is an input, and the batch could overwrite it: name another folder")


def _checked_tasks(inputs: Sequence[Any], recipe: Recipe) -> TaskList:
    """Return the tasks, unless a keyword is wrong for all of them."""
    if not inputs:
        raise InputError("a batch needs at least one input")
    if recipe.options.chk is not None:
        raise InputError("a checkpoint holds one SCF, and a batch keeps its results in its folder: leave --chk out")
    recipe = replace(recipe, options=with_composite_basis(recipe.options, recipe.settings))
    if recipe.settings.names is not None:  # read once, to travel by value
        recipe = replace(recipe, settings=replace(recipe.settings, names=named_frame(recipe.settings.names)))
    tasks = TaskList(inputs, recipe)
    symbols = {symbol for task in islice(tasks, _LOOK_AHEAD) if task.frame for symbol in task.frame.symbols}
    check_names(symbols, recipe.options, recipe.settings)
    return tasks


def _forecast(sample: list[Task], count: int, recipe: Recipe) -> Forecast:
    """Forecast so many tasks from the structure of middle size in a sample, or else from its first file."""
    frames = sorted((task.frame for task in sample if task.frame), key=lambda frame: len(frame.atoms))
    source, options = (frames[len(frames) // 2], recipe.options) if frames else (sample[0].path, ScfOptions())
    settings = replace(recipe.settings, device=None, backend="numpy")  # any GPU is left to the workers
    one = forecast_for(source, options, settings, energies=recipe.energies)
    return replace(one, hardware=f"{recipe.settings.backend}, in each worker").repeated(count, "input")


def _announce(first_few: list[Task], tasks: TaskList) -> None:
    left = len(first_few) if len(first_few) < _LOOK_AHEAD else len(tasks) - first_few[0].index
    if any(task.frame for task in first_few):  # a wavefunction file may take long to read
        with suppress(GpuHirshError):  # its task will say what is wrong
            _forecast(first_few, left, tasks.recipe).announce_if_long()


def forecast_batch(inputs: Sequence[Any], recipe: Recipe) -> Forecast:
    """Check a batch's first inputs, and return what it would do in an empty folder."""
    tasks = _checked_tasks(inputs, recipe)
    sample = list(islice(tasks, _LOOK_AHEAD))
    if errors := [task.error for task in sample if task.error]:
        raise InputError(errors[0])
    return _forecast(sample, len(tasks), tasks.recipe)


def run_batch(
    inputs: Sequence[Any], out: Path, recipe: Recipe, workers: Workers, listen: Listener, *, names_route: bool = True
) -> None:
    """Do every task that the folder `out` does not yet hold, and write its summary.

    names_route: the user chose the route. If not, the matrix route's error is warned of before any work.
    """
    import_extra("distributed", "batch", "a batch")
    tasks = _checked_tasks(inputs, recipe)
    recipe = tasks.recipe
    _check_not_outputs(tasks.paths, out)
    with locked(out) as lock, tempfile.TemporaryFile(dir=out) as spool:
        store = Store(lock)
        store.set_aside(tasks)
        with progress("batch", total=len(tasks)) as bar:
            run = _Run(tasks, store, Summary(out, len(tasks), spool), [listen, lambda *_: bar.update()])
            to_do = run.to_do()
            if first_few := list(islice(to_do, _LOOK_AHEAD)):
                if recipe.energies and not names_route:
                    warn_caller(_ON_MATRIX_ROUTE)
                _announce(first_few, tasks)
                run.work(chain(first_few, to_do), len(first_few), workers)
        lock.check()
        run.summary.save()
