"""Monomials up to the fourth degree, and the multipoles that their moments make.

Spherical ones are real, with Racah's norm, in Stone's order: 00, 10, 11c, 11s, 20, 21c, 21s, 22c, 22s, 30, ...
So 10 is z, 11c is x, 11s is y, and 20 is (3 z^2 - r^2) / 2.
"""

from itertools import product
from typing import Any

import numpy as np
from pyscf import gto
from scipy.special import comb

from ..backends.operands.basis_table import monomials
from ..support.arrays import Array, Host

RANK = 4
POWERS = np.array([powers for degree in range(RANK + 1) for powers in monomials(degree)])
RANKS = np.repeat(np.arange(RANK + 1), 2 * np.arange(RANK + 1) + 1)  # of each spherical component
_PLACES = {tuple(powers): place for place, powers in enumerate(POWERS.tolist())}
_BINOMIALS = comb(POWERS[:, None], POWERS).prod(axis=2)
_LEFT_OVER = np.array([[_PLACES.get(tuple(one - other), 0) for other in POWERS] for one in POWERS])


def _spherical(rank: int) -> Host:
    by_m = gto.cart2sph(rank).T[[1, 2, 0] if rank == 1 else slice(None)]  # PySCF has x, y, z for m = 1, -1, 0
    rows = np.zeros((2 * rank + 1, len(POWERS)))
    rows[:, POWERS.sum(axis=1) == rank] = by_m[
        [rank, *(rank + sign * m for m in range(1, rank + 1) for sign in (1, -1))]
    ]
    return rows * (4 * np.pi / (2 * rank + 1)) ** 0.5


TO_SPHERICAL = np.concatenate([_spherical(rank) for rank in range(RANK + 1)])  # [component, monomial]


def monomial_values(xp: Any, offsets: Array, factor: Array | float = 1.0) -> Array:
    """Return the monomials times a factor, [monomial, point], from offsets [3, point]."""
    values = xp.empty((len(POWERS), offsets.shape[1]))
    below = 0
    values[0] = factor
    for degree in range(1, RANK + 1):  # x times all of one degree less, y times those without x, z times the last
        start = below + degree * (degree + 1) // 2
        with_y = 2 * start - below
        xp.multiply(values[below:start], offsets[0], out=values[start:with_y])
        xp.multiply(values[start - degree : start], offsets[1], out=values[with_y : with_y + degree])
        xp.multiply(values[start - 1], offsets[2], out=values[with_y + degree])
        below = start
    return values


def shifted(moments: Host, offsets: Host) -> Host:
    """Return the moments [centre, monomial] of r + offset, from those of r. offsets: [centre, 3]."""
    return np.einsum("cij,cj->ci", monomial_values(np, offsets.T).T[:, _LEFT_OVER] * _BINOMIALS, moments)


def cartesian(moments: Host, rank: int) -> Host:
    """Return the moments of one rank as a tensor [centre, 3, 3, ...], with the trace left in."""
    places = [_PLACES[axes.count(0), axes.count(1), axes.count(2)] for axes in product(range(3), repeat=rank)]
    return moments[:, places].reshape(len(moments), *[3] * rank)


def interactions(one: Host, others: Host, offsets: Host) -> Host:
    """Return the energies of one centre's moments with those of others [centre, monomial] at these offsets from it.

    The expansion runs to 1 / R^5. Returns [rank, centre], the rank being the sum of both multipoles'.
    """
    relative = others @ ((one * (-1.0) ** POWERS.sum(axis=1))[_LEFT_OVER] * _BINOMIALS).T
    return potentials(TO_SPHERICAL @ relative.T, -offsets)


def potentials(multipoles: Host, offsets: Host) -> Host:
    """Return the potential [rank, point] of spherical multipoles [component, 1 or point] at offsets [point, 3]."""
    terms = multipoles * (TO_SPHERICAL @ monomial_values(np, offsets.T))
    sums = np.add.reduceat(terms, np.searchsorted(RANKS, range(RANK + 1)))
    return sums / np.linalg.norm(offsets, axis=1) ** (2 * np.arange(RANK + 1)[:, None] + 1)
