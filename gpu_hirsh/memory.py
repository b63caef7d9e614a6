"""Keeping the promise of `max_memory`: what a job must hold, and what is left for its blocks."""

import math

from .errors import MemoryLimitError
from .job.job import Job
from .space.grid import count_points, for_pairs
from .space.samples import orbitals_per_block
from .support.arrays import MEGABYTE

_LIBRARIES = 30 * MEGABYTE  # thread stacks and BLAS buffers
_SMALLEST_BLOCKS = 20 * MEGABYTE
_WIDER = 1.25  # an atom has so many times the orbitals of a block of points
_SORTING = 5  # doubles for each point, while a grid is built


def _resident(job: Job) -> float:
    """Bytes that cannot be blocked."""
    wavefunction, settings = job.wavefunction, job.settings
    mol, natom = wavefunction.mol, len(wavefunction.nuclei)
    occupied = sum(int(spin.filled.sum()) for spin in wavefunction.spins)
    per_point = {"isa": 22, "qtaim": 55}.get(settings.weights_name, 14)
    if job.needs_projection:
        doubles = 12 * mol.nao**2 + 3 * natom * occupied * mol.nao  # the projections, and two working copies
    else:
        doubles = 4 * mol.nao**2 + sum(natom * int(_WIDER * count) ** 2 for count in orbitals_per_block(job))
        per_point -= 6 * (job.is_local and settings.has_smooth_weights and settings.weights_name != "mbis")
    doubles += per_point * count_points(mol, settings.grid) + job.backend.workers * 1024 * (mol.nao + natom)
    if job.energies and settings.route == "r-space" and not settings.fits_potentials:
        rows = 4 * (occupied + natom) + 2 * job.backend.workers + 20
        doubles += rows * count_points(mol, for_pairs(settings.pair_grid))
    if settings.matrices:
        doubles += 2 * (len(wavefunction.spins) + 1) * natom * mol.nao**2
    return 8 * doubles + _LIBRARIES


def reserve_memory(job: Job, pair_bytes: float = 0.0) -> None:
    """Refuse a job that cannot fit, or tell the back end what is left for blocks of work.

    pair_bytes: the least that the pair terms need.
    """
    limit = job.max_memory
    resident = _resident(job)
    sorting = 8 * _SORTING * count_points(job.wavefunction.mol, job.settings.grid) * job.is_local
    needed = (resident + max(pair_bytes, sorting, _SMALLEST_BLOCKS)) / MEGABYTE
    if needed > limit:
        raise MemoryLimitError(
            f"this job needs at least {math.ceil(needed)} MB, but max_memory is {limit:g} MB: raise max_memory"
        )
    job.backend.memory = limit * MEGABYTE - resident
    job.backend.memory -= job.backend.pinned_memory
