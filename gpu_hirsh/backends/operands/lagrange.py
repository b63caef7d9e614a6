"""Interpolation in a box, from Chebyshev nodes along each edge."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ...support.arrays import Host


@cache
def chebyshev_nodes(order: int) -> tuple[Host, Host]:
    """Return Chebyshev's nodes on [-1, 1], and their Lagrange polynomials over the powers, [node, power]."""
    nodes = chebyshev.chebpts1(order)
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True)).T


@dataclass(frozen=True)
class Lattice:
    middle: Host
    half: Host  # of each edge
    order: int  # nodes along each

    @property
    def nodes(self) -> Host:
        """The places of all nodes, [node, 3]."""
        along = chebyshev_nodes(self.order)[0]
        return self.middle + self.half * np.stack(np.meshgrid(along, along, along, indexing="ij"), -1).reshape(-1, 3)

    def shares(self, points: Host, dtype: type) -> Host:
        """Return the value of each node's polynomial, [node, point]."""
        scaled = np.ascontiguousarray(((points - self.middle) / self.half).T)
        powers = np.ones((3, self.order, len(points)))
        for power in range(1, self.order):
            powers[:, power] = powers[:, power - 1] * scaled
        x, y, z = np.asarray(chebyshev_nodes(self.order)[1] @ powers, dtype)
        return ((x[:, None] * y)[:, :, None] * z).reshape(-1, len(points))
