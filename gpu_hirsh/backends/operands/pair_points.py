"""The points of a screened double sum, in compact blocks."""

from dataclasses import dataclass
from typing import Any

from ...support.arrays import Array, slices

SIDE = 192  # points in a block, as in the kernels


@dataclass(frozen=True)
class SparsePairPoints:
    """M = (f . f')^2 / r, with the volumes already in f. Points that only fill the last block have f = 0."""

    points: Array  # [block, SIDE, 3]
    orbitals: Array  # f, [block, orbital, SIDE], in single or double precision
    weights: Array  # [block, atom, SIDE], in the same
    cut: float  # hartree that may be dropped between two blocks

    def sizes(self, xp: Any) -> tuple[Array, Array, Array]:
        """Of each block: the orbitals' norms, the atoms' largest weights, and its centre."""
        norms = xp.concatenate([xp.linalg.norm(self.orbitals[run], axis=2) for run in slices(len(self.points), 64)])
        return norms.astype(float), self.weights.max(axis=2).astype(float), self.points.mean(axis=1)
