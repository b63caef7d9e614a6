"""A reader for each format of structure."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ....errors import GpuHirshError, InputError
from ....support.text_files import read_lines, read_text
from ...formats import STRUCTURES, file_format
from ..frame import Frame
from .ase_atoms import from_ase, is_ase_atoms
from .connection_tables import mol2_frame, mol2_records, sdf_frame, sdf_records
from .pdb import read_cif, read_pdb
from .program_inputs import read_gaussian, read_orca, read_turbomole
from .words import Lines
from .xyz import xyz_frame, xyz_records

# Formats whose files may hold any number of frames: how to cut one into records, and how to read each.
_BY_RECORD: dict[str, tuple[Callable[[Iterable[str]], Iterator[Lines]], Callable[[Lines], Frame]]] = {
    "xyz": (xyz_records, xyz_frame),
    "sdf": (sdf_records, sdf_frame),
    "mol2": (mol2_records, mol2_frame),
}
_AS_A_WHOLE: dict[str, Callable[[str], list[Frame]]] = {
    "pdb": read_pdb,
    "cif": read_cif,
    "gaussian": read_gaussian,
    "turbomole": read_turbomole,
}


def _read_beside(path: Path, name: str) -> Frame:
    other = path.parent / name
    if file_format(other) not in ("xyz", "pdb") or len(frames := read_frames(other)) > 1:
        raise InputError(f"{other}, which it names, must be an xyz or PDB file of one structure")
    return frames[0]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except GpuHirshError as error:
        raise type(error)(f"{path}: {error}") from error


def unread_frames(path: Path, kind: str) -> Iterator[Callable[[], Frame]]:
    """Yield a function for each frame that reads it.

    A long file is never held whole, and a bad record spoils no other.
    """
    if kind in _BY_RECORD:
        cut, read = _BY_RECORD[kind]
        readers = (partial(read, record) for record in cut(read_lines(path)))
    else:
        text = read_text(path)
        with _naming(path):
            frames = read_orca(text, partial(_read_beside, path)) if kind == "orca" else _AS_A_WHOLE[kind](text)
        readers = (partial(frames.__getitem__, index) for index in range(len(frames)))
    if (first := next(readers, None)) is None:
        raise InputError(f"{path}: holds no atoms")
    yield first
    yield from readers


def read_frames(path: Path) -> list[Frame]:
    if (kind := file_format(path)) not in STRUCTURES:
        raise InputError(f"{path}: is a wavefunction file, not a structure")
    return [_naming(path)(read)() for read in unread_frames(path, kind)]


def frames_of(source: Any) -> list[Frame] | None:
    """Return the frames of a structure file or an `ase.Atoms`, and None for any other source."""
    if isinstance(source, Frame):
        return [source]
    if is_ase_atoms(source):
        return [from_ase(source)]
    if isinstance(source, str | os.PathLike) and file_format(Path(source)) in STRUCTURES:
        return read_frames(Path(source))
    return None
