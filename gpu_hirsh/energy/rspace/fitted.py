"""The r-space route through fitted potentials. It needs no integral over more than two centres.

The classical terms come from a fit of each atom's electrons, L of exchange from a fit of the orbitals' products,
and only T of exchange from a double sum. route.py has the equations that join them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.pair_points import SIDE
from ...grids.atomic import count_points
from ...grids.molecular import Density, Grid
from ...job.job import Job
from ...shares.overlaps import Overlaps
from ...space.density import charge_on, product_density, product_grid
from ...space.samples import orbitals_per_block
from ...support.arrays import Host
from ...weights.partition import Partition
from . import gauges
from .auxiliary_basis import auxiliary_basis
from .batches import BATCH
from .coulomb.fit import fit_coulomb
from .coulomb.sharp import missed_by_fit
from .double_sum import subtracted_coulomb, subtracted_exchange
from .fitted_exchange import ExchangeBases, exchange_densities
from .integrals import GridIntegrals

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


def _classical(partition: Partition, coarse: Density) -> tuple[Host, Host, list[Host]]:
    """Return int w_B rho / |r - R_A| as [A, B], J_AB, and gauges. coarse: the electrons on the pair grid."""
    job = partition.job
    auxiliary = auxiliary_basis(job, job.plan.fits.coulomb, nuclei=True, auxbasis=job.settings.auxbasis)
    fit = fit_coulomb(partition, partition.density, auxiliary)
    if partition.is_smooth:
        return fit.over_distance, fit.coulomb, []
    with job.clock.stage("double_sum"):
        subtracted = subtracted_coulomb(partition, coarse)
    missed = missed_by_fit(partition, coarse, auxiliary, subtracted) / 2
    return fit.over_distance, fit.coulomb - missed, [gauges.of_coulomb_sum(partition, missed)]


@dataclass(frozen=True)
class LocalExchange:
    pairs: Host  # L_AB
    long_range: dict[float, Host]  # for each omega, sum_B L_AB
    gauges: list[Host]


def local_exchange(
    partition: Partition,
    shares: Sequence[Overlaps],
    bases: ExchangeBases,
    grids: tuple[Grid, Grid],
    omegas: Sequence[float] = (),
) -> LocalExchange:
    """Integrate the exchange energy density with the weights. `exchange_densities` describes the arguments."""
    job = partition.job
    grid = grids[1]
    by_spin = (
        exchange_densities(job, share, bases, grids, (0.0, *omegas), job.workspace.orbital_samples.pop(index, None))
        for index, share in enumerate(shares)
    )
    densities = sum(by_spin, next(by_spin))
    full_range, *long_ranges = densities.values
    rows = job.backend.xp.stack([full_range, gauges.dropped_on_points(partition, densities.dropped)])
    pairs, dropped = partition.pairs_of(grid, rows)
    return LocalExchange(
        pairs - dropped,
        long_range={omega: partition.shares_of(grid, density) for omega, density in zip(omegas, long_ranges)},
        gauges=[
            gauges.of_auxiliary_basis(partition, densities.extrapolated, pairs),
            gauges.of_screening(partition, dropped),
        ],
    )


def fitted_integrals(partition: Partition, shares: Sequence[Overlaps], omegas: Sequence[float]) -> GridIntegrals:
    job = partition.job
    with job.clock.stage("exchange"):
        bases = ExchangeBases.of(job, job.plan.fits.exchange, job.settings.auxbasis)
        fitting_grid = product_grid(job)
        sharing_grid = fitting_grid if partition.is_smooth else partition.exchange_grid()
        local = local_exchange(partition, shares, bases, (fitting_grid, sharing_grid), omegas)
        pairs = local.pairs
        signs = local.gauges
        dirac = gauges.dirac_pairs(partition, partition.density)
        if partition.is_smooth:
            # The product grid misses this twice: in the moments of a fit, and again in the fitted potential's energy.
            missed = 2 * (dirac - gauges.dirac_pairs(partition, product_density(job)))
            pairs += missed
            signs.append(gauges.of_product_grid(missed))
    with job.clock.stage("pair_grid"):
        coarse = charge_on(job, partition.pair_grid(job.plan.grids.pairs, SIDE))
    with job.clock.stage("term_error"):
        signs.append(gauges.of_pair_grid(partition, coarse, dirac))
    with job.clock.stage("classical"):
        over_distance, coulomb, of_classical = _classical(partition, coarse)
    with job.clock.stage("double_sum"):
        subtracted = subtracted_exchange(partition, shares, coarse.grid)
    return GridIntegrals(over_distance, coulomb, pairs, subtracted, local.long_range, (*signs, *of_classical))
