"""A reader for each format of structure."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ....errors import GpuHirshError, InputError
from ....support.text_files import read_lines, read_text
from ....wavefunction.molecule import MOST_ATOMS
from ...formats import STRUCTURES, file_format
from ..chemistry.sense import sensible
from ..frame import Frame
from .ase_atoms import from_ase, is_ase_atoms
from .connection_tables import mol2_frame, mol2_records, sdf_frame, sdf_records
from .mmcif import read_cif
from .pdb import pdb_frames
from .programs.gaussian import read_gaussian
from .programs.orca import read_orca
from .programs.psi4 import read_psi4
from .programs.qchem import read_qchem
from .programs.turbomole import read_turbomole
from .words import Lines, check_widths
from .xyz import xyz_frame, xyz_records

_MOST_BYTES = 2**25  # of a file that is read as a whole
_MOST_IN_A_PROTEIN = 300_000  # atoms, with its water

# Formats whose files may hold any number of frames: how to cut one into records, and how to read each.
_BY_RECORD: dict[str, tuple[Callable[[Iterable[str]], Iterator[Lines]], Callable[[Lines], Frame]]] = {
    "xyz": (xyz_records, xyz_frame),
    "sdf": (sdf_records, sdf_frame),
    "mol2": (mol2_records, mol2_frame),
}
_AS_A_WHOLE: dict[str, Callable[[str], list[Frame]]] = {
    "gaussian": read_gaussian,
    "psi4": read_psi4,
    "qchem": read_qchem,
    "turbomole": read_turbomole,
}


def _read_beside(path: Path, name: str) -> Frame:
    other = path.parent / name
    if (kind := file_format(other)) not in ("xyz", "pdb") or len(readers := list(_readers(other, kind))) != 1:
        raise InputError(f"{other}, which it names, must be an xyz or PDB file of one structure")
    return _naming(other)(readers[0])()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except GpuHirshError as error:
        raise type(error)(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error


def _whole_frames(path: Path, kind: str, most: int) -> list[Frame]:
    text = read_text(path, _MOST_BYTES)
    if kind == "cif":
        return read_cif(text, most)
    check_widths(enumerate(text.split("\n"), 1))
    return read_orca(text, partial(_read_beside, path)) if kind == "orca" else _AS_A_WHOLE[kind](text)


def _readers(path: Path, kind: str, most: int = MOST_ATOMS) -> Iterator[Callable[[], Frame]]:
    """Return a function for each frame that reads it. most: the atoms that a PDB or mmCIF model may have."""
    if kind in _BY_RECORD:
        cut, read = _BY_RECORD[kind]
        return (partial(read, record) for record in cut(read_lines(path)))
    with _naming(path):
        if kind == "pdb":
            return pdb_frames(read_lines(path), most)
        frames = _whole_frames(path, kind, most)
    return (partial(frames.__getitem__, index) for index in range(len(frames)))


def _checked(read: Callable[[], Frame]) -> Frame:
    return sensible(read())


def unread_frames(path: Path, kind: str) -> Iterator[Callable[[], Frame]]:
    """Yield a function for each frame that reads it.

    A long file is never held whole, and a bad record spoils no other.
    """
    readers = (partial(_checked, read) for read in _readers(path, kind))
    if (first := next(readers, None)) is None:
        raise InputError(f"{path}: holds no atoms")
    yield first
    yield from readers


def read_frames(path: Path) -> list[Frame]:
    if (kind := file_format(path)) not in STRUCTURES:
        raise InputError(f"{path}: is a wavefunction file, not a structure")
    return [_naming(path)(read)() for read in unread_frames(path, kind)]


def frames_to_cut(source: Any) -> list[Frame] | None:
    """Return the first two frames of a structure from which a site is to be cut, and None for any other source.

    It may be a whole protein. It is not tested for sense, as what lies far from the site does not matter.
    """
    kind = file_format(Path(source)) if isinstance(source, str | os.PathLike) else None
    if kind not in ("pdb", "cif"):
        return frames_of(source)
    path = Path(source)
    frames = [_naming(path)(read)() for read in islice(_readers(path, kind, _MOST_IN_A_PROTEIN), 2)]
    if not frames:
        raise InputError(f"{path}: holds no atoms")
    return frames


def frames_of(source: Any) -> list[Frame] | None:
    """Return the frames of a structure file or an `ase.Atoms`, and None for any other source."""
    if isinstance(source, Frame):
        return [source]
    if is_ase_atoms(source):
        return [from_ase(source)]
    if isinstance(source, str | os.PathLike) and file_format(Path(source)) in STRUCTURES:
        return read_frames(Path(source))
    return None
