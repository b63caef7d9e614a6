"""What the kernels of the Coulomb metric read. kernels/cpu/rspace/metric.c has the equations."""

from functools import cache, lru_cache
from math import comb, factorial, prod

import numpy as np
from pyscf import gto
from scipy.special import hyp1f1

from ...support.arrays import Host
from .auxiliary_table import Element
from .basis_table import MOST_ANGULAR_MOMENTUM, monomials

_DEGREES = range(MOST_ANGULAR_MOMENTUM + 1)


@cache
def boys_table() -> Host:
    """Return the Boys functions F_n(x) on the nodes that the kernels read."""
    order = np.arange(32)
    return hyp1f1(order + 0.5, order + 1.5, -np.arange(321)[:, None] / 8) / (2 * order + 1)


@cache
def harmonic_derivatives() -> Host:
    """Tabulate the solid harmonics' derivatives: for each l and j, [derivative, m, monomial of degree l - j]."""
    blocks = []
    for degree in _DEGREES:
        harmonics = dict(zip(monomials(degree), gto.cart2sph(degree)[:, [1, 2, 0] if degree == 1 else slice(None)]))
        for derivative in (each for order in range(degree + 1) for each in monomials(order)):
            whole = [tuple(np.add(derivative, rest).tolist()) for rest in monomials(degree - sum(derivative))]
            terms = [harmonics[powers] * prod(map(comb, powers, derivative)) for powers in whole]
            blocks.append(np.transpose(terms).ravel() * prod(map(factorial, derivative)) ** 0.5)
    return np.concatenate(blocks)


@cache
def derivative_places() -> Host:
    """Return where each derivative of a harmonic lies in `harmonic_derivatives`: its first term, and its degree."""
    left = [n - j for n in _DEGREES for j in range(n + 1) for _ in range(len(monomials(j)) * (2 * n + 1))]
    return np.c_[np.cumsum([0, *(len(monomials(degree)) for degree in left)])[:-1], left].astype(np.int32)


@lru_cache(64)
def by_degree(kinds: tuple[Element, ...]) -> tuple[Host, Host, Host]:
    """Return a Part for each kind and l, and the numbers and the places that those point to."""
    parts = []
    numbers = list[float]()
    places = list[int]()
    for kind in kinds:
        of_primitives = np.concatenate([[shell[0]] * len(shell[1]) for shell in kind.shells])
        first = np.cumsum(2 * kind.degrees + 1) - (2 * kind.degrees + 1)
        for primitives, radials in ((of_primitives == degree, kind.degrees == degree) for degree in _DEGREES):
            parts.append((primitives.sum(), radials.sum(), len(numbers), len(places)))
            expansion = kind.expansion[np.ix_(primitives, radials)].T
            numbers += [*kind.exponents[primitives], *expansion.sum(axis=1), *expansion.ravel()]
            places += first[radials].tolist()
    return np.array(parts, np.int32), np.array(numbers), np.array(places, np.int32)
