"""The r-space route through fitted potentials. It needs no integral over more than two centres.

The classical terms come from a fit of each atom's electrons, L of exchange from a fit of the orbitals' products,
and only T of exchange from a double sum. route.py has the equations that join them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.pair_points import SIDE
from ...grids.atomic import count_points
from ...grids.molecular import Density, Grid
from ...job.job import Job
from ...plan.levels import LIGHTER_EXCHANGE_BASES, Richness
from ...shares.overlaps import Overlaps
from ...space.density import charge_on, product_density, product_grid
from ...space.samples import orbitals_per_block
from ...support.arrays import Array, Host
from ...weights.partition import Partition
from .auxiliary_basis import auxiliary_basis
from .batches import BATCH
from .coulomb.fit import fit_coulomb
from .coulomb.sharp import missed_by_fit
from .double_sum import subtracted_coulomb, subtracted_exchange
from .fitted_exchange import exchange_densities
from .integrals import GridIntegrals

_DIRAC = -0.75 * (3 / np.pi) ** (1 / 3)
_ATOMS_PER_BLOCK = 40  # whose weights matter there, within condensed matter


def fitted_memory(job: Job) -> float:
    """Return the bytes that the largest step needs at once: exchange, the double sum, or the Coulomb moments."""
    plan = job.plan
    mol = job.wavefunction.mol
    natom = len(job.wavefunction.nuclei)
    functions = auxiliary_basis(job, plan.fits.coulomb, nuclei=True, auxbasis=job.settings.auxbasis).size
    functions_in_a_fit = min(functions, 1.5 * plan.fits.functions_per_group)
    workers_fits = 8 * min(job.backend.workers, natom) * functions_in_a_fit * (functions_in_a_fit + 3 * BATCH)

    # Bytes for each point: of a sample, and of the tables that say which rows a block has.
    sample = np.dtype(plan.precision.samples).itemsize
    orbitals = orbitals_per_block(job)
    atoms = min(natom, _ATOMS_PER_BLOCK) if plan.locality.is_local else natom
    tables = 8 * (natom + job.wavefunction.electrons / len(orbitals)) / BLOCK

    exchange_points = count_points(mol, plan.grids.products)
    if not plan.has_smooth_weights:
        exchange_points += count_points(mol, plan.grids.density)
    for_exchange = exchange_points * (sample * (sum(orbitals) + atoms) + tables + 48)
    per_pair_point = sample * (max(orbitals) + atoms) + tables + 8 * (job.backend.workers + 8)
    for_double_sum = per_pair_point * count_points(mol, plan.grids.pairs)
    for_moments = 8.5 * functions * natom
    return float(workers_fits + max(for_exchange, for_double_sum, for_moments))


def _classical(partition: Partition, pair_grid: Grid) -> tuple[Host, Host]:
    """Return int w_B rho / |r - R_A| as [A, B], and J_AB."""
    job = partition.job
    auxiliary = auxiliary_basis(job, job.plan.fits.coulomb, nuclei=True, auxbasis=job.settings.auxbasis)
    fit = fit_coulomb(partition, partition.density, auxiliary)
    if partition.is_smooth:
        return fit.over_distance, fit.coulomb
    coarse = charge_on(job, pair_grid)
    with job.clock.stage("double_sum"):
        subtracted = subtracted_coulomb(partition, coarse)
    return fit.over_distance, fit.coulomb - missed_by_fit(partition, coarse, auxiliary, subtracted) / 2


def exchange_bases(job: Job, richness: Richness, auxbasis: Any = None) -> list[AuxiliaryTable]:
    """Return the auxiliary bases for products of orbitals, the richest first. A user's `auxbasis` stands alone."""
    if auxbasis is not None:
        return [auxiliary_basis(job, richness, auxbasis=auxbasis)]
    return [auxiliary_basis(job, each) for each in (richness, *LIGHTER_EXCHANGE_BASES)]


def local_exchange(
    partition: Partition,
    shares: Sequence[Overlaps],
    bases: Sequence[AuxiliaryTable],
    grids: tuple[Grid, Grid],
    omegas: Sequence[float] = (),
) -> tuple[Host, dict[float, Host]]:
    """Return L_AB, and for each omega sum_B L_AB of the long range. `exchange_densities` describes the arguments."""
    job = partition.job
    densities: Array = 0
    for index, share in enumerate(shares):
        samples = job.workspace.orbital_samples.pop(index, None)
        densities = densities + exchange_densities(job, share, bases, grids, (0.0, *omegas), samples)
        del samples
    full_range, *long_ranges = densities
    pairs = partition.pairs_of(grids[1], full_range)
    return pairs, {omega: partition.shares_of(grids[1], density) for omega, density in zip(omegas, long_ranges)}


def _missed_exchange(partition: Partition) -> Host:
    """Return what the product grid misses of L_AB, judged by Dirac's exchange on it and on the density's grid.

    It misses that twice: in the moments of a fit, and again in the fitted potential's energy.
    """

    def dirac(density: Density) -> Host:
        xp = partition.job.backend.xp
        volumes = density.grid.volumes
        return _DIRAC * partition.pairs_of(density.grid, density.charge * xp.cbrt(density.charge / (volumes + 1e-300)))

    return 2 * (dirac(partition.density) - dirac(product_density(partition.job)))


def fitted_integrals(partition: Partition, shares: Sequence[Overlaps], omegas: Sequence[float]) -> GridIntegrals:
    job = partition.job
    with job.clock.stage("exchange"):
        bases = exchange_bases(job, job.plan.fits.exchange, job.settings.auxbasis)
        fitting_grid = product_grid(job)
        sharing_grid = fitting_grid if partition.is_smooth else partition.exchange_grid()
        local, long_range = local_exchange(partition, shares, bases, (fitting_grid, sharing_grid), omegas)
        if partition.is_smooth:
            local += _missed_exchange(partition)
    with job.clock.stage("pair_grid"):
        pair_grid = partition.pair_grid(job.plan.grids.pairs, SIDE)
    with job.clock.stage("classical"):
        over_distance, coulomb = _classical(partition, pair_grid)
    with job.clock.stage("double_sum"):
        subtracted = subtracted_exchange(partition, shares, pair_grid)
    return GridIntegrals(over_distance, coulomb, local, subtracted, long_range)
