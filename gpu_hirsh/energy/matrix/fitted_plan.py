"""What the fitted contraction may leave out, from estimates that cost next to nothing.

Every estimate is a root sum of squares over the Schwarz bounds Q_pq, such as
|Y_A,ij| ~ sqrt(sum_pq X_Aip^2 Q_pq^2 C_qj^2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import gto

from ...backends.cpu.integrals import schwarz_bounds
from ...backends.operands.fitted import Crossing
from ...settings import thresholds
from ...shares.projection import Projection
from ...support.arrays import Host


@dataclass(frozen=True)
class ExchangePlan:
    projection: Projection
    bounds: Host  # Q_pq, [function, function]
    overlapping: Host  # the function pairs that the first pass keeps, [function, function]
    crossing: Crossing
    orbital_pairs: tuple[Host, Host]  # the i >= j that matter
    pair_sizes: Host  # their estimated sqrt((ij|ij))
    amplitudes: Host  # max_A X_Aip^2, [function, orbital]
    mixed_cut: float

    @cached_property
    def function_pairs(self) -> tuple[Host, Host]:
        """The pairs p >= q that matter to sum (pq|ij) X_p X_q: in order of p, and for each p the weightiest first."""
        squares = np.zeros((self.amplitudes.shape[1],) * 2)
        squares[self.orbital_pairs] = squares[self.orbital_pairs[::-1]] = self.pair_sizes**2
        weight = self.bounds * np.sqrt(self.amplitudes @ squares @ self.amplitudes.T)
        p, q = np.nonzero(np.tril(weight > self.mixed_cut))
        order = np.lexsort((-weight[p, q], p))
        return p[order], q[order]


def function_pair_bounds(mol: gto.Mole) -> Host:
    """Return the Schwarz bounds Q_pq, [function, function]."""
    shell = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc))
    return schwarz_bounds(mol)[np.ix_(shell, shell)]


def plan_exchange(projection: Projection, bounds: Host, screening: float) -> ExchangePlan:
    count = projection.orbitals.shape[1]
    cut = screening * (
        thresholds.LARGE_EXCHANGE_SLACK if count > thresholds.MANY_ORBITALS else thresholds.EXCHANGE_SLACK
    )
    half = projection.orbitals.T**2 @ bounds**2
    squares = np.empty(projection.overlaps.shape)
    amplitudes = np.zeros(half.shape[::-1])
    for atom, part in enumerate(projection.parts):
        squares[atom] = part**2 @ half.T
        np.maximum(amplitudes, part.T**2, out=amplitudes)
    largest = np.sqrt(squares.max(axis=0))
    pair_sizes = np.sqrt(half @ projection.orbitals**2)
    i, j = np.nonzero(np.tril(pair_sizes * np.maximum(largest, largest.T) > cut))
    # No slack here: the Coulomb term rests on these pairs too, and its errors are of first order.
    size = np.sqrt(amplitudes.sum(axis=1))
    overlapping = bounds * np.outer(size, size) > screening
    kept = (i, j), pair_sizes[i, j], amplitudes, cut * thresholds.INNER_TERM_SHARE
    return ExchangePlan(
        projection,
        bounds,
        overlapping,
        Crossing(projection.parts, half, squares, cut * thresholds.INNER_TERM_SHARE),
        *kept,
    )
