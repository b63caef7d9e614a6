"""Keeping the promise of `max_memory`: what a job must hold, and what is left for its blocks."""

import math

from ..errors import MemoryLimitError
from ..grids.atomic import count_points
from ..job.job import Job
from ..plan.route import Route
from ..space.samples import orbitals_per_block
from ..support.arrays import MEGABYTE

_LIBRARIES = 30 * MEGABYTE  # thread stacks and BLAS buffers
_SMALLEST_BLOCKS = 20 * MEGABYTE
_WIDER = 1.25  # an atom has so many times the orbitals of a block of points
_SORTING = 5  # doubles for each point, while a grid is built
# Doubles that are held for each point of the density's grid
_PER_POINT = 14
_PER_POINT_BY_WEIGHTS = {"isa": 22, "qtaim": 55}
_SAVED_BY_LOCAL_WEIGHTS = 6


def _resident(job: Job) -> float:
    """Return the bytes that a job holds throughout, and that cannot be taken in blocks."""
    plan = job.plan
    spins = job.wavefunction.spins
    mol = job.wavefunction.mol
    natom = len(job.wavefunction.nuclei)
    occupied = sum(int(spin.filled.sum()) for spin in spins)
    per_point = _PER_POINT_BY_WEIGHTS.get(job.settings.weights_name, _PER_POINT)
    if plan.projects_on_basis:
        doubles = 12 * mol.nao**2 + 3 * natom * occupied * mol.nao  # the projections, and two working copies
    else:
        doubles = 4 * mol.nao**2 + sum(natom * int(_WIDER * count) ** 2 for count in orbitals_per_block(job))
        if plan.locality.is_local and plan.has_smooth_weights and job.settings.weights != "mbis":
            per_point -= _SAVED_BY_LOCAL_WEIGHTS
    doubles += per_point * count_points(mol, plan.grids.density) + job.backend.workers * 1024 * (mol.nao + natom)
    if plan.route is Route.RSPACE_EXACT:
        rows = 4 * (occupied + natom) + 2 * job.backend.workers + 20
        doubles += rows * count_points(mol, plan.grids.pairs)
    if job.settings.matrices:
        doubles += 2 * (len(spins) + 1) * natom * mol.nao**2
    return 8 * doubles + _LIBRARIES


def reserve_memory(job: Job, pair_bytes: float = 0.0) -> float:
    """Refuse a job that cannot fit, or tell the back end what is left for blocks of work. Return the bytes needed.

    pair_bytes: the least that the pair terms need.
    """
    limit = job.plan.max_memory
    resident = _resident(job)
    sorting = 0
    if job.plan.locality.is_local:
        sorting = 8 * _SORTING * count_points(job.wavefunction.mol, job.plan.grids.density)
    needed = (resident + max(pair_bytes, sorting, _SMALLEST_BLOCKS)) / MEGABYTE
    if needed > limit:
        raise MemoryLimitError(
            f"this job needs at least {math.ceil(needed)} MB, but max_memory is {limit:g} MB: raise max_memory"
        )
    job.backend.memory = limit * MEGABYTE - resident
    job.backend.memory -= job.backend.pinned_memory
    return needed * MEGABYTE
