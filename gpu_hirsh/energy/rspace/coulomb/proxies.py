"""Charges on a patch of points, replaced by charges on a few Chebyshev nodes of its box.

Any potential that is smooth over the box then has the same energy with both, so a far centre need not see each point.
"""

import numpy as np

from ....backends.base import Backend
from ....backends.operands.lagrange import Lattice
from ....support.arrays import Array, Host

_NEAREST = 2.0  # bohr; within this, a centre's functions are not smooth


class Box(Lattice):
    @classmethod
    def around(cls, backend: Backend, points: Array, order: int) -> "Box":
        low, high = backend.corners(points)
        return cls((low + high) / 2, (high - low) / 2 + 1e-6, order)

    def distances(self, centres: Host) -> Host:
        return np.linalg.norm(np.maximum(np.abs(centres - self.middle) - self.half, 0), axis=1)

    def serves(self, centres: Host, charges: Host, electrons: float, cut: float) -> Host:
        """Tell, for each charge, whether interpolating its field errs by less than `cut` for so many electrons."""
        distances = self.distances(centres)
        error = np.exp(-self.order * np.arcsinh(distances / self.half.max())) * electrons * charges
        return (distances > _NEAREST) & (error < cut * distances)

    def proxies(self, backend: Backend, points: Array, charges: Array, dtype: type) -> tuple[Array, Array]:
        """Return the nodes [node, 3] and their charges [row, node], for charges [row, point]. dtype: to multiply in."""
        shares = backend.lagrange_shares(self, points, dtype)
        backend.flops += 2.0 * shares.size * len(charges)
        return backend.to_device(self.nodes), (charges.astype(dtype, copy=False) @ shares.T).astype(float, copy=False)
