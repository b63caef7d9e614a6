"""The part of a pair term that needs a double sum, with its singularity subtracted.

    T_AB = int int [w_A(r) - w_A(r')] [w_B(r) - w_B(r')] M(r, r')

The integrand vanishes at r = r', so one coarse grid serves for both points.
"""

from collections.abc import Callable

import numpy as np

from ...backends import Backend
from ...backends.base import PairPoints
from ...backends.operands.pair_points import SIDE, SparsePairPoints
from ...settings import thresholds
from ...space.grid import Grid
from ...support.arrays import Array, Host, off_diagonal, slices
from ...weights.partition import Partition


def subtracted_sums(backend: Backend, grid: PairPoints) -> Host:
    """T for the Coulomb and the exchange kernel, [2, atom, atom]."""
    cross, totals = backend.pair_sums(grid)
    weights = backend.to_host(grid.weights)
    return 2 * (np.array([(weights * total) @ weights.T for total in totals]) - cross)


def screened_sums(partition: Partition, grid: Grid, sample: Callable[[slice], Array], rows: int, dtype: type) -> Host:
    """T for the kernel (f . f')^2 / r, [atom, atom], where sample(points) gives f, [rows, point]."""
    job, weighted, count = partition.job, partition.on(grid), len(grid.volumes)
    backend, xp, blocks = job.backend, job.backend.xp, -(-count // SIDE)
    orbitals, weights = (xp.zeros((blocks, size, SIDE), dtype) for size in (rows, weighted.natom))
    # Whole blocks of both kinds, so that the orbitals are screened on compact ones.
    parts = list(slices(count, 4 * SIDE * max(1, backend.chunks(count, rows + weighted.natom)[0].stop // (4 * SIDE))))
    with job.stage("pair_grid"):
        for part in parts:
            for target, values in ((orbitals, sample(part)), (weights, weighted.weights(part))):
                padded = xp.concatenate([values, xp.zeros((len(values), -values.shape[1] % SIDE))], axis=1)
                target[part.start // SIDE : -(-part.stop // SIDE)] = padded.reshape(len(values), -1, SIDE).transpose(
                    1, 0, 2
                )
        points = xp.concatenate([grid.points, xp.zeros((-count % SIDE, 3)) + grid.points[-1]]).reshape(blocks, SIDE, 3)
    cross, totals = backend.sparse_pair_sums(
        SparsePairPoints(points, orbitals, weights, thresholds.BLOCK_PAIR_CUT * job.block_cut)
    )
    local = xp.zeros(cross.shape)
    for part in slices(blocks, max(1, parts[0].stop // SIDE)):
        own = weights[part].transpose(1, 0, 2).reshape(weighted.natom, -1).astype(float)
        local += (own * totals[part].ravel()) @ own.T
    # Each row of T adds up to zero. That gives the diagonal, whose two parts are large and cancel.
    between = 2 * off_diagonal(backend.to_host(local) - cross)
    return between - np.diag(between.sum(axis=1))
