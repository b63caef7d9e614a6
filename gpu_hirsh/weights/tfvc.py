"""Topological fuzzy Voronoi cells (Salvador and Ramos-Cordoba, 2013).

They are Becke's cells with four smoothing steps. The boundary between two neighbours lies at the density's minimum
on the line between them, and that between any other two atoms midway.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from ..backends.base import Cells
from ..job import Job
from ..space.density import total_density
from ..support.arrays import Host
from .becke import cell_partition
from .partition import Partition

_ALONG = np.linspace(0.02, 0.98, 193)  # fractions of the way between two nuclei
_NO_DENSITY = 1e-12
_ECP_HOLE = 0.6  # bohr; within this, an ECP's density may have minima of its own


def _neighbours(centres: Host) -> Host:
    """Pairs whose midpoint is nearer to no third atom."""
    pairs = np.transpose(np.triu_indices(len(centres), 1))
    first, second = centres[pairs.T]
    return pairs[KDTree(centres).query((first + second) / 2)[0] > np.linalg.norm(first - second, axis=1) / 2 - 1e-6]


def boundary(job: Job, first: int, second: int) -> float:
    """As a fraction of the way from the first atom."""
    wavefunction, backend = job.wavefunction, job.backend
    start, end = wavefunction.centres[[first, second]]
    density = backend.to_host(total_density(job, backend.to_device(start + _ALONG[:, None] * (end - start)))[0])
    if density.min() < _NO_DENSITY:
        return float(np.median(_ALONG[density < _NO_DENSITY]))
    holes = [_ECP_HOLE * bool(wavefunction.mol.atom_nelec_core(wavefunction.nuclei[atom])) for atom in (first, second)]
    low, high = np.array(holes) / np.linalg.norm(end - start)
    curve = CubicSpline(_ALONG, np.log(density))
    minima = [x for x in curve.derivative().roots(extrapolate=False) if curve(x, 2) > 0 and low < x < 1 - high]
    if minima:
        return float(minima[0] + minima[-1]) / 2  # there are two around a non-nuclear maximum
    job.warn(
        f"the density has no minimum between {wavefunction.label(first)} and {wavefunction.label(second)}: "
        "their boundary lies where it is flattest"
    )
    middle = _ALONG[(max(low, 0.1) <= _ALONG) & (1 - max(high, 0.1) >= _ALONG)]
    return float(middle[np.abs(curve(middle, 1)).argmin()]) if len(middle) else 0.5


def tfvc(job: Job, kinetic: bool) -> Partition:
    centres = job.wavefunction.centres
    boundaries = np.zeros((len(centres),) * 2)
    for first, second in _neighbours(centres):
        boundaries[first, second] = 2 * boundary(job, first, second) - 1
    return cell_partition(job, Cells(centres, boundaries - boundaries.T, is_topological=True), kinetic)
