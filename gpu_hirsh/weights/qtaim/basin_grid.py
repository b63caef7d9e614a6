"""Bader's atoms: w_A = 1 where the steepest ascent of the density ends at A, and 0 elsewhere.

Sharp edges defeat an ordinary grid, so each basin has its own. Rays leave the attractor, every
crossing of the basin's boundary is located on each ray by bisection, and the stretches inside are
integrated by Gauss-Legendre rules.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..backends.base import BLOCK
from ..job import Job
from ..settings import GridChoice
from ..space.density import sample_density, total_density
from ..space.grid import Grid, period, sphere
from ..support.arrays import Array, Host, spatial_order
from ..support.progress import progress
from ..wavefunction import atomic_number
from .attractors import Attractors, find_attractors
from .partition import Partition


@dataclass(frozen=True)
class _Resolution:
    rays: int
    outer_nodes: int  # on each stretch of a ray
    inner_directions: int  # within the trap, where the density is nearly round
    inner_nodes: int
    bisections: int = 11


_NAMED = {
    "coarse": _Resolution(974, 16, 86, 44, 9),
    "default": _Resolution(2702, 22, 146, 64),
    "fine": _Resolution(5810, 32, 302, 90, 13),
}
_NAMED_FOR_PAIRS = {
    "coarse": _Resolution(302, 10, 50, 20, 9),
    "default": _Resolution(590, 14, 86, 26, 9),
    "fine": _Resolution(1454, 18, 110, 32),
}
_PROBES = 10  # on each ray, to bracket the crossings
_EDGE_OF_MOLECULE = 1e-9  # the density at which a ray ends
# Lebedev grids have rays in the mirror planes of most inputs, where boundaries run too.
_TILT = Rotation.from_rotvec([0.37, 0.61, 0.83])


def _resolution(choice: GridChoice, named: dict[str, _Resolution]) -> _Resolution:
    if isinstance(choice, str):
        return named.get(choice, named["coarse"])
    return _Resolution(choice[1], max(8, choice[0] // 3), min(choice[1], 302), max(8, choice[0] * 2 // 3))


def _ray_lengths(job: Job, trap: Host, directions: Host) -> Host:
    radii = trap[3] + np.geomspace(1.0, 30.0, 14)
    points = job.backend.to_device((trap[:3] + radii[:, None, None] * directions).reshape(-1, 3))
    density = job.backend.to_host(total_density(job, points)).reshape(len(radii), -1)
    density[-1] = 0
    return radii[(density < _EDGE_OF_MOLECULE).argmax(axis=0)]


def _stretches(job: Job, attractors: Attractors, basin: int, directions: Host, bisections: int) -> Host:
    """Every part of a ray that lies in the basin and outside its trap: [(ray, start, end), stretch]."""
    trap = attractors.traps[basin]

    def inside(rays: Host, radii: Host) -> Host:
        return attractors.basins(job, trap[:3] + radii[:, None] * directions[rays]) == basin

    radii = trap[3] * (_ray_lengths(job, trap, directions)[:, None] / trap[3]) ** np.linspace(0, 1, _PROBES + 1)
    within = np.ones(radii.shape, bool)
    rays = np.repeat(np.arange(len(directions)), _PROBES)
    within[:, 1:] = inside(rays, radii[:, 1:].ravel()).reshape(-1, _PROBES)
    rays, probes = np.nonzero(within[:, 1:] != within[:, :-1])
    near, far, leaving = radii[rays, probes], radii[rays, probes + 1], within[rays, probes]
    for _ in range(bisections if len(rays) else 0):
        middle = (near + far) / 2
        beyond = inside(rays, middle) == leaving
        near, far = np.where(beyond, middle, near), np.where(beyond, far, middle)
    open_ended = np.flatnonzero(within[:, -1])
    owners = np.r_[np.arange(len(directions)), rays, open_ended]
    marks = np.r_[radii[:, 0], (near + far) / 2, radii[open_ended, -1]]
    order = np.lexsort((marks, owners))
    return np.array([owners[order][::2], marks[order][::2], marks[order][1::2]])


def _gauss(count: int) -> tuple[Host, Host]:
    """On [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _basin_points(job: Job, attractors: Attractors, basin: int, resolution: _Resolution) -> Host:
    """[point, (x, y, z, volume)]"""
    trap, wavefunction = attractors.traps[basin], job.wavefunction
    is_nucleus = basin < len(wavefunction.nuclei)
    row = period(atomic_number(wavefunction.mol, wavefunction.nuclei[basin])) if is_nucleus else 0
    nodes, weights = _gauss(resolution.inner_nodes * (1 + row) // 2)
    directions, solid = sphere(resolution.inner_directions)
    radii = trap[3] * nodes**4  # crowded at the nucleus
    inner = np.c_[
        (radii[:, None, None] * directions).reshape(-1, 3),
        np.outer(4 * radii**3 * weights / nodes, solid).ravel(),
    ]
    directions, solid = sphere(resolution.rays)
    directions = _TILT.apply(directions)
    rays, start, end = _stretches(job, attractors, basin, directions, resolution.bisections)
    rays, (nodes, weights) = rays.astype(int), _gauss(resolution.outer_nodes)
    radii = start[:, None] * (end / start)[:, None] ** nodes
    outer = np.c_[
        (radii[:, :, None] * directions[rays, None]).reshape(-1, 3),
        (radii**3 * weights * (np.log(end / start) * solid[rays])[:, None]).ravel(),
    ]
    return np.r_[inner, outer] * [1, 1, 1, 4 * np.pi] + [*trap[:3], 0]


def _basin_grid(job: Job, attractors: Attractors, resolution: _Resolution) -> Grid:
    basins = []
    with job.backend.own_threads():
        for basin in progress("basins", range(len(attractors.traps))):
            points = _basin_points(job, attractors, basin, resolution)
            basins.append(points[spatial_order(points[:, :3], BLOCK)])
    table, labels = np.concatenate(basins), np.repeat(np.arange(len(basins)), [len(b) for b in basins])
    return Grid(*map(job.backend.to_device, (table[:, :3], table[:, 3], labels, attractors.shares)))


def qtaim(job: Job, kinetic: bool) -> Partition:
    backend, settings, attractors = job.backend, job.settings, find_attractors(job)

    def weights_at(points: Array) -> Array:
        return backend.to_device(attractors.shares[:, attractors.basins(job, backend.to_host(points))])

    def pair_grid() -> Grid:
        return _basin_grid(job, attractors, _resolution(settings.pair_grid, _NAMED_FOR_PAIRS))

    density = sample_density(job, kinetic, _basin_grid(job, attractors, _resolution(settings.grid, _NAMED)))
    return Partition(job, density, weights_at, sharp_pair_grid=pair_grid)
