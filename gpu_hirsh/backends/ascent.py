"""The rule for steepest-ascent paths, over whole arrays of them. kernels/cpu/ascent.c follows it too.

Midpoint steps along the unit gradient. The turn of the direction over the half step sets the next
step's length, and a step that turns too far is taken again, shorter.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Host

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.05, 0.5, 1e-5  # bohr
TURN = 0.04  # radians over half a step
MOST_EVALUATIONS = 2000


def _trap_of(traps: Host, points: Host) -> Host:
    labels = np.full(len(points), -1)
    for index in reversed(range(len(traps))):
        labels[((points - traps[index, :3]) ** 2).sum(axis=1) < traps[index, 3] ** 2] = index
    return labels


def follow_gradient(gradient: Callable[[Host], Host], traps: Host, starts: Host) -> tuple[Host, Host]:
    points, headings = starts.copy(), np.zeros_like(starts)
    labels = _trap_of(traps, points)
    steps, at_midpoint = np.full(len(points), FIRST_STEP), np.zeros(len(points), bool)
    running = np.flatnonzero(labels < 0)
    for _ in range(MOST_EVALUATIONS):
        if not len(running):
            break
        probing = at_midpoint[running]
        slope = gradient(points[running] + (0.5 * probing * steps[running])[:, None] * headings[running])
        direction = slope / np.sqrt((slope**2).sum(axis=1, keepdims=True) + 1e-200)
        headings[running[~probing]], at_midpoint[running] = direction[~probing], True
        tried, direction = running[probing], direction[probing]
        bend = np.linalg.norm(direction - headings[tried], axis=1)
        moved = tried[bend < 2 * TURN]
        points[moved] += steps[moved, None] * direction[bend < 2 * TURN]
        labels[moved], at_midpoint[moved] = _trap_of(traps, points[moved]), False
        steps[tried] = np.minimum(LONGEST_STEP, steps[tried] * np.clip(TURN / (bend + 1e-300), 0.25, 2))
        running = running[(labels[running] < 0) & (steps[running] >= SHORTEST_STEP)]
    return labels, points
