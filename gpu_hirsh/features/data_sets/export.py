"""Writes many results as one data set, in the format that the file's name says."""

import math
import os
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...support.text_files import PathLike, check_writable
from ...support.validation import is_number
from .extended_xyz import write_extended_xyz
from .hdf5 import write_hdf5
from .long_tables import write_csv, write_parquet
from .survey import survey

_WRITERS = {
    ".h5": write_hdf5, ".hdf5": write_hdf5, ".extxyz": write_extended_xyz, ".xyz": write_extended_xyz,
    ".csv": write_csv, ".parquet": write_parquet,
}  # fmt: skip


def write_data_set(results: Any, path: PathLike, cutoff: float | None) -> list[Path]:
    """Return the files written. `gpu_hirsh.export` describes the arguments."""
    write = _WRITERS.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(f"{path}: a data set's name must end in one of {', '.join(_WRITERS)}")
    if cutoff is not None and not (is_number(cutoff) and cutoff >= 0):
        raise InputError(f"cutoff must be a distance in angstrom, not {cutoff!r}")
    check_writable(path)
    is_single = isinstance(results, str | os.PathLike) or not hasattr(results, "__iter__")
    contents = survey([results] if is_single else results, Path(path) if os.path.isfile(path) else None)
    return write(contents, Path(path), math.inf if cutoff is None else float(cutoff))
