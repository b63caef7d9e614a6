"""The part of a pair term that needs a double sum, with its singularity subtracted.

    T_AB = int int [w_A(r) - w_A(r')] [w_B(r) - w_B(r')] M(r, r')

The integrand vanishes at r = r', so one coarse grid serves for both points.
"""

from collections.abc import Sequence

import numpy as np

from ...backends.base import Backend, PairPoints
from ...backends.operands.pair_points import SIDE, SparsePairPoints
from ...backends.operands.sampled import Sampled
from ...grids.molecular import Density, Grid
from ...shares.overlaps import Overlaps
from ...space.samples import sample, sampled_orbitals, whole
from ...support.arrays import Array, Host, with_balanced_rows
from ...weights.partition import Partition


def subtracted_sums(backend: Backend, grid: PairPoints) -> Host:
    """T for the Coulomb and the exchange kernel, [2, atom, atom]."""
    cross, totals = backend.pair_sums(grid)
    weights = backend.to_host(grid.weights)
    return 2 * (np.array([(weights * total) @ weights.T for total in totals]) - cross)


def screened_sums(partition: Partition, grid: Grid, factors: Sampled) -> Host:
    """Return T_AB of the kernel (f . f')^2 / r. factors: f, in blocks of SIDE points."""
    job = partition.job
    with job.clock.stage("pair_grid"):
        weights = partition.sampled(grid, whole(grid), factors.values.dtype.type, SIDE)
    cut = job.plan.cuts.block_pair
    cross, totals = job.backend.sparse_pair_sums(
        SparsePairPoints(grid.points.reshape(-1, SIDE, 3), factors, weights, cut)
    )
    # Each row of T adds up to zero. That gives the diagonal, whose two parts are large and cancel.
    return 2 * with_balanced_rows(partition.pairs_of(grid, totals.ravel()) - cross)


def subtracted_exchange(partition: Partition, shares: Sequence[Overlaps], grid: Grid) -> Host:
    """Return T_AB of the exchange kernel, on a grid in blocks of SIDE points."""
    job = partition.job

    def factors(share: Overlaps) -> Sampled:
        roots = job.backend.xp.sqrt(grid.volumes * (share.electrons / 2) ** 0.5)
        with job.clock.stage("pair_grid"):
            return sampled_orbitals(job, share.orbitals, grid, whole(grid), job.plan.precision.samples, SIDE, roots)

    return -np.sum([screened_sums(partition, grid, factors(share)) for share in shares], axis=0)


def subtracted_coulomb(partition: Partition, density: Density) -> Host:
    """Return T_AB of the Coulomb kernel, from electrons on a grid in blocks of SIDE points."""
    job = partition.job
    xp = job.backend.xp
    roots = xp.sqrt(density.charge)

    def on_patch(part: slice) -> tuple[Host, Array, Array]:
        norms = xp.sqrt(density.charge[part].reshape(1, -1, SIDE).sum(axis=2))
        return np.zeros(1, int), roots[None, part], norms

    factors = sample(job.backend, on_patch, 1, whole(density.grid), SIDE, 0.0, job.plan.precision.samples)
    return screened_sums(partition, density.grid, factors)
