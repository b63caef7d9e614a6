"""The r-space route through fitted potentials. It needs no integral over more than two centres.

The classical terms come from a fit of each atom's electrons, L of exchange from a fit of the orbitals' products,
and only T of exchange from a double sum. route.py has the equations that join them.
"""

from collections.abc import Sequence

import numpy as np

from ...backends.operands.pair_points import SIDE
from ...backends.operands.sampled import Sampled
from ...job import Job
from ...shares.overlaps import Overlaps
from ...space.density import charge_on
from ...space.grid import Grid, count_points, for_pairs
from ...space.levels import product_grid
from ...space.samples import sample, sampled_orbitals, whole
from ...support.arrays import Array, Host
from ...weights.partition import Partition
from .auxiliary_basis import auxiliary_basis
from .coulomb.fit import fit_coulomb, fit_size, fitted_double_sum
from .double_sum import screened_sums
from .fitted_exchange import BATCH, exchange_densities
from .integrals import GridIntegrals
from .levels import LIGHTER_GRADES, Level, level, pair_grid_choice


def fitted_memory(job: Job) -> float:
    """Bytes for the larger of a fit and the double sum."""
    wavefunction, natom = job.wavefunction, len(job.wavefunction.nuclei)
    occupied = max(int(spin.filled.sum()) for spin in wavefunction.spins)
    functions = auxiliary_basis(job, level(job).coulomb, nuclei=True, auxbasis=job.settings.auxbasis).size
    at_once = min(functions, 1.5 * fit_size(job))
    fit = 8 * (job.backend.workers * at_once * (at_once + 3 * BATCH) + functions * natom)
    choice = pair_grid_choice(job)
    per_point = (min(occupied, 200) + min(natom, 60)) * np.dtype(job.precision).itemsize + 8 * (
        job.backend.workers + 12
    )
    return float(max(fit, per_point * count_points(wavefunction.mol, for_pairs(choice))))


def _classical(partition: Partition, pair_grid: Grid) -> tuple[Host, Host]:
    """int w_B rho / |r - R_A|, and J_AB. What the fit misses of sharp weights comes from a double sum."""
    job = partition.job
    auxiliary = auxiliary_basis(job, level(job).coulomb, nuclei=True, auxbasis=job.settings.auxbasis)
    fit = fit_coulomb(partition, partition.density, auxiliary)
    if job.settings.has_smooth_weights:
        return fit.over_distance, fit.coulomb
    coarse = charge_on(job, pair_grid)
    fitted = fitted_double_sum(partition, coarse, fit_coulomb(partition, coarse, auxiliary))
    with job.stage("double_sum"):
        roots = job.backend.xp.sqrt(coarse.charge)

        def local(part: slice) -> tuple[Host, Array, Array]:
            return (
                np.zeros(1, int),
                roots[None, part],
                job.backend.xp.sqrt(coarse.charge[part].reshape(1, -1, SIDE).sum(axis=2)),
            )

        exact = screened_sums(
            partition, pair_grid, sample(job.backend, local, 1, whole(pair_grid), SIDE, 0.0, job.precision)
        )
    return fit.over_distance, fit.coulomb - (exact - fitted) / 2


def subtracted_exchange(partition: Partition, shares: Sequence[Overlaps], grid: Grid) -> Host:
    """T_AB"""
    job = partition.job

    def factors(share: Overlaps) -> Sampled:
        roots = job.backend.xp.sqrt(grid.volumes * (share.electrons / 2) ** 0.5)
        with job.stage("pair_grid"):
            return sampled_orbitals(job, share.orbitals, grid, whole(grid), job.precision, SIDE, roots)

    return -np.sum([screened_sums(partition, grid, factors(share)) for share in shares], axis=0)


def local_exchange(
    partition: Partition,
    shares: Sequence[Overlaps],
    level: Level,
    grids: tuple[Grid, Grid],
    omegas: Sequence[float] = (),
) -> tuple[Host, dict[float, Host]]:
    """L_AB, and sum_B L_AB of the long range for each omega. The grids are those of `exchange_densities`."""
    job, auxbasis = partition.job, partition.job.settings.auxbasis if partition.job.settings.fits_potentials else None
    richness = (level.exchange, *LIGHTER_GRADES) if auxbasis is None else (level.exchange,)
    grades = [auxiliary_basis(job, each, auxbasis=auxbasis) for each in richness]
    inner: Array = sum(exchange_densities(job, share, grades, grids, (0.0, *omegas)) for share in shares)
    full, *long = inner
    return partition.pairs_of(grids[1], full), {
        omega: partition.shares_of(grids[1], m) for omega, m in zip(omegas, long)
    }


def fitted_integrals(partition: Partition, shares: Sequence[Overlaps], omegas: Sequence[float]) -> GridIntegrals:
    job = partition.job
    with job.stage("exchange"):
        grids = product_grid(job), product_grid(job) if job.settings.has_smooth_weights else partition.exchange_grid()
        local, long_range = local_exchange(partition, shares, level(job), grids, omegas)
    with job.stage("pair_grid"):
        pair_grid = partition.pair_grid(pair_grid_choice(job), SIDE)
    with job.stage("classical"):
        over_distance, coulomb = _classical(partition, pair_grid)
    with job.stage("double_sum"):
        subtracted = subtracted_exchange(partition, shares, pair_grid)
    return GridIntegrals(over_distance, coulomb, local, subtracted, long_range)
