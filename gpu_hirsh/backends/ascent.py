"""The rule for steepest-ascent paths, over whole arrays of them. kernels/cpu/ascent.c follows it too.

Adaptive Runge-Kutta steps along the unit gradient. The last stage of a step is the first of the next.
"""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Host

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.15, 1.0, 1e-9  # bohr
TOLERANCE = 2e-4  # bohr, for one step
MOST_STEPS = 300
# Bogacki and Shampine's pair: a row for each stage, then the error estimate.
TABLEAU = np.array(
    [
        [0, 0, 0, 0],
        [1 / 2, 0, 0, 0],
        [0, 3 / 4, 0, 0],
        [2 / 9, 1 / 3, 4 / 9, 0],
        [-5 / 72, 1 / 12, 1 / 9, -1 / 8],
    ]
)
ERROR_EXPONENT = 1 / 3


def _trap_of(traps: Host, points: Host) -> Host:
    labels = np.full(len(points), -1)
    for index in reversed(range(len(traps))):
        labels[((points - traps[index, :3]) ** 2).sum(axis=1) < traps[index, 3] ** 2] = index
    return labels


def follow_gradient(gradient: Callable[[Host], Host], traps: Host, starts: Host) -> tuple[Host, Host]:
    def direction(at: Host) -> Host:
        slope = gradient(at)
        return slope / np.sqrt((slope**2).sum(axis=1, keepdims=True) + 1e-200)

    points, labels = starts.copy(), _trap_of(traps, starts)
    running = np.flatnonzero(labels < 0)
    if not len(running):
        return labels, points
    steps, first = np.full((len(running), 1), FIRST_STEP), direction(points[running])
    for _ in range(MOST_STEPS):
        slopes = [first]
        for row in TABLEAU[1:-1]:
            trial = points[running] + steps * sum(weight * slope for weight, slope in zip(row, slopes))
            slopes.append(direction(trial))
        error = steps * sum(weight * slope for weight, slope in zip(TABLEAU[-1], slopes))
        excess = np.linalg.norm(error, axis=1) / TOLERANCE + 1e-30
        moved = excess < 1
        points[running[moved]], first[moved] = trial[moved], slopes[-1][moved]
        labels[running[moved]] = _trap_of(traps, trial[moved])
        steps = np.minimum(LONGEST_STEP, steps * np.clip(0.8 * excess[:, None] ** -ERROR_EXPONENT, 0.2, 3))
        going = (labels[running] < 0) & (steps[:, 0] >= SHORTEST_STEP)
        running, steps, first = running[going], steps[going], first[going]
        if not len(running):
            break
    return labels, points
