"""What the host needs to know of a grid to plan the device's work: a box and a volume for each block of points.

They are fetched once for a whole array and then serve all its slices, so that the host need not wait again.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....support.arrays import Array, Host, runs_needed

RUN = 64  # points; every block is a whole number of these
FEW = 512  # points, which are not worth screening


@dataclass(frozen=True)
class Outline:
    """A summary of each run of a whole array's points, and which of those a slice of it has."""

    whole: Host  # [run, ...]
    runs: slice

    @property
    def own(self) -> Host:
        return self.whole[self.runs]


def merged(boxes: Host, count: int) -> Host:
    """Return the box around each so many of some boxes [box, (low, high), 3]."""
    if count == 1:
        return boxes
    starts = np.arange(0, len(boxes), count)
    return np.stack([np.minimum.reduceat(boxes[:, 0], starts), np.maximum.reduceat(boxes[:, 1], starts)], axis=1)


def box_distances(boxes: Host, centres: Host, *, farthest: bool = False) -> Host:
    """Return the distance from each box to each centre, [box, centre]."""
    squares = 0.0
    for (low, high), along in zip(boxes.T[..., None], centres.T):
        gaps = np.abs(along - (low + high) / 2) + (high - low) / (2 if farthest else -2)
        squares += np.maximum(gaps, 0) ** 2
    return np.sqrt(squares)


class Runs:
    def __init__(self, xp: Any, to_host: Callable[[Array], Host]) -> None:
        self._xp = xp
        self._to_host = to_host
        self._known: dict[int, Host] = {}

    def remember(self, array: Array, summary: Host) -> None:
        owner = array if array.base is None else array.base
        self._known[id(owner)] = summary
        weakref.finalize(owner, self._known.pop, id(owner), None)

    def _summary(self, array: Array, measure: Callable[[Array], Array]) -> Outline:
        """Return what `measure` makes of each run of an array's points: it takes [run, point, ...] to [run, ...]."""
        owner = array if array.base is None else array.base
        first, rest = divmod(array.data.ptr - owner.data.ptr, RUN * array.strides[0])
        if rest or not owner.flags.c_contiguous or owner.nbytes % array.strides[0]:
            owner = array.copy()
            first = 0
        if id(owner) not in self._known:
            whole = owner.reshape(-1, *array.shape[1:])
            if len(whole) % RUN:
                whole = self._xp.concatenate([whole, whole[-1:].repeat(-len(whole) % RUN, axis=0)])
            self.remember(owner, self._to_host(measure(whole.reshape(-1, RUN, *array.shape[1:]))))
        return Outline(self._known[id(owner)], slice(first, first + runs_needed(len(array), RUN)))

    def boxes(self, points: Array) -> Outline:
        """Return the box around each run of points, [run, (low, high), 3]."""
        return self._summary(points, lambda runs: self._xp.stack([runs.min(axis=1), runs.max(axis=1)], axis=1))

    def sums(self, volumes: Array) -> Outline:
        return self._summary(volumes, lambda runs: self._xp.abs(runs).sum(axis=1))

    def distances(self, points: Array, block: int, centres: Host, *, farthest: bool = False) -> Host:
        """Return the distance from the box of each block to each centre, [block, centre]."""
        if len(points) <= FEW:
            return np.full((runs_needed(len(points), block), len(centres)), np.inf if farthest else 0.0)
        return box_distances(merged(self.boxes(points).own, block // RUN), centres, farthest=farthest)
