"""Adjusts the volumes of a coarse basin grid, so that it integrates the density's moments as the fine one does.

Few rays trace a basin's edges poorly, and so miscount its electrons. Whatever is the density times a smooth function
then errs alike, and is mended alike.
"""

import numpy as np

from ...backends.operands.basis_table import monomials
from ...support.arrays import Host, slices
from .basin_grid import Points

_DEGREE = 5
_DEGREE_FOR_EXCHANGE = 2
_BEND = 2.0  # bohr; from about here on, the coordinates level off
_RIDGE = 1e-6
_POWERS = np.array([powers for degree in range(_DEGREE + 1) for powers in monomials(degree)])
_LOW = _POWERS[_POWERS.sum(axis=1) <= _DEGREE_FOR_EXCHANGE]


def _powers(points: Points, centre: Host) -> Host:
    """Return powers of the points' bent coordinates about `centre`, [axis, power, point]."""
    offsets = np.ascontiguousarray((points[:, :3] - centre).T)
    scaled = 1.5 * offsets / np.sqrt((offsets**2).sum(axis=0) + _BEND**2)
    powers = np.ones((3, _DEGREE + 1, len(points)))
    for power in range(_DEGREE):
        powers[:, power + 1] = powers[:, power] * scaled
    return powers


def _functions(points: Points, densities: Host, centre: Host) -> Host:
    """Return the monomials, and the lowest again times the exchange energy per electron, [function, point]."""
    x, y, z = _powers(points, centre)
    plain, low = (x[i] * y[j] * z[k] for i, j, k in (_POWERS.T, _LOW.T))
    return np.r_[plain, low * np.cbrt(densities)]


def moments(points: Points, densities: Host, centre: Host) -> Host:
    """Integrate the density times each of `_functions`, by matrix products."""
    plain, low = np.zeros((2, *[_DEGREE + 1] * 3))
    for part in slices(len(points), 4096):
        x, y, z = _powers(points[part], centre)
        charges = densities[part] * points[part, 3]
        planes = (x[:, None] * y).reshape(-1, len(charges))
        plain += (planes @ (z * charges).T).reshape(plain.shape)
        low += (planes @ (z * (charges * np.cbrt(densities[part]))).T).reshape(plain.shape)
    return np.r_[plain[tuple(_POWERS.T)], low[tuple(_LOW.T)]]


def matched(points: Points, densities: Host, centre: Host, wanted: Host) -> Points:
    """Return the points with the least changed volumes that give the `wanted` moments. Volumes stay positive."""
    functions = _functions(points, densities, centre)
    charges = densities * points[:, 3]
    gram = (functions * charges) @ functions.T
    change = np.linalg.solve(gram + _RIDGE * gram[0, 0] * np.eye(len(gram)), wanted - functions @ charges)
    return np.c_[points[:, :3], points[:, 3] * np.clip(1 + change @ functions, 0.2, 3)]
