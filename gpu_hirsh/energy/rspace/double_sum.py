"""The part of a pair term that needs a double sum, with its singularity subtracted.

    T_AB = int int [w_A(r) - w_A(r')] [w_B(r) - w_B(r')] M(r, r')

The integrand vanishes at r = r', so one coarse grid serves for both points.
"""

import numpy as np

from ...backends import Backend
from ...backends.base import PairPoints
from ...support.arrays import Host


def subtracted_sums(backend: Backend, grid: PairPoints) -> Host:
    """T for the Coulomb and the exchange kernel, [2, atom, atom]."""
    cross, totals = backend.pair_sums(grid)
    weights = backend.to_host(grid.weights)
    return 2 * (np.array([(weights * total) @ weights.T for total in totals]) - cross)
