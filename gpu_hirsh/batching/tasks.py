"""Turning inputs into tasks, each with a name of its own and a key that tells whether it is done."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import GpuHirshError, InputError
from ..inputs.bases.names import files_in
from ..inputs.formats import SUFFIXES
from ..inputs.structures.frame import Frame
from ..inputs.structures.geometry import ScfOptions, settled
from ..inputs.structures.readers import frames_of
from ..inputs.structures.readers.ase_atoms import from_ase, is_ase_atoms
from ..settings import Settings
from ..support.text_files import PathLike
from .corrections import misread_files


@dataclass(frozen=True)
class Task:
    path: Path
    name: str
    frame_number: int | None = None  # from 1, in a file of several
    frame: Frame | None = None
    key: str = ""
    error: str | None = None

    @property
    def where(self) -> str:
        return f"{self.path}, frame {self.frame_number}" if self.frame_number else str(self.path)


def _stem(path: Path) -> str:
    suffix = next((end for end in SUFFIXES if path.name.lower().endswith(end)), path.suffix)
    return path.name[: len(path.name) - len(suffix)][:150] or "input"


def named_files(options: ScfOptions | None, settings: Settings) -> list[str]:
    """The files of bases and ECPs that a job reads."""
    return [path for name in (options and options.basis, settings.auxbasis, settings.ecp) for path in files_in(name)]


def _file_digest(path: PathLike) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _recipe(options: ScfOptions | None, settings: Settings) -> str:
    """What decides the numbers. Where and in how much memory they are made does not."""
    files = list(map(_file_digest, named_files(options, settings)))
    weights = settings.weights
    if callable(weights):
        import cloudpickle  # comes with Dask

        code = getattr(weights, "__code__", None)
        body = (code.co_code, [c for c in code.co_consts if not hasattr(c, "co_code")]) if code else None
        files.append(hashlib.sha256(cloudpickle.dumps(weights) + repr(body).encode()).hexdigest())
        weights = "becke"  # any name will do in its place, which repr would fill with an address
    files += [settings.xc_split] * (settings.xc_split != "scaled")
    files += ["frozen core"] * bool(options and options.frozen_core)
    files += [f"solvent {options.solvent}"] if options and options.solvent is not None else []
    files += [repr(options.point_charges)] if options and options.point_charges else []
    files += [repr((settings.names, settings.names.names))] if settings.names else []
    return repr((options, replace(settings, weights=weights, backend="auto", device=None, max_memory=None), files))


def _key(content: object, recipe: str) -> str:
    return hashlib.sha256(f"{content!r}{recipe}".encode(errors="replace")).hexdigest()


def _frame_task(task: Task, frame: Frame, options: ScfOptions, settings: Settings) -> Task:
    recipe = _recipe(settled(frame, options)[0], settings) + (repr(frame.names) if frame.names else "")
    recipe += misread_files(named_files(options, settings), frame.symbols)
    return replace(task, frame=frame, key=_key(frame, recipe))


def _tasks_of(path: Path, objects: Sequence[Any], options: ScfOptions, settings: Settings) -> list[Task]:
    """objects: `ase.Atoms` that stand in for the file's frames."""
    stem = _stem(path)
    try:
        frames = list(objects) or frames_of(path)
    except GpuHirshError as error:
        return [Task(path, stem, error=str(error))]
    if frames is None:
        return [Task(path, stem, key=_key(_file_digest(path), _recipe(None, settings)))]
    tasks = []
    for number, frame in enumerate(frames, 1):
        task = Task(path, f"{stem}-{number:04d}", number) if len(frames) > 1 else Task(path, stem)
        try:
            tasks.append(_frame_task(task, from_ase(frame) if objects else frame, options, settings))
        except GpuHirshError as error:
            tasks.append(replace(task, error=f"{task.where}: {error}"))
    return tasks


def origin_of(task: Task) -> str:
    return hashlib.sha256(os.fsencode(f"{task.path.resolve()}:{task.frame_number}")).hexdigest()[:8]


def plan_tasks(inputs: Sequence[Any], options: ScfOptions, settings: Settings) -> list[Task]:
    """Inputs that share a stem get a tag made from their path, the same in any order of arguments."""
    objects = list(filter(is_ase_atoms, inputs))
    if strange := [each for each in inputs if not is_ase_atoms(each) and not isinstance(each, str | os.PathLike)]:
        raise InputError(f"a batch takes files and ase.Atoms, not {type(strange[0]).__name__}")
    unique = {os.path.realpath(path): Path(path) for path in inputs if not is_ase_atoms(path)}.values()
    tasks = [task for path in unique for task in _tasks_of(path, (), options, settings)]
    tasks += _tasks_of(Path("atoms"), objects, options, settings) if objects else []
    uses = Counter(task.name.casefold() for task in tasks)
    return [tagged(task) if uses[task.name.casefold()] > 1 else task for task in tasks]


def tagged(task: Task) -> Task:
    return replace(task, name=f"{task.name}-{origin_of(task)}")
