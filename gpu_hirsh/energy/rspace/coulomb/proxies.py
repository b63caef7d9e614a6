"""Charges on a patch of points, replaced by charges on a few Chebyshev nodes of its box.

Any potential that is smooth over the box then has the same energy with both, so a far centre need not see each point.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ....backends import Backend
from ....support.arrays import Array, Host

_NEAREST = 2.0  # bohr; within this, a centre's functions are not smooth


@cache
def _nodes(order: int) -> tuple[Host, Host]:
    """On [-1, 1]; and their Lagrange polynomials over the powers, [node, power]."""
    nodes = chebyshev.chebpts1(order)
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True)).T


@dataclass(frozen=True)
class Box:
    middle: Host
    half: Host  # of each edge
    order: int  # nodes along each

    @classmethod
    def around(cls, backend: Backend, points: Array, order: int) -> "Box":
        across = backend.xp.ascontiguousarray(points.T)
        low, high = backend.to_host(backend.xp.stack([across.min(axis=1), across.max(axis=1)]))
        return cls((low + high) / 2, (high - low) / 2 + 1e-6, order)

    def distances(self, centres: Host) -> Host:
        return np.linalg.norm(np.maximum(np.abs(centres - self.middle) - self.half, 0), axis=1)

    def serves(self, centres: Host, charges: Host, electrons: float, cut: float) -> Host:
        """Whether the interpolation errs by less than `cut`, for so many electrons in the field of each charge."""
        distances = self.distances(centres)
        error = np.exp(-self.order * np.arcsinh(distances / self.half.max())) * electrons * charges
        return (distances > _NEAREST) & (error < cut * distances)

    def proxies(self, backend: Backend, points: Array, charges: Array, dtype: type) -> tuple[Array, Array]:
        """The nodes [node, 3] and their charges [row, node], for charges [row, point]."""
        xp, (nodes, lagrange) = backend.xp, _nodes(self.order)
        scaled = xp.ascontiguousarray(((points - backend.to_device(self.middle)) / backend.to_device(self.half)).T)
        powers = xp.ones((3, self.order, len(points)))
        for power in range(1, self.order):
            powers[:, power] = powers[:, power - 1] * scaled
        x, y, z = ((backend.to_device(lagrange) @ own).astype(dtype) for own in powers)
        shares = ((x[:, None] * y)[:, :, None] * z).reshape(-1, len(points))
        backend.flops += 2.0 * shares.size * len(charges)
        places = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 3)
        return backend.to_device(self.middle + self.half * places), (charges.astype(dtype) @ shares.T).astype(float)
