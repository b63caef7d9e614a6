"""Where to start looking for critical points, and for which kind."""

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import Host
from .search import BOND, CAGE, MAXIMUM, RING, KnownPoints

# bohr
_LONGEST_BOND = 10.0
_WIDEST_RING = 7.0
_CLEARANCE = 0.72  # of half a pair's distance, within which no third maximum may lie of their middle
_NEIGHBOURS = 5
_ASIDE = (0.12, 0.6)  # bohr

Seeds = tuple[Host, Host]  # points, and the kind to seek from each


def _of_kind(points: Host, kind: int) -> Seeds:
    return points.reshape(-1, 3), np.full(points.size // 3, kind)


def _between_maxima(known: KnownPoints, seen: int) -> Host:
    tree = KDTree(known.points[maxima := known.of(MAXIMUM)])
    pairs = tree.query_pairs(_LONGEST_BOND, output_type="ndarray")
    one, other = tree.data[pairs[maxima[pairs].max(axis=1, initial=0) >= seen].T]
    middles = (one + other) / 2
    return middles[tree.query(middles)[0] > _CLEARANCE * np.linalg.norm(one - other, axis=1) / 2]


def _between_bonds(known: KnownPoints, seen: int) -> Host:
    bonds = known.of(BOND)
    if len(bonds) < 3 or bonds.max() < seen:
        return np.empty((0, 3))
    tree = KDTree(known.points[bonds])
    new = known.points[bonds[bonds >= seen]]
    distances, nearest = tree.query(new, [*range(2, min(_NEIGHBOURS + 1, tree.n) + 1)])
    middles = ((new[:, None] + tree.data[nearest]) / 2)[distances < _WIDEST_RING]
    return middles[known.shape.nuclei.query(middles)[0] > 0.9]


def _aside(known: KnownPoints, kind: int, seen: int, axis: int, lengths: tuple[float, ...]) -> Host:
    of_kind = known.of(kind)
    new = of_kind[of_kind >= seen]
    return known.points[new] + np.r_[lengths, -np.array(lengths)][:, None, None] * known.axes[new, :, axis]


def from_points(known: KnownPoints, seen: int) -> Seeds:
    """Return the seeds that the points from `seen` on suggest.

    Two points that are about to merge lie along each other's softest axis.
    """
    seeds = [
        _of_kind(_between_maxima(known, seen), BOND),
        _of_kind(_between_bonds(known, seen), RING),
        _of_kind(_aside(known, BOND, seen, 1, _ASIDE), RING),
        _of_kind(_aside(known, RING, seen, 1, _ASIDE), BOND),
        _of_kind(_aside(known, RING, seen, 0, _ASIDE[1:]), CAGE),
        _of_kind(_aside(known, CAGE, seen, 0, _ASIDE), RING),
    ]
    return np.concatenate([points for points, _ in seeds]), np.concatenate([kinds for _, kinds in seeds])


def at_random(known: KnownPoints, count: int, random: np.random.Generator) -> Seeds:
    """Scatter `count` seeds of each kind around each saddle or cage, and around the maxima if those are few."""
    others = known.points[known.kinds != MAXIMUM]
    centres = np.repeat(others if len(others) > 20 else np.tile(known.points, (4, 1)), 3 * count, axis=0)
    return centres + random.normal(0, 1.0, centres.shape), np.tile([BOND, RING, CAGE], len(centres) // 3)
