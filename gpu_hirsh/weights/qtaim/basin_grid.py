"""Each basin's own grid: a sphere around its attractor, and Gauss-Legendre rules on the rays' stretches beyond it."""

from collections.abc import Sequence

import numpy as np

from ...grids.atomic import period, sphere
from ...grids.molecular import Grid
from ...grids.resolution import BasinResolution, RayPatches
from ...job.job import Job
from ...support.arrays import Host
from ...wavefunction.molecule import atomic_number
from .attractors import Attractors
from .crossings import Stretches, Survey
from .rays import adaptive_rays, gauss, lebedev_rays, nodes_on

_ZONES = (0.15, 0.5)  # of a sphere's radius

Points = Host  # [point, (x, y, z, volume)]


def _period_of(job: Job, basin: int) -> int:
    nuclei = job.wavefunction.nuclei
    return period(atomic_number(job.wavefunction.mol, nuclei[basin])) if basin < len(nuclei) else 0


def spheres(job: Job, attractors: Attractors, resolution: BasinResolution) -> list[Points]:
    """Return the points within each attractor's trap."""
    power = resolution.inner_power
    by_basin = []
    for basin, trap in enumerate(attractors.table.traps):
        row = _period_of(job, basin)
        shells = []
        for node, weight in zip(*gauss(resolution.inner_nodes[0] + row * resolution.inner_nodes[1])):
            directions, solid = sphere(resolution.inner_directions[int(np.searchsorted(_ZONES, node**power))])
            radius = trap[3] * node**power
            shells.append(np.c_[trap[:3] + radius * directions, 4 * np.pi * power * radius**3 * weight / node * solid])
        by_basin.append(np.concatenate(shells))
    return by_basin


def trace_rays(job: Job, attractors: Attractors, resolution: BasinResolution) -> Stretches:
    survey = Survey(job, attractors, resolution.slack)
    basins = len(attractors.table.traps)
    if isinstance(resolution.rays, RayPatches):
        is_heavy = np.r_[job.wavefunction.charges != 1, np.ones(basins - len(job.wavefunction.charges), bool)]
        divisions = np.where(is_heavy, resolution.rays.heavier, resolution.rays.hydrogen)
        chosen = adaptive_rays(survey, divisions, resolution.rays.tolerance)
    else:
        chosen = lebedev_rays(survey, [resolution.rays[_period_of(job, basin) > 1] for basin in range(basins)])
    return survey.stretches(chosen)


def beyond_spheres(stretches: Stretches, nodes: tuple[float, float]) -> list[Points]:
    """Return each basin's points on its rays, outside its trap."""
    rows, points, volumes = nodes_on(stretches, nodes)
    order = np.argsort(owners := stretches.owners[rows], kind="stable")
    return np.split(np.c_[points, volumes][order], np.cumsum(np.bincount(owners))[:-1])


def joined(job: Job, attractors: Attractors, inner: Sequence[Points], outer: Sequence[Points], block: int) -> Grid:
    """Join the basins into one grid, each in compact runs of `block` points, filled up with points of no volume."""

    def in_runs(parts: tuple[Points, Points]) -> Points:
        points = job.backend.sorted_points(np.concatenate(parts), block)
        return np.r_[points, np.tile(points[-1] * [1, 1, 1, 0], (-len(points) % block, 1))]

    basins = list(job.backend.map(in_runs, zip(inner, outer)))
    table = np.concatenate(basins)
    labels = np.repeat(np.arange(len(basins)), [len(each) for each in basins])
    return Grid(*map(job.backend.to_device, (table[:, :3], table[:, 3], labels, attractors.shares)))
