"""The one protocol: a scheme turns a job into a Partition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..backends.base import BLOCK, ProAtoms, WeightedPoints
from ..job import Job
from ..settings import GridChoice
from ..space.cores import FilledDensity
from ..space.density import Density
from ..space.grid import Grid, for_pairs, molecular_grid
from ..support.arrays import Array, Host


@dataclass(frozen=True)
class SharpGrids:
    """Basins bring their own coarser grids for the r-space route."""

    for_pairs: Callable[[int], Grid]  # in compact runs of so many points
    for_exchange: Callable[[], Grid]
    core_flux: Host  # what the cores of ECPs add to each atom's zero-flux integral


@dataclass(frozen=True)
class Partition:
    job: Job
    density: Density
    weights_at: Callable[[Array], Array]  # points [point, 3] to weights [atom, point]
    sweeps: int = 0
    sharp_grids: SharpGrids | None = None
    filled: FilledDensity | None = None  # if the weights were made from it

    def pair_grid(self, choice: GridChoice, block: int = BLOCK) -> Grid:
        """In compact runs of `block` points."""
        if self.sharp_grids:
            return self.sharp_grids.for_pairs(block)
        return molecular_grid(self.job.wavefunction.mol, for_pairs(choice), self.job.backend, block)

    def exchange_grid(self) -> Grid:
        """One that resolves these weights well enough for the exchange energy density."""
        return self.sharp_grids.for_exchange() if self.sharp_grids else self.density.grid

    def on(self, grid: Grid) -> WeightedPoints:
        def weights(part: slice) -> Array:
            if grid.basins is None or grid.shares is None:
                return self.weights_at(grid.points[part])
            return self.job.backend.xp.take(grid.shares, grid.basins[part], axis=1)

        return WeightedPoints(grid.points, grid.volumes, len(self.job.wavefunction.nuclei), weights)

    def integrate(self, grid: Grid, rows: int, values: Callable[[slice, Array], Array]) -> Host:
        """sum_g values_k(g) w_A(g), [k, atom].

        values(points, their weights) gives [rows, point], volumes included.
        """
        backend, weighted = self.job.backend, self.on(grid)
        total = backend.xp.zeros((rows, weighted.natom))
        with backend.own_threads():
            for part in backend.chunks(len(grid.volumes), weighted.natom + rows):
                weights = weighted.weights(part)
                total += values(part, weights) @ weights.T
        return backend.to_host(total)

    def shares_of(self, grid: Grid, values: Array) -> Host:
        """sum_g values(g) w_A(g), [atom]"""
        return self.integrate(grid, 1, lambda part, _: values[None, part])[0]


class Scheme(Protocol):
    def __call__(self, job: Job, kinetic: bool) -> Partition:
        """With `kinetic`, the partition's density carries the kinetic energy densities too."""


def stockholder_partition(job: Job, density: Density, atoms: ProAtoms, sweeps: int) -> Partition:
    return Partition(job, density, lambda points: job.backend.stockholder_weights(atoms, points), sweeps)


def stockholder_moments(job: Job, density: Density, atoms: ProAtoms, core_electrons: int = 0) -> Host:
    """Populations and first radial moments, [2, atom], scaled to the exact electron count, with that of any cores."""
    moments = job.backend.stockholder_moments(atoms, density.grid.points, density.charge)
    return moments * ((job.wavefunction.electrons + core_electrons) / np.sum(moments[0]))
