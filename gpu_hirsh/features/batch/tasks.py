"""Turning inputs into tasks, each with a name of its own and a key that tells whether it is done."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import GpuHirshError, InputError
from ...inputs.bases.names import files_in
from ...inputs.formats import STRUCTURES, SUFFIXES, file_format
from ...inputs.structures.frame import Frame
from ...inputs.structures.readers.ase_atoms import from_ase, is_ase_atoms
from ...inputs.structures.readers.frames import unread_frames
from ...scf.asked.options import ScfOptions, settled
from ...settings.keywords import Settings
from ...support.text_files import PathLike
from .corrections import misread_files
from .folder import origin


@dataclass(frozen=True)
class Recipe:
    """What is done with each input."""

    options: ScfOptions
    settings: Settings
    energies: bool = True  # or populations only


@dataclass(frozen=True)
class Task:
    path: Path
    name: str
    frame_number: int | None = None  # from 1, in a file of several
    frame: Frame | None = None
    key: str = ""
    error: str | None = None
    index: int = 0  # among all tasks
    recipe: Recipe | None = None

    @property
    def where(self) -> str:
        return f"{self.path}, frame {self.frame_number}" if self.frame_number else str(self.path)


@dataclass(frozen=True, slots=True)
class _Input:
    path: Path
    count: int = 1
    frames: Callable[[], Iterator[Callable[[], Frame]]] | None = None  # of a structure
    error: str | None = None


def _stem(path: Path) -> str:
    suffix = next((end for end in SUFFIXES if path.name.lower().endswith(end)), path.suffix)
    return path.name[: len(path.name) - len(suffix)][:150] or "input"


def named_files(options: ScfOptions | None, settings: Settings) -> list[str]:
    """List the files of bases and ECPs that a job reads."""
    return [path for name in (options and options.basis, settings.auxbasis, settings.ecp) for path in files_in(name)]


def _file_digest(path: PathLike) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _later_keywords(options: ScfOptions | None, recipe: Recipe) -> list[str]:
    """List the keywords that the first release lacked, each only if it is used, so that its keys stay as they were."""
    settings = recipe.settings
    used = []
    if settings.xc_split != "scaled":
        used.append(settings.xc_split)
    if options and options.frozen_core:
        used.append("frozen core")
    if options and options.scf == "local":
        used.append("local SCF")
    if options and options.solvent is not None:
        used.append(f"solvent {options.solvent}")
    if options and options.point_charges:
        used.append(repr(options.point_charges))
    if settings.names:
        used.append(repr((settings.names, settings.names.names)))
    if settings.moments:
        used.append("moments")
    if settings.potential_error:
        used.append("potential")
    if settings.weights == "qtaim" and settings.attractors == "own":
        used.append("own attractors")
    if not recipe.energies:
        used.append("populations")
    if settings.density != "scf":
        used.append(settings.density)
    return used


def _spelled_out(options: ScfOptions | None, recipe: Recipe) -> str:
    """Write out all that decides a task's numbers. Where and in how much memory they are made does not."""
    settings = recipe.settings
    files = list(map(_file_digest, named_files(options, settings)))
    weights = settings.weights
    if callable(weights):
        import cloudpickle  # comes with Dask

        code = getattr(weights, "__code__", None)
        body = (code.co_code, [c for c in code.co_consts if not hasattr(c, "co_code")]) if code else None
        files.append(hashlib.sha256(cloudpickle.dumps(weights) + repr(body).encode()).hexdigest())
        weights = "becke"  # any name will do in its place, which repr would fill with an address
    files += _later_keywords(options, recipe)
    return repr((options, replace(settings, weights=weights, backend="auto", device=None, max_memory=None), files))


def _key(content: object, recipe: str) -> str:
    return hashlib.sha256(f"{content!r}{recipe}".encode(errors="replace")).hexdigest()


def _frame_key(frame: Frame, recipe: Recipe) -> str:
    text = _spelled_out(settled(frame, recipe.options)[0], recipe)
    text += "".join(map(repr, filter(None, (frame.names, frame.keys))))
    return _key(frame, text + misread_files(named_files(recipe.options, recipe.settings), frame.symbols))


def origin_of(task: Task) -> str:
    return origin(task.path, task.frame_number)


def tagged(task: Task) -> Task:
    return replace(task, name=f"{task.name}-{origin_of(task)}")


def _surveyed(path: Path) -> _Input:
    try:
        if (kind := file_format(path)) not in STRUCTURES:
            return _Input(path)
        return _Input(path, sum(1 for _ in unread_frames(path, kind)), partial(unread_frames, path, kind))
    except GpuHirshError as error:
        return _Input(path, error=str(error))


class TaskList:
    """The tasks, which are read anew each time that they are gone through.

    Inputs that share a stem get a tag made from their path, the same in any order of arguments.
    """

    def __init__(self, inputs: Sequence[Any], recipe: Recipe) -> None:
        objects = list(filter(is_ase_atoms, inputs))
        if strange := [each for each in inputs if not is_ase_atoms(each) and not isinstance(each, str | os.PathLike)]:
            raise InputError(f"a batch takes files and ase.Atoms, not {type(strange[0]).__name__}")
        unique = {os.path.realpath(path): Path(path) for path in inputs if not is_ase_atoms(path)}.values()
        self.recipe = recipe
        self._inputs = list(map(_surveyed, unique))
        if objects:
            self._inputs.append(_Input(Path("atoms"), len(objects), lambda: (partial(from_ase, a) for a in objects)))
        self._singles = Counter(_stem(each.path).casefold() for each in self._inputs if each.count == 1)
        self._series = defaultdict[str, list[int]](list)
        for each in self._inputs:
            if each.count > 1:
                self._series[_stem(each.path).casefold()].append(each.count)

    def __len__(self) -> int:
        return sum(each.count for each in self._inputs)

    @property
    def paths(self) -> list[Path]:
        return [each.path for each in self._inputs]

    def _is_shared(self, name: str) -> bool:
        stem, _, number = name.casefold().rpartition("-")
        counts = self._series.get(stem, ()) if number.isdecimal() and number == f"{int(number):04d}" else ()
        return self._singles[name.casefold()] + sum(count >= int(number) > 0 for count in counts) > 1

    def _filled(self, task: Task, given: _Input, frames: Iterator[Callable[[], Frame]] | None) -> Task:
        try:
            if given.error:
                return replace(task, error=given.error)
            if frames is None:
                return replace(task, key=_key(_file_digest(task.path), _spelled_out(None, self.recipe)))
            if (read := next(frames, None)) is None:
                raise InputError("the file has changed since the batch began")
            frame = read()
            return replace(task, frame=frame, key=_frame_key(frame, self.recipe))
        except GpuHirshError as error:
            return replace(task, error=f"{task.where}: {error}")
        except OSError as error:
            return replace(task, error=f"{task.where}: cannot be read: {error.strerror}")

    def __iter__(self) -> Iterator[Task]:
        first = 0
        for given in self._inputs:
            stem = _stem(given.path)
            frames = given.frames() if given.frames else None
            for place in range(given.count):
                name, number = (f"{stem}-{place + 1:04d}", place + 1) if given.count > 1 else (stem, None)
                task = self._filled(
                    Task(given.path, name, number, index=first + place, recipe=self.recipe), given, frames
                )
                yield tagged(task) if self._is_shared(name) else task
            first += given.count
