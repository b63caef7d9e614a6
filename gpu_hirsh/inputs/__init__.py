"""Sources of wavefunctions, a file for each."""

import os
from pathlib import Path
from typing import Any

import h5py

from ..errors import GpuHirshError, InputError
from ..settings import Settings
from ..support.text_files import check_readable, read_text
from ..wavefunction import Wavefunction
from .checkpoint import read_checkpoint
from .foreign import read_foreign
from .foreign_text import SUFFIXES
from .mean_field import from_mean_field

_CHECKPOINT_SUFFIXES = (".chk", ".h5", ".hdf5")


def file_format(path: Path) -> str:
    """By content for a checkpoint, which may have any name; otherwise by suffix. The rest is taken for xyz."""
    check_readable(path)
    name = path.name.lower()
    if h5py.is_hdf5(path):
        return "checkpoint"
    if name.endswith(_CHECKPOINT_SUFFIXES):
        raise InputError(f"{path}: not a PySCF checkpoint (convert Gaussian's .chk with formchk)")
    return next((kind for suffix, kind in SUFFIXES.items() if name.endswith(suffix)), "xyz")


def read_wavefunction(source: Any, settings: Settings) -> Wavefunction:
    if not isinstance(source, str | os.PathLike):
        return from_mean_field(source, settings)
    path = Path(source)
    kind = file_format(path)
    if kind == "xyz":
        raise InputError(
            f"{path}: not a wavefunction file (a PySCF checkpoint, or {', '.join(SUFFIXES)}); "
            "for a geometry, run an SCF first or use 'gpu-hirsh run' with --basis"
        )
    text = "" if kind == "checkpoint" else read_text(path)
    try:
        return read_checkpoint(path, settings) if kind == "checkpoint" else read_foreign(path, text, kind, settings)
    except GpuHirshError as error:
        raise type(error)(f"{path}: {error}") from error
