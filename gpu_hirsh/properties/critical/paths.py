"""Bond paths: from a bond point up the exact gradient, both ways, by Bogacki and Shampine's Runge-Kutta pair."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import Host
from .search import MAXIMUM, KnownPoints, Shape

# bohr
_FIRST_STEP = 0.01
_LONGEST_STEP = 0.3
_STALLED = 2e-4
_ARRIVED = 0.03  # bohr from a maximum; the rest is straight
_TOLERANCE = 1e-5  # bohr, for a step
_MOST_STEPS = 500
_KICK = np.array([0.0031, 0.0047, 0.0019])  # off a saddle, into which symmetry can lead a path


@dataclass(frozen=True)
class BondPath:
    ends: tuple[int, int]  # places among the maxima, or -1
    points: Host
    length: float


def _directions(shape: Shape, points: Host) -> Host:
    gradient = shape.slopes(points[:, None])[:, 0, 1:]
    return gradient / (np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-300)


def _climb(known: KnownPoints, starts: Host) -> tuple[Host, Host, list[list[Host]]]:
    """Return each path's maximum, its length, and its points. A maximum that is not yet known is added."""
    shape = known.shape
    points = starts.copy()
    going = np.arange(len(starts))
    ends = np.full(len(starts), -1)
    lengths = np.zeros(len(starts))
    trails = [[start] for start in starts]
    steps = np.full((len(starts), 1), _FIRST_STEP)
    first = _directions(shape, points)
    maxima = KDTree(known.points[known.of(MAXIMUM)])
    for _ in range(_MOST_STEPS):
        if (stalled := steps[:, 0] < _STALLED).any():
            known.search(points[going[stalled]] + _KICK, np.full(stalled.sum(), MAXIMUM))
            maxima = KDTree(known.points[known.of(MAXIMUM)])
            steps[stalled] = _FIRST_STEP
            points[going[stalled]] += _KICK
            first[stalled] = _directions(shape, points[going[stalled]])
        distances, nearest = maxima.query(points[going])
        for path, distance, end in zip(*(each[distances < _ARRIVED] for each in (going, distances, nearest))):
            ends[path] = end
            lengths[path] = lengths[path] + distance
            trails[path].append(maxima.data[end])
        kept = distances >= _ARRIVED
        going = going[kept]
        first = first[kept]
        steps = np.minimum(steps, 0.7 * distances[:, None])[kept]
        if not len(going):
            break
        second = _directions(shape, points[going] + steps / 2 * first)
        third = _directions(shape, points[going] + steps * 0.75 * second)
        last = _directions(shape, trial := points[going] + steps * (2 * first + 3 * second + 4 * third) / 9)
        excess = np.linalg.norm(steps * (-5 * first + 6 * second + 8 * third - 9 * last) / 72, axis=1) / _TOLERANCE
        moved = excess < 1
        points[going[moved]] = trial[moved]
        first[moved] = last[moved]
        lengths[going[moved]] += steps[moved, 0]
        for path, point in zip(going[moved], trial[moved]):
            trails[path].append(point)
        steps = np.minimum(steps * np.clip(0.85 / np.cbrt(excess[:, None] + 1e-30), 0.2, 3), _LONGEST_STEP)
    return ends, lengths, trails


def _thinned(points: Host) -> Host:
    """Keep about one point in a tenth of a bohr, which is enough to draw a path."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    return points[np.union1d(np.unique(along // 0.1, return_index=True)[1], len(points) - 1)]


def trace_bonds(known: KnownPoints, bonds: Sequence[int]) -> list[BondPath]:
    if not len(bonds):
        return []
    centres = known.points[bonds]
    away = _FIRST_STEP * known.axes[bonds, :, 2]
    ends, lengths, trails = _climb(known, np.r_[centres - away, centres + away])
    return [
        BondPath(
            (int(ends[one]), int(ends[other])),
            np.r_[_thinned(np.array(trails[one]))[:0:-1], [centre], _thinned(np.array(trails[other]))[1:]],
            float(lengths[one] + lengths[other] + 2 * _FIRST_STEP),
        )
        for centre, one, other in zip(centres, range(len(bonds)), range(len(bonds), 2 * len(bonds)))
    ]
