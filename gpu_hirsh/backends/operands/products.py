"""Products of two functions on grid points, which are to be fitted through an auxiliary basis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support.arrays import Array, Host
from .sampled import Sampled


@dataclass(frozen=True)
class Products:
    """u_x(g) = left_i(g) right_j(g) factor(g), where pairs[x] is (i, j)."""

    points: Array  # [point, 3]
    left: Array  # [i, point]; or a Sampled, of the dtype below
    right: Array  # [j, point]; or the same Sampled
    factor: Array  # [point]
    pairs: Host  # [product, 2]
    wanted: Host  # [block of points, product]; where it is false, the product may be taken as zero
    dtype: type  # in which it may be multiplied; sums over blocks are always in double precision
    # A back end's own. Products may share these if only their values differ, and they meet one auxiliary basis.
    plans: dict[Any, Any] = field(default_factory=dict)

    def values(self, xp: Any, part: slice, chosen: Host | slice = slice(None)) -> Array:
        """Return the products on a run of whole blocks, [product, point]."""
        if isinstance(self.left, Sampled):
            size = self.left.values.shape[1]
            left, right = (
                self.left.dense(xp, slice(part.start // size, part.stop // size), factors)
                for factors in self.pairs[chosen].T
            )
        else:
            first, second = xp.asarray(np.ascontiguousarray(self.pairs[chosen].T))
            left = xp.take(self.left[:, part], first, axis=0)
            right = xp.take(self.right[:, part], second, axis=0)
        return left * right * self.factor[part]
