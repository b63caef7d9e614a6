"""A reader for each format of structure."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....errors import GpuHirshError, InputError
from ....support.text_files import read_text
from ...formats import STRUCTURES, file_format
from ..frame import Frame
from .ase_atoms import from_ase, is_ase_atoms
from .connection_tables import read_mol2, read_sdf
from .pdb import read_cif, read_pdb
from .program_inputs import read_gaussian, read_orca, read_turbomole
from .xyz import read_xyz

_READERS: dict[str, Callable[[str], list[Frame]]] = {
    "xyz": read_xyz,
    "pdb": read_pdb,
    "cif": read_cif,
    "sdf": read_sdf,
    "mol2": read_mol2,
    "gaussian": read_gaussian,
    "turbomole": read_turbomole,
}


def _read_beside(path: Path, name: str) -> Frame:
    other = path.parent / name
    if file_format(other) not in ("xyz", "pdb") or len(frames := read_frames(other)) > 1:
        raise InputError(f"{other}, which it names, must be an xyz or PDB file of one structure")
    return frames[0]


def read_frames(path: Path) -> list[Frame]:
    kind, text = file_format(path), read_text(path)
    if kind not in STRUCTURES:
        raise InputError(f"{path}: is a wavefunction file, not a structure")
    try:
        frames = read_orca(text, lambda name: _read_beside(path, name)) if kind == "orca" else _READERS[kind](text)
        if not frames:
            raise InputError("holds no atoms")
    except GpuHirshError as error:
        raise type(error)(f"{path}: {error}") from error
    return frames


def frames_of(source: Any) -> list[Frame] | None:
    """Of a structure file or an `ase.Atoms`; None for anything else."""
    if isinstance(source, Frame):
        return [source]
    if is_ase_atoms(source):
        return [from_ase(source)]
    if isinstance(source, str | os.PathLike) and file_format(Path(source)) in STRUCTURES:
        return read_frames(Path(source))
    return None
