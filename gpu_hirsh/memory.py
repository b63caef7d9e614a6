"""Keeping the promise of `max_memory`: what a job must hold, and what is left for its blocks."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from pyscf import lib

from .errors import MemoryLimitError, OutputError, one_line
from .job import Job
from .space.grid import count_points
from .support.arrays import MEGABYTE

_LIBRARIES = 30 * MEGABYTE  # thread stacks and BLAS buffers
_SMALLEST_BLOCKS = 20 * MEGABYTE


def _resident(job: Job, energies: bool) -> float:
    """Bytes that cannot be blocked."""
    wavefunction, settings = job.wavefunction, job.settings
    mol, natom = wavefunction.mol, len(wavefunction.nuclei)
    occupied = sum(int(spin.filled.sum()) for spin in wavefunction.spins)
    per_point = {"isa": 22, "qtaim": 40}.get(settings.weights_name, 14)
    doubles = per_point * count_points(mol, settings.grid) + 12 * mol.nao**2
    doubles += 3 * natom * occupied * mol.nao  # the projections, and two working copies
    doubles += job.backend.workers * 1024 * (mol.nao + natom)
    if energies and settings.route == "r-space":
        rows = 4 * (occupied + natom) + 2 * job.backend.workers + 20
        doubles += rows * count_points(mol, settings.pair_grid, for_pairs=True)
    if settings.matrices:
        doubles += 2 * (len(wavefunction.spins) + 1) * natom * mol.nao**2
    return 8 * doubles + _LIBRARIES


def reserve_memory(job: Job, pair_bytes: float = 0.0, *, energies: bool = True) -> None:
    """Refuse a job that cannot fit, or tell the back end what is left for blocks of work.

    pair_bytes: the least that the pair terms need.
    """
    limit = job.max_memory
    resident = _resident(job, energies)
    needed = (resident + max(pair_bytes, _SMALLEST_BLOCKS)) / MEGABYTE
    if needed > limit:
        raise MemoryLimitError(
            f"this job needs at least {math.ceil(needed)} MB, but max_memory is {limit:g} MB: raise max_memory"
        )
    job.backend.memory = limit * MEGABYTE - resident


class Scratch:
    """Arrays in memory while the allowance lasts, then in a file."""

    def __init__(self, allowance: float) -> None:
        self.allowance = allowance
        self.in_memory = 0.0
        self._file: h5py.File | None = None

    def empty(self, rows: int, columns: int) -> Any:
        size = 8 * rows * columns
        if not size or self.in_memory + size <= self.allowance:
            self.in_memory += size
            return np.empty((rows, columns))
        if self._file is None:
            descriptor, path = tempfile.mkstemp(prefix="gpu_hirsh-", dir=lib.param.TMPDIR)
            try:
                self._file = h5py.File(path, "w")
            finally:
                # With no name, the file goes when the process does, however that ends.
                os.close(descriptor)
                os.unlink(path)
        return self._file.create_dataset(str(len(self._file)), (rows, columns), "f8")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


@contextmanager
def scratch(allowance: float) -> Iterator[Scratch]:
    space = Scratch(allowance)
    try:
        try:
            yield space
        finally:
            space.close()
    except OSError as error:
        raise OutputError(
            f"scratch files in {lib.param.TMPDIR} failed ({one_line(error)}): "
            "set PYSCF_TMPDIR to a disk with room, or raise max_memory"
        ) from error
