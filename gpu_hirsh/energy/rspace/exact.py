"""The r-space route with analytic potentials m(r), and a double sum for both the Coulomb and the exchange kernel."""

from collections.abc import Sequence

import numpy as np

from ...backends.base import PairPoints
from ...grids.molecular import Density, Grid
from ...job.job import Job
from ...settings import thresholds
from ...space.density import charge_on, total_density
from ...support.arrays import Array, Host, with_balanced_rows
from ...weights.partition import Partition
from . import gauges
from .auxiliary_basis import auxiliary_basis
from .coulomb.fit import fit_coulomb
from .coulomb.sharp import fitted_double_sum, missed_by_fit
from .double_sum import subtracted_sums
from .integrals import GridIntegrals


def _inner_integrals(job: Job, density: Density, omega: float = 0.0) -> Array:
    """Return m(r) times the volumes, for the Coulomb and the exchange kernel, [2, point]."""
    backend = job.backend
    charge = backend.to_host(density.charge)
    volumes = backend.to_host(density.grid.volumes)
    kept = np.abs(charge) > thresholds.NEGLIGIBLE_CHARGE
    points = backend.to_host(density.grid.points)[kept]
    inner = np.zeros((2, len(charge)))
    for spin, orbitals in zip(job.wavefunction.spins, job.orbitals):
        inner[:, kept] += spin.electrons * backend.potentials(job.basis, orbitals, points, omega)
    return backend.to_device(inner * [charge, -volumes / 2])


def _pair_points(partition: Partition, grid: Grid) -> PairPoints:
    job = partition.job
    backend = job.backend
    xp = backend.xp
    charges = total_density(job, grid.points)[0] * grid.volumes
    kept = backend.to_device(np.flatnonzero(backend.to_host(charges) > thresholds.NEGLIGIBLE_CHARGE_IN_PAIRS))
    points = xp.take(grid.points, kept, axis=0)
    volumes = xp.take(grid.volumes, kept)
    orbitals = [
        backend.orbital_values(job.basis, orbitals, points) * xp.sqrt(volumes * (spin.electrons / 2) ** 0.5)
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals)
    ]
    weights = xp.take(partition.on(grid).weights(slice(None)), kept, axis=1)
    return PairPoints(points, xp.take(charges, kept), orbitals, weights)


def _over_distance(partition: Partition) -> Host:
    """Return int w_B rho / |r - R_A|, as [A, B]."""
    job = partition.job
    density = partition.density
    wavefunction = job.wavefunction
    xp = job.backend.xp
    centres = job.backend.to_device(wavefunction.centres)

    def charge_over_distance(part: slice) -> Array:
        squared = sum((density.grid.points[part, axis] - centres[:, axis, None]) ** 2 for axis in range(3))
        return density.charge[part] / xp.sqrt(squared + 1e-30)

    return partition.integrate(density.grid, len(centres), charge_over_distance)


def _coulomb(partition: Partition, coarse: Density, local: Host, subtracted: Host) -> tuple[Host, Host]:
    """Return J_AB, and the double sum's part of it. That sum supplies only what a fit on the density's grid misses.

    Alone, it would miscount the electrons of a core, which the potential of heavy neighbours magnifies.
    coarse: the electrons on the pair grid. local, subtracted: L and T of the Coulomb kernel.
    """
    job = partition.job
    auxiliary = auxiliary_basis(job, job.plan.fits.coulomb, nuclei=True)
    fit = fit_coulomb(partition, partition.density, auxiliary)
    missed = missed_by_fit(partition, coarse, auxiliary, subtracted) / 2
    if partition.sharp_grids:
        # In the fit, an electron that a basin's grid loses also stops repelling, which offsets its lost attraction.
        return fit.coulomb - missed, missed
    # L is known here without a fit, so only T need come from one.
    return local - with_balanced_rows(missed + fitted_double_sum(partition, partition.density, fit) / 2), missed


def exact_integrals(partition: Partition, omegas: Sequence[float]) -> GridIntegrals:
    job = partition.job
    density = charge_on(job, partition.exchange_grid()) if partition.sharp_grids else partition.density
    grid = density.grid
    with job.clock.stage("one_electron"):
        over_distance = _over_distance(partition)
    with job.clock.stage("potentials"):
        inner = _inner_integrals(job, density)
        local = [partition.pairs_of(grid, each) for each in inner]
        long_range = {omega: partition.shares_of(grid, _inner_integrals(job, density, omega)[1]) for omega in omegas}
    with job.clock.stage("pair_grid"):
        pair_grid = partition.pair_grid(job.plan.grids.pairs)
        points = _pair_points(partition, pair_grid)
    with job.clock.stage("double_sum"):
        coulomb, exchange = subtracted_sums(job.backend, points)
        coarse = charge_on(job, pair_grid)
        coulomb, missed = _coulomb(partition, coarse, local[0], coulomb)
    with job.clock.stage("term_error"):
        dirac = gauges.dirac_pairs(partition, partition.density)
        signs = (
            gauges.of_pair_grid(partition, coarse, dirac),
            gauges.of_coulomb_sum(partition, missed),
            gauges.of_cores(partition, local[1]),
        )
    # The kernels leave out exchange's minus sign.
    return GridIntegrals(over_distance, coulomb, local[1], -exchange, long_range, signs)
