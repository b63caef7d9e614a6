"""Bader's atoms: w_A = 1 where the steepest ascent of the density ends at A, and 0 elsewhere.

Sharp edges defeat an ordinary grid, so each basin has its own, along rays from its attractor.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...backends.base import BLOCK
from ...grids.molecular import Density, Grid
from ...job.job import Job
from ...space.cores import FilledDensity, with_cores
from ...space.density import sample_density
from ...support.arrays import Array, Host, slices
from ...support.units import BOHR
from ..partition import Partition, SharpGrids
from .attractors import Attractors, find_attractors
from .basin_grid import Points, beyond_spheres, joined, spheres, trace_rays
from .matching import matched, moments
from .rays import nodes_on

_DENSE_NODES = (3, 20)


def _core_flux(filled: FilledDensity, inner: list[Points], outer: list[Points]) -> Host:
    """Return -1/4 int lap(cores) over each basin. A core's own basin gets the rest, as the whole is zero."""
    flux = np.zeros(len(outer))
    for core, home in enumerate(filled.atoms):
        for basin, points in enumerate(map(np.concatenate, zip(inner, outer))):
            if basin != home:
                crossing = filled.core_fields(core, points[:, :3])[4] @ points[:, 3] / 4
                flux[basin] -= crossing
                flux[home] += crossing
    return flux


def _tell_of_attractors(job: Job, attractors: Attractors, density: Density) -> list[list[int]]:
    """Warn of each non-nuclear attractor. Return the atoms that each one's basin goes to, unless it is an atom."""
    wavefunction = job.wavefunction
    natom = len(job.wavefunction.without_attractors.nuclei)
    all_owners = []
    if len(attractors.table.traps) == natom:
        return []
    populations = np.bincount(job.backend.to_host(density.grid.basins), job.backend.to_host(density.charge))
    for trap, shares, electrons in zip(
        attractors.table.traps[natom:], attractors.shares.T[natom:], populations[natom:]
    ):
        where = ", ".join(f"{value:.2f}" for value in np.round(trap[:3] * BOHR, 2) + 0.0)
        what = f"the density has a non-nuclear attractor at ({where}) angstrom, with {electrons:.3f} electrons"
        owners = " and ".join(wavefunction.label(int(atom)) for atom in np.flatnonzero(shares))
        if wavefunction.source:
            job.notes.append(f"{what}: it is the atom {owners}")
            continue
        all_owners.append(wavefunction.nuclei[shares > 0].tolist())
        goes = "goes in equal parts" if len(all_owners[-1]) > 1 else "goes"
        job.warn(
            f"{what}: its basin {goes} to {owners}, a rule that can jump with "
            "the geometry; attractors='own' or --attractors own keeps it as an atom"
        )
    return all_owners


def qtaim(job: Job, kinetic: bool) -> Partition:
    """Divide space into basins.

    The kinetic energy densities are always sampled: their difference is a basin's error.
    """
    backend = job.backend
    resolutions = job.plan.grids.basins
    fine = resolutions.density
    coarse = resolutions.pairs
    filled = with_cores(job)
    with backend.own_threads():
        attractors = find_attractors(filled, resolutions.table_tolerance, resolutions.path_tolerance)
        further_atoms = attractors.table.traps[len(job.wavefunction.nuclei) : len(attractors.shares), :3]
        if len(further_atoms):
            job.add_attractors(further_atoms)
        inner = spheres(job, attractors, fine)
        stretches = trace_rays(job, attractors, fine)
        outer = beyond_spheres(stretches, fine.outer_nodes)
        grid = joined(job, attractors, inner, outer, BLOCK)

    def weights_at(points: Array) -> Array:
        host = backend.to_host(points)
        return backend.to_device(attractors.shares[:, attractors.basins(job, host, attractors.density(job, host))])

    def with_density(points: Points) -> tuple[Points, Host]:
        return points, attractors.density(job, points[:, :3])

    def like_fine(basin: tuple[Points, Points, Host]) -> Points:
        few, many, centre = basin
        return matched(*with_density(few), centre, moments(*with_density(many), centre))

    @cache
    def coarse_outer() -> list[Points]:
        with backend.own_threads():
            fewer = beyond_spheres(trace_rays(job, attractors, coarse), coarse.outer_nodes)
            return list(backend.map(like_fine, zip(fewer, outer, attractors.table.traps[:, :3])))

    def integrate_densely(function: Callable[[Host], Host]) -> Host:
        sums = np.array([function(attractors.density(job, points[:, :3])) @ points[:, 3] for points in inner])
        for part in map(stretches.only, slices(len(stretches.rays), 4096)):
            rows, points, volumes = nodes_on(part, _DENSE_NODES)
            sums += np.bincount(part.owners[rows], function(attractors.density(job, points)) * volumes, len(sums))
        return attractors.shares @ sums

    def for_pairs(block: int) -> Grid:
        return joined(job, attractors, spheres(job, attractors, coarse), coarse_outer(), block)

    def for_exchange() -> Grid:
        return joined(job, attractors, spheres(job, attractors, resolutions.exchange), coarse_outer(), BLOCK)

    density = sample_density(job, True, grid)
    flux = attractors.shares @ _core_flux(filled, inner, outer)
    sharp_grids = SharpGrids(
        for_pairs, for_exchange, integrate_densely, flux, _tell_of_attractors(job, attractors, density)
    )
    return Partition(job, density, weights_at, sharp_grids=sharp_grids, filled=filled)
