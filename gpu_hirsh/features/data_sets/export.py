"""`export`: results as one file, in the format that its name says."""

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


def export(results: Any, path: PathLike, *, cutoff: float | None = None) -> list[Path]:
    """Write many results as one data set, and return the files written.

    results: a batch's folder; or a list of results, of their files or folders, or of a batch's items.
    path: ending in .h5 for SPICE's layout, in .extxyz for ASE, or in .csv or .parquet for three long tables, which
        add -structures, -atoms and -pairs to its stem.
    cutoff: in angstrom. Pairs that lie further apart are left out.
    """
    if (write := _WRITERS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: a data set's name must end in one of {', '.join(_WRITERS)}")
    if cutoff is not None and not (is_number(cutoff) and cutoff >= 0):
        raise InputError(f"cutoff must be a distance in angstrom, not {cutoff!r}")
    check_writable(path)
    is_single = isinstance(results, str | os.PathLike) or not hasattr(results, "__iter__")
    return write(survey([results] if is_single else results), Path(path), math.inf if cutoff is None else float(cutoff))
