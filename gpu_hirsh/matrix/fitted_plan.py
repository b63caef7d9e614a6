"""What the fitted contraction may leave out, from estimates that cost next to nothing.

Every estimate is a root sum of squares over the Schwarz bounds Q_pq, such as
|Y_A,ij| ~ sqrt(sum_pq X_Aip^2 Q_pq^2 C_qj^2).
"""

from dataclasses import dataclass

import numpy as np
from pyscf import gto

from ..arrays import Host, slices
from ..backends.integrals import schwarz_bounds
from ..localise import CLUSTER
from .projection import Projection

# The estimates are bounds on products whose factors barely overlap, so they run far too high.
_SLACK = 100
# Only a large molecule has much to gain, so only there do the terms give up their ninth decimal.
_LARGE_SLACK, _MANY_ORBITALS = 1e5, 48
_MIXED_SHARE = 0.03  # of the cut, for the second pass, whose pieces are smaller and more
_WORTH_GATHERING = 0.9  # a list of functions fuller than this is cheaper as a plain range
WIDEST_CLUSTER = 24  # with this few orbitals, one large product beats many small ones


@dataclass(frozen=True)
class ClusterPair:
    first: int
    second: int
    atoms: tuple[Host, Host]  # that matter on each side
    functions: tuple[Host, Host]


@dataclass(frozen=True)
class Plan:
    projection: Projection
    bounds: Host  # Q_pq, [function, function]
    overlapping: Host  # the function pairs that the first pass keeps, [function, function]
    clusters: list[slice]
    cluster_pairs: list[ClusterPair]
    orbital_pairs: tuple[Host, Host]  # the i >= j that matter
    pair_sizes: Host  # their estimated sqrt((ij|ij))
    amplitudes: Host  # max_A X_Aip^2, [function, orbital]
    mixed_cut: float

    @property
    def function_pairs(self) -> tuple[Host, Host]:
        """The p >= q that matter to sum (pq|ij) X_p X_q: by p, and for each p the weightiest first."""
        squares = np.zeros((self.amplitudes.shape[1],) * 2)
        squares[self.orbital_pairs] = squares[self.orbital_pairs[::-1]] = self.pair_sizes**2
        weight = self.bounds * np.sqrt(self.amplitudes @ squares @ self.amplitudes.T)
        p, q = np.nonzero(np.tril(weight > self.mixed_cut))
        order = np.lexsort((-weight[p, q], p))
        return p[order], q[order]


def function_pair_bounds(mol: gto.Mole) -> Host:
    """Q_pq, [function, function]"""
    shell = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc))
    return schwarz_bounds(mol)[np.ix_(shell, shell)]


def plan_exchange(projection: Projection, bounds: Host, screening: float) -> Plan:
    count = projection.orbitals.shape[1]
    cut = screening * (_LARGE_SLACK if count > _MANY_ORBITALS else _SLACK)
    clusters = list(slices(count, count if count <= WIDEST_CLUSTER else 2 * CLUSTER))
    half = bounds**2 @ projection.orbitals**2  # |(p j|P)|^2
    sizes, amplitudes = np.empty(projection.overlaps.shape), np.zeros_like(half)
    for atom, part in enumerate(projection.parts):
        sizes[atom] = np.sqrt(part**2 @ half)
        np.maximum(amplitudes, part.T**2, out=amplitudes)
    largest = sizes.max(axis=0)

    def side(own: slice, other: slice) -> tuple[Host, Host]:
        partner = largest[other, own].T
        atoms = np.flatnonzero((sizes[:, own, other] * partner).max(axis=(1, 2)) > cut)
        weight = ((amplitudes[:, own] @ partner**2) * half[:, other]).sum(axis=1)
        functions = np.flatnonzero(weight > cut**2)
        if len(functions) and len(functions) > _WORTH_GATHERING * np.ptp(functions):
            functions = np.arange(functions[0], functions[-1] + 1)
        return atoms, functions

    cluster_pairs = []
    for first, rows in enumerate(clusters):
        for second, columns in enumerate(clusters[: first + 1]):
            atoms, functions = zip(side(rows, columns), side(columns, rows))
            if min(map(len, (*atoms, *functions))):
                cluster_pairs.append(ClusterPair(first, second, atoms, functions))
    pair_sizes = np.sqrt(projection.orbitals.T**2 @ half)
    i, j = np.nonzero(np.tril(pair_sizes * np.maximum(largest, largest.T) > cut))
    # No slack here: the Coulomb term rests on these pairs too, and its errors are of first order.
    size = np.sqrt(amplitudes.sum(axis=1))
    overlapping = bounds * np.outer(size, size) > screening
    kept = (i, j), pair_sizes[i, j], amplitudes, cut * _MIXED_SHARE
    return Plan(projection, bounds, overlapping, clusters, cluster_pairs, *kept)
