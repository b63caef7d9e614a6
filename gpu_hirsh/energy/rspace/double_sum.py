"""The part of a pair term that needs a double sum, with its singularity subtracted.

    T_AB = int int [w_A(r) - w_A(r')] [w_B(r) - w_B(r')] M(r, r')

The integrand vanishes at r = r', so one coarse grid serves for both points.
"""

import numpy as np

from ...backends.base import Backend, PairPoints
from ...backends.operands.pair_points import SIDE, SparsePairPoints
from ...backends.operands.sampled import Sampled
from ...grids.molecular import Grid
from ...space.samples import whole
from ...support.arrays import Host, with_balanced_rows
from ...weights.partition import Partition


def subtracted_sums(backend: Backend, grid: PairPoints) -> Host:
    """T for the Coulomb and the exchange kernel, [2, atom, atom]."""
    cross, totals = backend.pair_sums(grid)
    weights = backend.to_host(grid.weights)
    return 2 * (np.array([(weights * total) @ weights.T for total in totals]) - cross)


def screened_sums(partition: Partition, grid: Grid, factors: Sampled) -> Host:
    """T for the kernel (f . f')^2 / r, [atom, atom]. factors: f, in blocks of SIDE points."""
    job = partition.job
    with job.clock.stage("pair_grid"):
        weights = partition.sampled(grid, whole(grid), factors.values.dtype.type, SIDE)
    cut = job.plan.cuts.block_pair
    cross, totals = job.backend.sparse_pair_sums(
        SparsePairPoints(grid.points.reshape(-1, SIDE, 3), factors, weights, cut)
    )
    # Each row of T adds up to zero. That gives the diagonal, whose two parts are large and cancel.
    return 2 * with_balanced_rows(partition.pairs_of(grid, totals.ravel()) - cross)
