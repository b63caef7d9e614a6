"""The rule for steepest-ascent paths, over whole arrays of them. Both ascent kernels follow it too.

    dx/dt = g / sqrt(g^2 + SOFTNESS^2),    g = grad log rho

Away from critical points t is the distance, and near them the paths stay smooth. Steps are adaptive, by Bogacki and
Shampine's Runge-Kutta pair, whose last stage is the first of the next step.
"""

import numpy as np

from ...support.arrays import Host
from ..operands.density_table import DensityTable

SOFTNESS = 0.5  # per bohr
# bohr
FIRST_STEP = 0.15
LONGEST_MOVE = 1.0
AT_REST = 1e-7  # a speed
MOST_STEPS = 400


def _depths(table: DensityTable, points: Host) -> tuple[Host, Host]:
    """Return the trap that each point's cell names, and how deep the point lies in it."""
    cells = table.cells(points)
    traps = table.nearest_trap[cells]
    depths = table.traps[traps, 3] - np.linalg.norm(points - table.traps[traps, :3], axis=1)
    return traps, np.where(cells < 0, -1, depths)


def follow_gradient(table: DensityTable, starts: Host, tolerances: Host) -> tuple[Host, Host]:
    def velocity(at: Host) -> Host:
        slope = table.evaluate(at)[:, 1:]
        return slope / np.sqrt((slope**2).sum(axis=1, keepdims=True) + SOFTNESS**2)

    points = starts.copy()
    traps, depths = _depths(table, starts)
    labels = np.where(depths > 0, traps, -1)
    running = np.flatnonzero(depths <= 0)
    steps = np.full((len(running), 1), FIRST_STEP)
    first = velocity(points[running])
    for _ in range(MOST_STEPS):
        speeds = np.linalg.norm(first, axis=1, keepdims=True)
        going = (labels[running] < 0) & (speeds[:, 0] > AT_REST)
        running = running[going]
        first = first[going]
        steps = np.minimum(steps[going], LONGEST_MOVE / speeds[going])
        if not len(running):
            break
        second = velocity(points[running] + steps / 2 * first)
        third = velocity(points[running] + steps * 0.75 * second)
        trial = points[running] + steps * (2 * first + 3 * second + 4 * third) / 9
        last = velocity(trial)
        traps, depths = _depths(table, trial)
        errors = np.linalg.norm(steps * (-5 * first + 6 * second + 8 * third - 9 * last) / 72, axis=1)
        # A step that ends deep in a trap need not be exact.
        excess = errors / np.maximum(tolerances[running], depths / 20) + 1e-30
        moved = excess < 1
        points[running[moved]] = trial[moved]
        first[moved] = last[moved]
        labels[running] = np.where(moved & (depths > 0), traps, -1)
        steps *= np.clip(0.85 / np.sqrt(np.sqrt(excess[:, None])), 0.2, 3)
    return labels, points
