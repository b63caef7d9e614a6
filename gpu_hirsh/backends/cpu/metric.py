"""The Coulomb metric, laid out for kernels/cpu/rspace/metric.c."""

from functools import cache, lru_cache
from math import comb, factorial, prod

import numpy as np
from pyscf import gto
from scipy.special import hyp1f1

from ...support.arrays import Host
from ..operands.auxiliary_table import AuxiliaryTable, Element
from ..operands.basis_table import MOST_ANGULAR_MOMENTUM, monomials
from .native import Kernels, Structure

_DEGREES = range(MOST_ANGULAR_MOMENTUM + 1)
_NO_OVERLAP = 45.0  # an exponent, beyond which two Gaussians repel as multipoles to rounding


@cache
def boys_table() -> Host:
    """F_n(x) on the nodes that the kernels read."""
    order = np.arange(32)
    return hyp1f1(order + 0.5, order + 1.5, -np.arange(321)[:, None] / 8) / (2 * order + 1)


@cache
def _harmonic_derivatives() -> Host:
    """For each l and j, [derivative, m, monomial of degree l - j]"""
    blocks = []
    for degree in _DEGREES:
        harmonics = dict(zip(monomials(degree), gto.cart2sph(degree)[:, [1, 2, 0] if degree == 1 else slice(None)]))
        for derivative in (each for order in range(degree + 1) for each in monomials(order)):
            whole = [tuple(np.add(derivative, rest).tolist()) for rest in monomials(degree - sum(derivative))]
            terms = [harmonics[powers] * prod(map(comb, powers, derivative)) for powers in whole]
            blocks.append(np.transpose(terms).ravel() * prod(map(factorial, derivative)) ** 0.5)
    return np.concatenate(blocks)


@lru_cache(64)
def _by_degree(kinds: tuple[Element, ...]) -> tuple[Host, Host, Host]:
    """The kernel's parts, numbers and places."""
    parts, numbers, places = [], list[float](), list[int]()
    for kind in kinds:
        of_primitives = np.concatenate([[shell[0]] * len(shell[1]) for shell in kind.shells])
        first = np.cumsum(2 * kind.degrees + 1) - (2 * kind.degrees + 1)
        for primitives, radials in ((of_primitives == degree, kind.degrees == degree) for degree in _DEGREES):
            parts.append((primitives.sum(), radials.sum(), len(numbers), len(places)))
            expansion = kind.expansion[np.ix_(primitives, radials)].T
            numbers += [*kind.exponents[primitives], *expansion.sum(axis=1), *expansion.ravel()]
            places += first[radials].tolist()
    return np.array(parts, np.int32), np.array(numbers), np.array(places, np.int32)


def native_metric(kernel: Kernels, rows: AuxiliaryTable, columns: AuxiliaryTable | None) -> Host:
    def centres(table: AuxiliaryTable) -> Structure:
        kinds, numbers = table.kinds
        return Structure(len(numbers), table.centres, numbers, table.first.astype(np.int32), *_by_degree(kinds))

    first, out = centres(rows), np.empty((rows.size, (columns or rows).size))
    most = max(int(_by_degree(table.kinds[0])[0][:, :2].max()) for table in (rows, columns or rows))
    kernel(
        "metric",
        first,
        centres(columns) if columns else first,
        most,
        _harmonic_derivatives(),
        boys_table(),
        _NO_OVERLAP,
        out,
    )
    return out if columns else rows.with_own_blocks(out)
