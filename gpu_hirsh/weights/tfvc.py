"""Topological fuzzy Voronoi cells (Salvador and Ramos-Cordoba, 2013).

They are Becke's cells with four smoothing steps. The boundary between two neighbours lies at the density's minimum
on the line between them, and that between any other two atoms midway.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from ..backends.base import Cells
from ..job.job import Job
from ..space.cores import FilledDensity, with_cores
from ..support.arrays import Host
from .becke import cell_partition
from .partition import Partition

_ALONG = np.linspace(0.02, 0.98, 193)  # fractions of the way between two nuclei
_NO_DENSITY = 1e-12


def _neighbours(centres: Host) -> Host:
    """Return the pairs of atoms whose midpoint is nearer to no third atom."""
    pairs = np.transpose(np.triu_indices(len(centres), 1))
    first, second = centres[pairs.T]
    return pairs[KDTree(centres).query((first + second) / 2)[0] > np.linalg.norm(first - second, axis=1) / 2 - 1e-6]


def boundary(filled: FilledDensity, first: int, second: int) -> float:
    """Find the density's minimum between two atoms, as a fraction of the way from the first."""
    job = filled.job
    wavefunction = job.wavefunction
    start, end = wavefunction.centres[[first, second]]
    density = filled.at(start + _ALONG[:, None] * (end - start))[0]
    if density.min() < _NO_DENSITY:
        return float(np.median(_ALONG[density < _NO_DENSITY]))
    curve = CubicSpline(_ALONG, np.log(density))
    minima = [x for x in curve.derivative().roots(extrapolate=False) if curve(x, 2) > 0]
    if minima:
        return float(minima[0] + minima[-1]) / 2  # there are two around a non-nuclear maximum
    job.warn(
        f"the density has no minimum between {wavefunction.label(first)} and {wavefunction.label(second)}: "
        "their boundary lies where it is flattest"
    )
    middle = _ALONG[np.abs(_ALONG - 0.5) < 0.401]
    return float(middle[np.abs(curve(middle, 1)).argmin()])


def tfvc(job: Job, kinetic: bool) -> Partition:
    centres = job.wavefunction.centres
    filled = with_cores(job)
    boundaries = np.zeros((len(centres),) * 2)
    for first, second in _neighbours(centres):
        boundaries[first, second] = 2 * boundary(filled, first, second) - 1
    cells = Cells(centres, boundaries - boundaries.T, is_topological=True)
    return replace(cell_partition(job, cells, kinetic), filled=filled)
