"""The r-space route through fitted potentials. It needs no integral over more than two centres.

The classical terms come from a fit of each atom's electrons, L of exchange from a fit of the orbitals' products,
and only T of exchange from a double sum. route.py has the equations that join them.
"""

from collections.abc import Sequence

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.pair_points import SIDE
from ...backends.operands.sampled import Sampled
from ...job.job import Job
from ...shares.overlaps import Overlaps
from ...space.density import Density, charge_on, product_density
from ...space.grid import Grid, count_points, for_pairs
from ...space.levels import product_grid
from ...space.samples import orbitals_per_block, sample, sampled_orbitals, whole
from ...support.arrays import Array, Host
from ...weights.partition import Partition
from .auxiliary_basis import auxiliary_basis
from .coulomb.fit import fit_coulomb, fit_size, fitted_double_sum
from .double_sum import screened_sums
from .fitted_exchange import BATCH, exchange_densities
from .integrals import GridIntegrals
from .levels import LIGHTER_GRADES, Level, level, pair_grid_choice

_DIRAC = -0.75 * (3 / np.pi) ** (1 / 3)
_ATOMS_PER_BLOCK = 40  # whose weights matter there, within condensed matter


def fitted_memory(job: Job) -> float:
    """Bytes for the samples on the larger grid or for the Coulomb moments, and for each worker's fit."""
    mol, natom, width = job.wavefunction.mol, len(job.wavefunction.nuclei), np.dtype(job.precision).itemsize
    functions = auxiliary_basis(job, level(job).coulomb, nuclei=True, auxbasis=job.settings.auxbasis).size
    at_once, per_block = min(functions, 1.5 * fit_size(job)), orbitals_per_block(job)
    fits = 8 * min(job.backend.workers, natom) * at_once * (at_once + 3 * BATCH)
    atoms = min(natom, _ATOMS_PER_BLOCK) if job.is_local else natom
    tables = 8 * (natom + job.wavefunction.electrons / len(per_block)) / BLOCK  # of each block's rows
    points = count_points(mol, level(job).exchange_grid)
    points += 0 if job.settings.has_smooth_weights else count_points(mol, job.settings.grid)
    for_exchange = points * (width * (sum(per_block) + atoms) + tables + 48)
    per_pair_point = width * (max(per_block) + atoms) + tables + 8 * (job.backend.workers + 8)
    in_pairs = per_pair_point * count_points(mol, for_pairs(pair_grid_choice(job)))
    return float(fits + max(for_exchange, in_pairs, 8.5 * functions * natom))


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


def _missed_exchange(partition: Partition) -> Host:
    """What the product grid misses of L_AB, judged by Dirac's exchange on it and on the density's grid.

    It misses that twice: in the moments of a fit, and again in the fitted potential's energy.
    """

    def dirac(density: Density) -> Host:
        xp, volumes = partition.job.backend.xp, density.grid.volumes
        return _DIRAC * partition.pairs_of(density.grid, density.charge * xp.cbrt(density.charge / (volumes + 1e-300)))

    return 2 * (dirac(partition.density) - dirac(product_density(partition.job)))


def fitted_integrals(partition: Partition, shares: Sequence[Overlaps], omegas: Sequence[float]) -> GridIntegrals:
    job = partition.job
    with job.stage("exchange"):
        grids = product_grid(job), product_grid(job) if job.settings.has_smooth_weights else partition.exchange_grid()
        local, long_range = local_exchange(partition, shares, level(job), grids, omegas)
        local += _missed_exchange(partition) if job.settings.has_smooth_weights else 0
    with job.stage("pair_grid"):
        pair_grid = partition.pair_grid(pair_grid_choice(job), SIDE)
    with job.stage("classical"):
        over_distance, coulomb = _classical(partition, pair_grid)
    with job.stage("double_sum"):
        subtracted = subtracted_exchange(partition, shares, pair_grid)
    return GridIntegrals(over_distance, coulomb, local, subtracted, long_range)
