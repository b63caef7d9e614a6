"""Runs a batch. Only the driver touches the output folder, and it saves each result as it arrives."""

import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ...errors import GpuHirshWarning, InputError, OutputError, import_extra
from ...inputs.structures.naming import named_frame
from ...inputs.structures.readers.ase_atoms import is_ase_atoms
from ...scf.molecule import check_names
from ...scf.options import split_keywords
from ...support.progress import progress
from ...support.text_files import PathLike
from ...support.validation import is_integer
from .corrections import REVISION
from .folder import SUMMARY
from .store import Saved, Store, saved_from
from .summary import BatchItem, Summary
from .tasks import Recipe, Task, TaskList, named_files, origin_of
from .workers.cluster import connect
from .workers.dispatch import ClusterLostError, Dispatcher
from .workers.worker import Parcel

_LOOK_AHEAD = 256  # tasks, to tell whether a name is mistyped, and how many workers are of use
_ON_MATRIX_ROUTE = (
    "no route is named, so this batch takes the matrix route, whose single terms err by 3 to 200 kcal/mol: "
    "'gpu-hirsh analyse FILES --out DIR' or gpu_hirsh.analyse gives them to 0.1; to keep this route, name it"
)

Listener = Callable[[int, BatchItem], object]  # gets each item with its place among the inputs


def _parcel(task: Task, recipe: Recipe, threads: int | None) -> Parcel:
    files = {path: Path(path).read_bytes() for path in named_files(recipe.options, recipe.settings)}
    stamp: dict[str, Any] = {"key": task.key, "origin": origin_of(task), "revision": REVISION}
    stamp |= {"input": task.path.name, "frame": task.frame_number}
    if task.frame:
        stamp["options"] = {"frozen_core": recipe.options.frozen_core, "restricted": recipe.options.restricted}
    return Parcel(task.path.name, task.frame or task.path.read_bytes(), recipe, files, stamp, threads)


@dataclass
class _Run:
    plan: TaskList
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
        try:
            if text is not None:
                return self._record(task, "done", saved_from(json.loads(text), self.store.save(task, text)))
        except (OutputError, OSError) as error:
            problem = str(error)
        return self._record(task, "failed", error=f"{task.where}: {problem}")

    def to_do(self) -> Iterator[Task]:
        """The others are recorded on the way."""
        for task, saved in map(self.store.finished, self.plan):
            if saved or task.error:
                self._record(task, "skipped" if saved else "failed", saved, task.error)
            else:
                yield task

    def work(self, tasks: Iterator[Task], count: int, scheduler: str | None, workers: int | None) -> None:
        recipe = self.plan.recipe
        self.store.forget_summary()
        with connect(scheduler, workers, count, recipe.settings) as (client, threads):
            if not scheduler:  # a local worker sees only its own GPU
                recipe = replace(recipe, settings=replace(recipe.settings, device=None))
            dispatcher = Dispatcher(client, partial(_parcel, recipe=recipe, threads=threads))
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


def run_batch(
    inputs: Sequence[Any], out: Path, recipe: Recipe, scheduler: str | None, workers: int | None, listen: Listener,
    *, names_route: bool = True,
) -> None:  # fmt: skip
    if not inputs:
        raise InputError("a batch needs at least one input")
    if workers is not None and (not is_integer(workers) or workers < 1 or scheduler):
        raise InputError("workers must be a positive number of local workers, and cannot go with a scheduler")
    import_extra("distributed", "batch", "a batch")
    if recipe.settings.names is not None:  # read once, to travel by value
        recipe = replace(recipe, settings=replace(recipe.settings, names=named_frame(recipe.settings.names)))
    plan = TaskList(inputs, recipe)
    symbols = {symbol for task in islice(plan, _LOOK_AHEAD) if task.frame for symbol in task.frame.symbols}
    check_names(symbols, recipe.options, recipe.settings)
    (store := Store(out)).set_aside(plan, len(plan))
    with tempfile.TemporaryFile(dir=out) as spool, progress("batch", total=len(plan)) as bar:
        run = _Run(plan, store, Summary(out, len(plan), spool), [listen, lambda *_: bar.update()])
        if first := list(islice(tasks := run.to_do(), _LOOK_AHEAD)):
            if recipe.energies and not names_route:
                warnings.warn(_ON_MATRIX_ROUTE, GpuHirshWarning, stacklevel=4)
            run.work(chain(first, tasks), len(first), scheduler, workers)
        run.summary.save()


def batch_items(
    inputs: Any, out: PathLike, recipe: Recipe, scheduler: str | None, workers: int | None, *, names_route: bool = True
) -> list[BatchItem]:
    listed = [inputs] if isinstance(inputs, str | os.PathLike) or is_ase_atoms(inputs) else list(inputs)
    items: dict[int, BatchItem] = {}
    run_batch(listed, Path(out), recipe, scheduler, workers, items.__setitem__, names_route=names_route)
    return [items[index] for index in range(len(items))]


def batch(
    inputs: Sequence[Any] | PathLike,
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    populations: bool = False,
    **keywords: Any,
) -> list[BatchItem]:
    """Decompose many files, their frames, or `ase.Atoms` into one JSON each and a summary.csv in `out`.

    scheduler: the address of a Dask scheduler. Without one, `workers` local processes are started (by
        default one for each GPU, or for every four cores).
    populations: leave the energies out, as `populations` does.
    keywords: those of `decompose`; and for geometries basis, cart, charge, spin, restricted, density_fit,
        frozen_core, solvent, point_charges.

    A failed input raises nothing: its item says why. What an earlier run finished is skipped.
    """
    recipe = Recipe(*split_keywords("batch", keywords), energies=not populations)
    return batch_items(inputs, out, recipe, scheduler, workers, names_route="route" in keywords)
