"""The points of a screened double sum, in compact blocks."""

from dataclasses import dataclass

from ...support.arrays import Array
from .sampled import Sampled

SIDE = 192  # points in a block, as in the kernels


@dataclass(frozen=True)
class SparsePairPoints:
    """M = (f . f')^2 / r, with the volumes already in f. Points that only fill the last block have f = 0."""

    points: Array  # [block, SIDE, 3]
    orbitals: Sampled  # f; their sizes are norms
    weights: Sampled  # in the same precision; their sizes are peaks
    cut: float  # hartree that may be dropped between two blocks
