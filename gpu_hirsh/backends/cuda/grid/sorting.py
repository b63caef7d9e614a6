"""Sorts a grid's points into the order of a k-d tree, with one sort of all points for each level."""

from typing import Any

import numpy as np

from ....support.arrays import Array, runs_needed

_SAMPLED = 64  # points of a run, from which its longest side is told


def _sorted_within_runs(xp: Any, rows: Array, run: int, span: float) -> Array:
    """Sort each run of so many rows along its longest side. span: more than any two coordinates differ by."""
    count = len(rows)
    starts = run * xp.arange(runs_needed(count, run))
    sampled = xp.minimum(starts[:, None] + xp.arange(0, run, max(1, run // _SAMPLED)), count - 1)
    places = xp.take(rows, sampled, axis=0)[..., :3]
    axes = (places.max(axis=1) - places.min(axis=1)).argmax(axis=1)
    numbers = xp.arange(count)
    runs = numbers // run
    keys = xp.take(rows.ravel(), 4 * numbers + xp.take(axes, runs)) + span * runs
    return xp.take(rows, xp.argsort(keys), axis=0)


def sorted_points(xp: Any, rows: Array, leaf: int, span: float) -> Array:
    levels = int(np.ceil(np.log2(max(1, runs_needed(len(rows), leaf)))))
    for level in range(levels, 0, -1):
        rows = _sorted_within_runs(xp, rows, leaf << level, span)
    return rows
