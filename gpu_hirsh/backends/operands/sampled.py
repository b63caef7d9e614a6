"""Functions on a grid's blocks of points, each block holding only those that matter on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.arrays import Array, Host


@dataclass(frozen=True)
class Sampled:
    values: Array  # [row, point of a block], in single or double precision; the first row is zero
    rows: Host  # [block, function], int32: zero where the function is left out
    sizes: Host  # [block, function], float32: a norm or a peak, and zero likewise

    def only(self, blocks: Host, functions: Host) -> "Sampled":
        """Return a view of some functions on some blocks, which shares these values."""
        places = blocks[:, None] * self.rows.shape[1] + functions
        return replace(self, rows=self.rows.take(places), sizes=self.sizes.take(places))

    def dense(self, xp: Any, blocks: slice, functions: Host | slice = slice(None)) -> Array:
        """Return the values as [function, point], in double precision."""
        rows = np.ascontiguousarray(self.rows[blocks, functions].T)
        return xp.take(self.values, xp.asarray(rows), axis=0).reshape(len(rows), -1).astype(float, copy=False)

    def present(self, blocks: slice) -> Host:
        """Return the functions that any of these blocks holds."""
        return np.flatnonzero(self.rows[blocks].any(axis=0))


@dataclass(frozen=True)
class Region:
    """The blocks that one weight reaches, and the orbitals that matter to it there."""

    orbitals: Sampled
    weight: Sampled
    blocks: Host  # their places among the volumes
    volumes: Array  # [block of the grid, point]

    def weighted(self, xp: Any) -> Array:
        """Return the weight times the volumes, [block, point]."""
        return self.weight.values[xp.asarray(self.weight.rows[:, 0])] * self.volumes[xp.asarray(self.blocks)]
