"""The r-space route with analytic potentials m(r), and a double sum for both the Coulomb and the exchange kernel."""

from collections.abc import Sequence

import numpy as np

from ...backends.base import PairPoints
from ...space.density import charge_on, total_density
from ...space.grid import Grid
from ...support.arrays import Array, Host, off_diagonal
from ...weights.partition import Partition
from .auxiliary_basis import auxiliary_basis
from .double_sum import subtracted_sums
from .fitted_coulomb import fit_coulomb, fitted_double_sum
from .integrals import GridIntegrals
from .levels import level

_NEGLIGIBLE_CHARGE = 1e-13  # at one point; a million such are still nothing
_NEGLIGIBLE_IN_PAIRS = 1e-11


def _inner_integrals(partition: Partition, omega: float = 0.0) -> Array:
    """m(r) times the volumes, for the Coulomb and the exchange kernel, [2, point]."""
    job, density = partition.job, partition.density
    backend = job.backend
    charge, volumes = backend.to_host(density.charge), backend.to_host(density.grid.volumes)
    kept = np.abs(charge) > _NEGLIGIBLE_CHARGE
    points = backend.to_host(density.grid.points)[kept]
    inner = np.zeros((2, len(charge)))
    for spin, orbitals in zip(job.wavefunction.spins, job.orbitals):
        inner[:, kept] += spin.electrons * backend.potentials(job.basis, orbitals, points, omega)
    return backend.to_device(inner * [charge, -volumes / 2])


def _pair_points(partition: Partition, grid: Grid) -> PairPoints:
    job = partition.job
    backend, xp = job.backend, job.backend.xp
    charges = total_density(job, grid.points)[0] * grid.volumes
    kept = backend.to_device(np.flatnonzero(backend.to_host(charges) > _NEGLIGIBLE_IN_PAIRS))
    points, volumes = xp.take(grid.points, kept, axis=0), xp.take(grid.volumes, kept)
    orbitals = [
        backend.orbital_values(job.basis, orbitals, points) * xp.sqrt(volumes * (spin.electrons / 2) ** 0.5)
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals)
    ]
    weights = xp.take(partition.on(grid).weights(slice(None)), kept, axis=1)
    return PairPoints(points, xp.take(charges, kept), orbitals, weights)


def _over_distance(partition: Partition) -> Host:
    job, density = partition.job, partition.density
    wavefunction, xp = job.wavefunction, job.backend.xp
    centres = job.backend.to_device(wavefunction.centres)

    def charge_over_distance(part: slice, _: Array) -> Array:
        squared = sum((density.grid.points[part, axis] - centres[:, axis, None]) ** 2 for axis in range(3))
        return density.charge[part] / xp.sqrt(squared + 1e-30)

    return partition.integrate(density.grid, len(centres), charge_over_distance)


def _sharp_correction(partition: Partition, pair_grid: Grid) -> Host:
    """The pair grid miscounts the electrons of sharply cut atoms. The fitted kernel on both grids says how."""
    job = partition.job
    auxiliary = auxiliary_basis(job, level(job).coulomb, nuclei=True)
    fine, coarse = (
        fitted_double_sum(partition, density, fit_coulomb(partition, density, auxiliary))
        for density in (partition.density, charge_on(job, pair_grid))
    )
    between = off_diagonal(fine - coarse)
    return between - np.diag(between.sum(axis=1))


def exact_integrals(partition: Partition, omegas: Sequence[float]) -> GridIntegrals:
    job, grid = partition.job, partition.density.grid
    natom, xp = len(job.wavefunction.nuclei), job.backend.xp
    with job.stage("one_electron"):
        over_distance = _over_distance(partition)
    with job.stage("potentials"):
        inner = _inner_integrals(partition)
        local = partition.integrate(
            grid, 2 * natom, lambda part, weights: xp.concatenate([weights * m[part] for m in inner])
        ).reshape(2, natom, natom)
        long_range = {omega: partition.shares_of(grid, _inner_integrals(partition, omega)[1]) for omega in omegas}
    with job.stage("pair_grid"):
        pair_grid = partition.pair_grid(job.settings.pair_grid)
        points = _pair_points(partition, pair_grid)
    with job.stage("double_sum"):
        coulomb, exchange = subtracted_sums(job.backend, points)
        if not job.settings.has_smooth_weights:
            coulomb += _sharp_correction(partition, pair_grid)
    # The kernels leave out exchange's minus sign.
    return GridIntegrals(over_distance, local[0] - coulomb / 2, local[1], -exchange, long_range)
