"""The one protocol: a scheme turns a job into a Partition."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..backends.base import BLOCK, ProAtoms, WeightedPoints
from ..backends.operands.sampled import Sampled
from ..grids.molecular import Density, Grid, molecular_grid
from ..grids.resolution import GridRule
from ..job.job import Job
from ..space.cores import FilledDensity
from ..space.samples import patches, sample, whole
from ..support.arrays import Array, Host


@dataclass(frozen=True)
class SharpGrids:
    """Basins bring their own coarser grids for the r-space route."""

    for_pairs: Callable[[int], Grid]  # in compact runs of so many points
    for_exchange: Callable[[], Grid]
    integrate_densely: Callable[[Callable[[Host], Host]], Host]  # a function of the density that has a steep step
    core_flux: Host  # what the cores of ECPs add to each atom's zero-flux integral
    attractor_owners: list[list[int]]  # the atoms that each non-nuclear basin goes to


@dataclass(frozen=True)
class Valence:
    """For each MBIS atom: the charge of its outermost shell, that of all within it, and its width in bohr."""

    core_charges: Host
    valence_charges: Host
    valence_widths: Host


@dataclass(frozen=True)
class Partition:
    """A division of space among the atoms, with the density on the grid that integrates it."""

    job: Job
    density: Density
    weights_at: Callable[[Array], Array]  # points [point, 3] to weights [atom, point]
    sweeps: int = 0
    sharp_grids: SharpGrids | None = None
    filled: FilledDensity | None = None  # if the weights were made from it
    pro_atoms: ProAtoms | None = None  # of a stockholder
    valence: Valence | None = None

    @property
    def is_smooth(self) -> bool:
        """Whether the weights change no faster than the density does, as a stockholder's do."""
        return self.pro_atoms is not None

    def pair_grid(self, rule: GridRule, block: int = BLOCK) -> Grid:
        """Build the grid of a double sum, in compact runs of `block` points.

        Basins bring their own, whatever the rule.
        """
        if self.sharp_grids:
            return self.sharp_grids.for_pairs(block)
        return molecular_grid(self.job.wavefunction.mol, rule, self.job.backend, block)

    def exchange_grid(self) -> Grid:
        """Return a grid that resolves these weights well enough for the exchange energy density."""
        return self.sharp_grids.for_exchange() if self.sharp_grids else self.density.grid

    def on(self, grid: Grid) -> WeightedPoints:
        """Return a grid's points together with a function for the weights on any run of them."""

        def weights(part: slice) -> Array:
            if grid.basins is None or grid.shares is None:
                return self.weights_at(grid.points[part])
            return self.job.backend.xp.take(grid.shares, grid.basins[part], axis=1)

        return WeightedPoints(grid.points, grid.volumes, len(self.job.wavefunction.nuclei), weights)

    def near(self, grid: Grid, part: slice) -> tuple[Host, Array]:
        """Return the atoms that reach a run of the points, in any order, and their weights there."""
        if self.pro_atoms is not None:
            return self.job.backend.local_stockholder_weights(
                self.pro_atoms, grid.points[part], self.job.plan.cuts.weight
            )
        return self.job.backend.rows_above(self.on(grid).weights(part), self.job.plan.cuts.weight / 100)

    def sampled(self, grid: Grid, points: slice, dtype: type, block: int = BLOCK) -> Sampled:
        """Sample the weights on a run of a grid's points. Their sizes on each block are their peaks."""

        def local(part: slice) -> tuple[Host, Array, Array]:
            atoms, weights = self.near(grid, part)
            return atoms, weights, weights.reshape(len(atoms), -1, block).max(axis=2)

        return sample(
            self.job.backend,
            local,
            len(self.job.wavefunction.nuclei),
            points,
            block,
            self.job.plan.cuts.weight / 100,
            dtype,
        )

    def on_patches(self, grid: Grid, work: Callable[[slice, Host, Array], Array]) -> Iterator[tuple[Host, Host]]:
        """Yield, for each patch, the atoms that reach it and work(its points, those atoms, their weights)."""
        backend = self.job.backend

        def task(part: slice) -> tuple[Host, Array]:
            atoms, weights = self.near(grid, part)
            return atoms, work(part, atoms, weights)

        with backend.own_threads():
            yield from backend.staged(task, patches(backend, whole(grid)))

    def integrate(self, grid: Grid, rows: int, values: Callable[[slice], Array]) -> Host:
        """Return sum_g values_k(g) w_A(g), [k, atom]. values(points) gives [rows, point], volumes included."""
        total = np.zeros((rows, len(self.job.wavefunction.nuclei)))
        for atoms, sums in self.on_patches(grid, lambda part, _, weights: values(part) @ weights.T):
            total[:, atoms] += sums
        return total

    def shares_of(self, grid: Grid, values: Array) -> Host:
        """Return each atom's share of values that hold the volumes: sum_g values(g) w_A(g)."""
        return self.integrate(grid, 1, lambda part: values[None, part])[0]

    def pairs_of(self, grid: Grid, values: Array) -> Host:
        """Return each pair's share of values that hold the volumes: sum_g values(g) w_A(g) w_B(g).

        values: [point], or [row, point] for a matrix of each row.
        """
        natom = len(self.job.wavefunction.nuclei)
        rows = values.reshape(-1, values.shape[-1])
        total = np.zeros((len(rows), natom, natom))

        def on_patch(part: slice, atoms: Host, weights: Array) -> Array:
            return (weights * rows[:, None, part]).reshape(-1, weights.shape[1]) @ weights.T

        for atoms, sums in self.on_patches(grid, on_patch):
            total[:, atoms[:, None], atoms] += sums.reshape(len(rows), len(atoms), len(atoms))
        return total.reshape(*values.shape[:-1], natom, natom)


class Scheme(Protocol):
    def __call__(self, job: Job, kinetic: bool) -> Partition:
        """Divide space. With `kinetic`, the partition's density carries the kinetic energy densities too."""


def stockholder_partition(job: Job, density: Density, atoms: ProAtoms, sweeps: int) -> Partition:
    return Partition(
        job, density, lambda points: job.backend.stockholder_weights(atoms, points), sweeps, pro_atoms=atoms
    )


def stockholder_moments(job: Job, density: Density, atoms: ProAtoms, core_electrons: int = 0) -> Host:
    """Return the atoms' populations and first radial moments, [2, atom].

    They are scaled to the exact number of electrons, with those of any cores that were put back.
    """
    moments = job.backend.stockholder_moments(atoms, density.grid.points, density.charge, job.plan.cuts.weight)
    return moments * ((job.wavefunction.electrons + core_electrons) / np.sum(moments[0]))
