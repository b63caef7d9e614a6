"""Runs a batch. Only the driver touches the output folder, and it saves each result as it arrives."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import BackendError, GpuHirshError, GpuHirshWarning, InputError, OutputError, import_extra, one_line
from ..inputs.structures.geometry import ScfOptions, check_names, split_keywords
from ..inputs.structures.naming import named_frame
from ..inputs.structures.readers.ase_atoms import is_ase_atoms
from ..output.json_file import from_entries, read_entries
from ..output.tables import Table, save_csv
from ..result import Result
from ..settings import Settings, is_integer
from ..support.progress import progress
from ..support.text_files import PathLike, check_writable, write_whole
from .cluster import connect, replace_worker
from .corrections import REVISION, is_outdated
from .tasks import Task, named_files, origin_of, plan_tasks, tagged
from .worker import Parcel, SpoiledWorkerError, process

SUMMARY = "summary.csv"
_MOST_BYTES_IN_FLIGHT = 2**30
_KILLED = "its worker died each time that it was tried (out of memory?)"
_ON_MATRIX_ROUTE = (
    "no route is named, so this batch takes the matrix route, whose single terms err by 3 to 200 kcal/mol: "
    "'gpu-hirsh analyse FILES --out DIR' or gpu_hirsh.analyse gives them to 0.1; to keep this route, name it"
)

Outcome = tuple[Task, str | None, str | None]


@dataclass(frozen=True)
class BatchItem:
    """What became of one structure."""

    input: Path
    frame: int | None  # from 1, in a file of several
    status: str  # "done", "skipped" (done by an earlier run) or "failed"
    output: Path | None
    error: str | None


def _saved(out: Path, task: Task) -> tuple[Result, dict[str, Any]] | None:
    path = out / f"{task.name}.json"
    try:
        entries = read_entries(path)
        stamp = entries.get("batch")
        return from_entries(entries, path), stamp if isinstance(stamp, dict) else {}
    except GpuHirshError:
        return None


def _placed(out: Path, task: Task) -> tuple[Task, bool]:
    """The task under a name that overwrites no other input's result, and whether it is done already."""
    if (out / f"{tagged(task).name}.json").exists():
        task = tagged(task)
    saved = _saved(out, task)
    if saved and task.error is None:
        if saved[1].get("key") == task.key:
            return task, not is_outdated(saved[0], saved[1].get("revision"))
        if saved[1].get("origin") != origin_of(task):
            return _placed(out, tagged(task))
    return task, False


def _parcel(task: Task, options: ScfOptions, settings: Settings, threads: int | None) -> Parcel:
    files = {path: Path(path).read_bytes() for path in named_files(options, settings)}
    stamp = {"key": task.key, "origin": origin_of(task), "revision": REVISION}
    return Parcel(task.path.name, task.frame or task.path.read_bytes(), options, settings, files, stamp, threads)


def _run_all(client: Any, tasks: list[Task], pack: Callable[[Task], Parcel]) -> Iterator[Outcome]:
    distributed = import_extra("distributed", "batch", "a batch")
    waiting, finished = tasks[::-1], distributed.as_completed(loop=client.loop)
    running: dict[Any, tuple[Task, int]] = {}
    while waiting or running:
        if waiting and sum(size for _, size in running.values()) < _MOST_BYTES_IN_FLIGHT:
            task = waiting.pop()
            try:
                parcel = pack(task)
            except OSError as error:
                yield task, None, f"cannot be read: {error.strerror}"
                continue
            future = client.submit(process, parcel, pure=False, priority=len(waiting))
            running[future] = task, len(parcel.content) if isinstance(parcel.content, bytes) else 2**20
            finished.add(future)
            continue
        future = next(finished)
        task, _ = running.pop(future)
        try:
            text, problem = future.result()
        except SpoiledWorkerError as spoiled:
            replace_worker(client, spoiled.args[0])
            waiting.append(task)
            future.release()
            continue
        except distributed.KilledWorker:
            text, problem = None, _KILLED
        except Exception as error:
            if client.status != "running":
                raise BackendError("the Dask scheduler went away; finished results are saved: run again") from error
            text, problem = None, f"the cluster could not run it ({one_line(error)})"
        future.release()
        yield task, text, problem


def _outcomes(
    tasks: list[Task], options: ScfOptions, settings: Settings, scheduler: str | None, workers: int | None
) -> Iterator[Outcome]:
    """Each task with its JSON or its error, as they finish."""
    with connect(scheduler, workers, len(tasks), settings) as (client, threads):
        # A local worker sees only its own GPU.
        remote = settings if scheduler else replace(settings, device=None)
        pack = partial(_parcel, options=options, settings=remote, threads=threads)
        suspects = []
        for outcome in _run_all(client, tasks, pack):
            if outcome[2] == _KILLED:
                suspects.append(outcome[0])
            else:
                yield outcome
        # Dask also blames the tasks that were only waiting on a worker when it died.
        for task in suspects:
            yield from _run_all(client, [task], pack)


def _write_summary(out: Path, tasks: list[Task], items: list[BatchItem]) -> None:
    columns = "input frame status output title atoms e_total e_self e_int e_promotion e_remainder"
    columns += " sum_rule_residual warnings error"
    rows = []
    for task, item in zip(tasks, items):
        numbers: list[Any] = [None] * 9
        if item.output and (saved := _saved(out, task)):
            result = saved[0]
            sums = [float(value) for value in (result.e_self.sum(), result.e_int.sum() / 2, result.e_promotion.sum())]
            accuracy = [result.e_remainder, result.sum_rule_residual, " | ".join(result.warnings)]
            numbers = [result.title, len(result.elements), result.e_total, *sums, *accuracy]
        rows.append([str(item.input), item.frame, item.status, item.output and item.output.name, *numbers, item.error])
    save_csv(Table(columns.split(), rows), out / SUMMARY)


def run_batch(
    inputs: Sequence[Any],
    out: Path,
    options: ScfOptions,
    settings: Settings,
    scheduler: str | None,
    workers: int | None,
    *,
    names_route: bool = True,
) -> list[BatchItem]:
    if not inputs:
        raise InputError("a batch needs at least one input")
    if workers is not None and (not is_integer(workers) or workers < 1 or scheduler):
        raise InputError("workers must be a positive number of local workers, and cannot go with a scheduler")
    import_extra("distributed", "batch", "a batch")
    if settings.names is not None:  # read once, to travel by value
        settings = replace(settings, names=named_frame(settings.names))
    planned = plan_tasks(inputs, options, settings)
    check_names({symbol for task in planned if task.frame for symbol, _ in task.frame.atoms}, options, settings)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{out}: cannot be made into a folder: {error.strerror}") from error
    check_writable(out / SUMMARY)
    placed = [_placed(out, task) for task in planned]
    tasks = [task for task, _ in placed]
    status = {task.name: ("skipped", None) if done else ("failed", task.error) for task, done in placed}
    todo = [task for task, done in placed if not done and task.error is None]
    if todo and not names_route:
        warnings.warn(_ON_MATRIX_ROUTE, GpuHirshWarning, stacklevel=3)
    outcomes = _outcomes(todo, options, settings, scheduler, workers) if todo else ()
    for task, text, problem in progress("batch", outcomes, len(todo)):
        try:
            if text is not None:
                write_whole(out / f"{task.name}.json", text)
        except OutputError as error:
            problem = str(error)
        status[task.name] = ("failed", f"{task.where}: {problem}") if problem else ("done", None)
    items = [
        BatchItem(task.path, task.frame_number, state, None if error else out / f"{task.name}.json", error)
        for task in tasks
        for state, error in [status[task.name]]
    ]
    _write_summary(out, tasks, items)
    return items


def listed_inputs(inputs: Any) -> list[Any]:
    return [inputs] if isinstance(inputs, str | os.PathLike) or is_ase_atoms(inputs) else list(inputs)


def batch(
    inputs: Sequence[Any] | PathLike,
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    **keywords: Any,
) -> list[BatchItem]:
    """Decompose many files, their frames, or `ase.Atoms` into one JSON each and a summary.csv in `out`.

    scheduler: the address of a Dask scheduler. Without one, `workers` local processes are started (by
        default one for each GPU, or for every four cores).
    keywords: those of `decompose`; and for geometries basis, cart, charge, spin, restricted, density_fit,
        frozen_core, solvent, point_charges.

    A failed input raises nothing: its item says why. What an earlier run finished is skipped.
    """
    options, settings = split_keywords("batch", keywords)
    return run_batch(
        listed_inputs(inputs), Path(out), options, settings, scheduler, workers, names_route="route" in keywords
    )
