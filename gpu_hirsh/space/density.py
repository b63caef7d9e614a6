"""The electron density and the kinetic energy densities on a grid."""

import numpy as np

from ..backends.base import FIELD_LAPLACIAN, FIELD_TAU
from ..backends.operands.basis_table import BasisTable, Relevance
from ..grids.molecular import Density, Grid, molecular_grid
from ..job.job import Job
from ..settings import thresholds
from ..support.arrays import Array, slices
from ..support.progress import progress

_SLAB = 2**14  # points
_CORE_RADIUS = 0.7  # bohr


def relevance_of(job: Job, volumes: Array) -> Relevance | None:
    """Tell the back end how much the density matters at points of these volumes; None if it is wanted in full."""
    scale = job.plan.cuts.density_scale
    return None if scale is None else Relevance(volumes, scale)


def total_density(job: Job, points: Array, *, gradient: bool = False, relevance: Relevance | None = None) -> Array:
    """Return the density of all electrons [1, point], or with its gradient [4, point]."""
    return sum(
        spin.electrons * job.backend.density_fields(job.basis, orbitals, points, gradient, relevance)[:4]
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals)
    )


def charge_on(job: Job, grid: Grid) -> Density:
    """Sample the electrons on a further grid that is small enough for one call."""
    return Density(grid, total_density(job, grid.points) * grid.volumes)


def _basis_for(job: Job, points: Array) -> BasisTable:
    """Return the basis in the precision that the energy needs at these points: double, within a core beyond neon."""
    wavefunction = job.wavefunction
    cores = wavefunction.centres[wavefunction.charges > thresholds.HEAVIEST_CORE_IN_SINGLE]
    if job.basis.precision is np.float64 or not len(cores):
        return job.basis
    low, high = job.backend.corners(points)
    is_near = (np.abs(cores - cores.clip(low, high)) < _CORE_RADIUS).all(axis=1)
    return job.precise_basis if is_near.any() else job.basis


def sample_density(job: Job, kinetic: bool, grid: Grid | None = None) -> Density:
    """Sample the electrons on `grid`, or on the plan's grid.

    With `kinetic`, sample both kinetic energy densities too.
    """
    backend = job.backend
    if grid is None:
        with job.clock.stage("grid"):
            grid = molecular_grid(job.wavefunction.mol, job.plan.grids.density, backend)
    with job.clock.stage("localisation"):
        spins = list(zip(job.wavefunction.spins, job.orbitals))
    with job.clock.stage("density"):
        fields = backend.xp.zeros((3 if kinetic else 1, len(grid.volumes)))
        unpaired = backend.xp.zeros(len(grid.volumes)) if spins[0][0].sign else None

        def fill(part: slice) -> None:
            basis = _basis_for(job, grid.points[part]) if kinetic else job.basis
            for spin, orbitals in spins:
                relevance = relevance_of(job, grid.volumes[part])
                values = backend.density_fields(basis, orbitals, grid.points[part], kinetic, relevance)
                values *= spin.electrons * grid.volumes[part]
                for row, source in enumerate((0, FIELD_LAPLACIAN, FIELD_TAU)[: len(fields)]):
                    fields[row, part] += values[source]
                if unpaired is not None:
                    unpaired[part] += spin.sign * values[0]

        slabs = list(slices(len(grid.volumes), _SLAB * backend.block_scale**2))
        list(progress("density", backend.map(fill, slabs), len(slabs)))
    return Density(grid, fields, unpaired)


def product_grid(job: Job) -> Grid:
    """Return the job's grid for products of orbitals, which is built once."""
    if job.workspace.product_grid is None:
        with job.clock.stage("grid"):
            job.workspace.product_grid = molecular_grid(job.wavefunction.mol, job.plan.grids.products, job.backend)
    return job.workspace.product_grid


def product_density(job: Job) -> Density:
    """Return the electrons on the grid for products of orbitals, which are sampled once."""
    if job.workspace.product_density is None:
        job.workspace.product_density = sample_density(job, False, product_grid(job))
    return job.workspace.product_density


def spin_fields(job: Job, grid: Grid, part: slice, variables: int) -> Array:
    """Return a functional's fields: [variable, point] for a closed shell, or else [spin, variable, point]."""
    spins = job.wavefunction.spins
    points = grid.points[part]
    fields = job.backend.xp.zeros((2, variables, len(points)))
    relevance = relevance_of(job, grid.volumes[part])
    for spin, orbitals in zip(spins, job.orbitals):
        values = job.backend.density_fields(job.basis, orbitals, points, variables > 1, relevance)
        fields[int(spin.sign < 0)] += spin.electrons * values[:variables]
    return fields if spins[0].sign else fields[0]
