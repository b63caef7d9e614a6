"""Turning inputs into tasks, each with a name of its own and a key that tells whether it is done."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import GpuHirshError
from ..inputs.formats import SUFFIXES
from ..inputs.structures.geometry import ScfOptions
from ..inputs.structures.xyz import Frame
from ..settings import Settings
from ..workflows.geometry_scf import frames_of


@dataclass(frozen=True)
class Task:
    path: Path
    name: str
    frame_number: int | None = None  # from 1, in a file of several
    frame: Frame | None = None
    key: str = ""
    error: str | None = None


def _stem(path: Path) -> str:
    suffix = next((end for end in SUFFIXES if path.name.lower().endswith(end)), path.suffix)
    return path.name[: len(path.name) - len(suffix)][:150] or "input"


def _file_digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _recipe(options: ScfOptions | None, settings: Settings) -> str:
    """What decides the numbers. Where and in how much memory they are made does not."""
    named: list[Any] = [options and options.basis, settings.auxbasis, settings.ecp]
    files = [_file_digest(Path(name)) for name in named if isinstance(name, str) and os.path.isfile(name)]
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
    return repr((options, replace(settings, weights=weights, backend="auto", device=None, max_memory=None), files))


def _tasks_of(path: Path, options: ScfOptions, settings: Settings) -> list[Task]:
    def key(content: object, recipe: str) -> str:
        return hashlib.sha256(f"{content!r}{recipe}".encode(errors="replace")).hexdigest()

    stem = _stem(path)
    try:
        frames = frames_of(path)
    except GpuHirshError as error:
        return [Task(path, stem, error=str(error))]
    if frames is None:
        return [Task(path, stem, key=key(_file_digest(path), _recipe(None, settings)))]
    recipe = _recipe(options, settings)
    if len(frames) == 1:
        return [Task(path, stem, None, frames[0], key(frames[0], recipe))]
    return [Task(path, f"{stem}-{n:04d}", n, frame, key(frame, recipe)) for n, frame in enumerate(frames, 1)]


def origin_of(task: Task) -> str:
    return hashlib.sha256(os.fsencode(f"{task.path.resolve()}:{task.frame_number}")).hexdigest()[:8]


def plan_tasks(paths: Sequence[Path], options: ScfOptions, settings: Settings) -> list[Task]:
    """Inputs that share a stem get a tag made from their path, the same in any order of arguments."""
    unique = {os.path.realpath(path): path for path in paths}.values()
    tasks = [task for path in unique for task in _tasks_of(path, options, settings)]
    uses = Counter(task.name.casefold() for task in tasks)
    return [tagged(task) if uses[task.name.casefold()] > 1 else task for task in tasks]


def tagged(task: Task) -> Task:
    return replace(task, name=f"{task.name}-{origin_of(task)}")
