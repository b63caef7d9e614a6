"""The logarithm of a density as polynomials on the cells of an octree, where its gradient costs next to nothing."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Host, slices

ORDER = 8  # coefficients along each axis, as in the kernels
EMPTY = -1  # a child that holds no density
NO_DENSITY = -100.0


@dataclass(frozen=True)
class DensityTable:
    root: Host  # (x, y, z, half the edge) of the cube that holds all cells
    children: Host  # [node, octant], int32: a node, EMPTY, or -2 - cell. An octant's bits say x, y and z are high.
    boxes: Host  # [cell, (x, y, z, half the edge)]
    coefficients: Host  # [cell, i, j, k] of x^i y^j z^k, each running from -1 to 1 across the cell; either precision
    traps: Host  # spheres that no ascending path leaves, [trap, (x, y, z, radius)]
    nearest_trap: Host  # [cell], int32

    def cells(self, points: Host) -> Host:
        """Return each point's cell, or -1."""
        offsets = points - self.root[:3]
        half = self.root[3]
        nodes = np.where((np.abs(offsets) < half).all(axis=1), 0, EMPTY)
        while len(going := np.flatnonzero(nodes >= 0)):
            high = offsets[going] >= 0
            half = half / 2
            nodes[going] = self.children[nodes[going], high @ [4, 2, 1]]
            offsets[going] -= np.where(high, half, -half)
        return -2 - nodes

    def evaluate(self, points: Host) -> Host:
        """Return the log density and its gradient, [point, 4]."""
        cells = self.cells(points)
        out = np.tile([NO_DENSITY, 0, 0, 0], (len(points), 1))
        known = np.flatnonzero(cells >= 0)
        for run in (known[part] for part in slices(len(known), 2048)):
            boxes = self.boxes[cells[run]]
            powers = ((points[run] - boxes[:, :3]) / boxes[:, 3:]).T[:, :, None] ** np.arange(ORDER)
            slopes = np.roll(powers, 1, axis=2) * np.arange(ORDER) / boxes[:, 3:]
            x, y, z = np.stack([powers, slopes], axis=2)
            planes = (x @ self.coefficients[cells[run]].reshape(-1, ORDER, ORDER**2)).reshape(-1, 2, ORDER, ORDER)
            out[run] = (y[:, None] @ planes @ z[:, None].swapaxes(2, 3)).reshape(-1, 8)[:, [0, 4, 2, 1]]
        return out
