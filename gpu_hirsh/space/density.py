"""The electron density and the kinetic energy densities on a grid."""

from dataclasses import dataclass

import numpy as np

from ..backends.base import FIELD_LAPLACIAN, FIELD_TAU
from ..backends.operands.basis_table import Relevance
from ..job.job import Job
from ..support.arrays import Array, Host, slices
from ..support.progress import progress
from .grid import Grid, molecular_grid
from .levels import product_grid

_SLAB = 2**14  # points


@dataclass(frozen=True)
class Density:
    """Each field is already multiplied by the grid's volumes."""

    grid: Grid
    fields: Array  # [(charge, kinetic_laplacian, kinetic_gradient), point]
    spin: Array | None = None  # alpha less beta, [point]

    @property
    def charge(self) -> Array:
        return self.fields[0]


def total_density(job: Job, points: Array, *, gradient: bool = False, relevance: Relevance | None = None) -> Array:
    """[1, point], or [4, point] with the gradient."""
    return sum(
        spin.electrons * job.backend.density_fields(job.basis, orbitals, points, gradient, relevance)[:4]
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals)
    )


def charge_on(job: Job, grid: Grid) -> Density:
    """On a further, smaller grid."""
    return Density(grid, total_density(job, grid.points) * grid.volumes)


def sample_density(job: Job, kinetic: bool, grid: Grid | None = None) -> Density:
    """On `grid`, or on the molecular grid of the settings. Without `kinetic`, the charge only."""
    backend = job.backend
    if grid is None:
        with job.stage("grid"):
            grid = molecular_grid(job.wavefunction.mol, job.settings.grid, backend)
    with job.stage("localisation"):
        spins = list(zip(job.wavefunction.spins, job.orbitals))
    with job.stage("density"):
        fields = backend.xp.zeros((3 if kinetic else 1, len(grid.volumes)))
        unpaired = backend.xp.zeros(len(grid.volumes)) if spins[0][0].sign else None

        def fill(part: slice) -> None:
            for spin, orbitals in spins:
                relevance = job.relevance(grid.volumes[part])
                values = backend.density_fields(job.basis, orbitals, grid.points[part], kinetic, relevance)
                values *= spin.electrons * grid.volumes[part]
                for row, source in enumerate((0, FIELD_LAPLACIAN, FIELD_TAU)[: len(fields)]):
                    fields[row, part] += values[source]
                if unpaired is not None:
                    unpaired[part] += spin.sign * values[0]

        slabs = list(slices(len(grid.volumes), _SLAB * backend.block_scale**2))
        list(progress("density", backend.map(fill, slabs), len(slabs)))
    return Density(grid, fields, unpaired)


def product_density(job: Job) -> Density:
    """The charge on the grid for products of orbitals."""
    if "product density" not in job.kept:
        job.kept["product density"] = sample_density(job, False, product_grid(job))
    return job.kept["product density"]


def spin_fields(job: Job, grid: Grid, part: slice, variables: int) -> Host:
    """What a functional depends on: [variable, point] for a closed shell, or else [spin, variable, point]."""
    spins, points = job.wavefunction.spins, grid.points[part]
    fields, relevance = np.zeros((2, variables, len(points))), job.relevance(grid.volumes[part])
    for spin, orbitals in zip(spins, job.orbitals):
        values = job.backend.density_fields(job.basis, orbitals, points, variables > 1, relevance)
        fields[int(spin.sign < 0)] += spin.electrons * job.backend.to_host(values[:variables])
    return fields if spins[0].sign else fields[0]
