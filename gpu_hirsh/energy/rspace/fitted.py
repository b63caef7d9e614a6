"""The r-space route through fitted potentials. It needs no integral over more than two centres.

The classical terms come from a fit of each atom's electrons, L of exchange from a fit of the orbitals' products,
and only T of exchange from a double sum. route.py has the equations that join them.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.pair_points import SIDE
from ...job import Job
from ...settings import thresholds
from ...shares.overlaps import Overlaps
from ...space.density import charge_on, sample_orbitals
from ...space.grid import Grid, count_points, for_pairs, molecular_grid
from ...support.arrays import Array, Host
from ...weights.partition import Partition
from .auxiliary_basis import auxiliary_basis
from .double_sum import screened_sums
from .fitted_coulomb import MOST_AT_ONCE, fit_coulomb, fitted_double_sum
from .fitted_exchange import BATCH, exchange_densities
from .integrals import GridIntegrals
from .levels import level, pair_grid_choice


def _precision(job: Job) -> type:
    is_enough = job.allows_single_precision and job.wavefunction.charges.max() <= thresholds.HEAVIEST_IN_SINGLE
    return np.float32 if is_enough and job.backend.gains_from_single else np.float64


def fitted_memory(job: Job) -> float:
    """Bytes for the larger of a fit and the double sum."""
    wavefunction, natom = job.wavefunction, len(job.wavefunction.nuclei)
    occupied = max(int(spin.filled.sum()) for spin in wavefunction.spins)
    functions = auxiliary_basis(job, level(job).coulomb, nuclei=True, auxbasis=job.settings.auxbasis).size
    at_once = min(functions, 1.5 * MOST_AT_ONCE)
    fit = 8 * (at_once * (2 * at_once + 3 * min(occupied**2 / 2, 1.5 * BATCH)) + 4 * functions * natom)
    choice = pair_grid_choice(job)
    per_point = (occupied + natom) * np.dtype(_precision(job)).itemsize + 8 * (job.backend.workers + 12)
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
        roots = job.backend.xp.sqrt(coarse.fields)
        exact = screened_sums(partition, pair_grid, lambda part: roots[:, part], 1, _precision(job))
    return fit.over_distance, fit.coulomb - (exact - fitted) / 2


def subtracted_exchange(partition: Partition, shares: Sequence[Overlaps], grid: Grid) -> Host:
    """T_AB"""
    job = partition.job

    def sample(share: Overlaps, part: slice) -> Array:
        roots = job.backend.xp.sqrt(grid.volumes[part] * (share.electrons / 2) ** 0.5)
        return sample_orbitals(job, share.orbitals, grid, part) * roots

    sums = [screened_sums(partition, grid, partial(sample, s), s.orbitals.shape[1], _precision(job)) for s in shares]
    return -np.sum(sums, axis=0)


def local_exchange(
    partition: Partition,
    shares: Sequence[Overlaps],
    auxiliary: AuxiliaryTable,
    grids: tuple[Grid, Grid],
    omegas: Sequence[float] = (),
) -> Host:
    """L_AB, and beneath it sum_B L_AB of the long range for each omega. The grids are those of `exchange_densities`."""
    job, natom = partition.job, len(partition.job.wavefunction.nuclei)
    inner: Array = sum(
        exchange_densities(job, share, auxiliary, grids, (0.0, *omegas), _precision(job)) for share in shares
    )

    def integrands(part: slice, weights: Array) -> Array:
        return job.backend.xp.concatenate([weights * inner[0, part], inner[1:, part]])

    return partition.integrate(grids[1], natom + len(omegas), integrands)


def fitted_integrals(partition: Partition, shares: Sequence[Overlaps], omegas: Sequence[float]) -> GridIntegrals:
    job, natom = partition.job, len(partition.job.wavefunction.nuclei)
    with job.stage("pair_grid"):
        pair_grid = partition.pair_grid(pair_grid_choice(job), SIDE)
    with job.stage("classical"):
        over_distance, coulomb = _classical(partition, pair_grid)
    with job.stage("grid"):
        fitted_on = molecular_grid(job.wavefunction.mol, level(job).exchange_grid, job.backend)
    with job.stage("exchange_density"):
        grids = fitted_on, fitted_on if job.settings.has_smooth_weights else partition.exchange_grid()
        auxiliary = auxiliary_basis(job, level(job).exchange, auxbasis=job.settings.auxbasis)
        local = local_exchange(partition, shares, auxiliary, grids, omegas)
    with job.stage("double_sum"):
        subtracted = subtracted_exchange(partition, shares, pair_grid)
    return GridIntegrals(over_distance, coulomb, local[:natom], subtracted, dict(zip(omegas, local[natom:])))
