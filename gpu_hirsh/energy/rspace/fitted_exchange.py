"""The exchange energy density, by fitting each product of two occupied orbitals.

    m(r) = -1/2 sum_ij phi_i phi_j(r) sum_P c_P,ij V_P(r)

batches.py says which products are fitted, and by which functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.sampled import Sampled
from ...grids.molecular import Grid
from ...job.job import Job
from ...plan.levels import LIGHTER_EXCHANGE_BASES, Richness
from ...shares.overlaps import Overlaps
from ...space.samples import orbitals_on
from ...support.arrays import Array, Host
from ...support.progress import progress
from .auxiliary_basis import auxiliary_basis
from .batches import Batch, Reach, fit_products, over_batches, plan_batches, products_on, reach_of, reaches_ahead
from .fit_tail import Tail, extrapolated_fit
from .fitting import nearest_atoms


@dataclass(frozen=True)
class ExchangeBases:
    grades: list[AuxiliaryTable]  # on the same centres, the richest first
    tail: Tail | None

    @classmethod
    def of(cls, job: Job, richness: Richness, auxbasis: Any = None) -> "ExchangeBases":
        """Lay out the auxiliary bases for products of orbitals. A user's `auxbasis` stands alone, as it is."""
        if auxbasis is not None:
            return cls([auxiliary_basis(job, richness, auxbasis=auxbasis)], None)
        grades = [auxiliary_basis(job, each) for each in (richness, *LIGHTER_EXCHANGE_BASES)]
        return cls(grades, Tail.of(job, richness))


@dataclass(frozen=True)
class ExchangeDensities:
    values: Array  # m(r) times the volumes, [omega, point]
    dropped: Host  # bounds on the energy that screening left out of it, [block]
    extrapolated: Host  # the energy that was added for what each atom's functions lack, [atom]

    def __add__(self, other: "ExchangeDensities") -> "ExchangeDensities":
        return ExchangeDensities(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values())))


def _of_batch(
    job: Job,
    samples: Sequence[tuple[Sampled, Grid]],
    omegas: Sequence[float],
    tail: Tail | None,
    batch: Batch,
    reach: Reach | None,
) -> tuple[Batch, Reach, Array, Array]:
    """Return a batch, its reach on the last grid, its part of m there [omega, point], and its extrapolation.

    reach: on the first grid, if that is known.
    """
    backend = job.backend
    reach = reach or reach_of(job, samples[0][0], batch)
    products = products_on(job, *samples[0], reach)
    if tail is None:
        solution = fit_products(job, batch, products)
        gains = backend.xp.zeros(len(solution))
    else:
        solution, gains = extrapolated_fit(job, batch, products, tail)
    solution *= backend.to_device(2.0 - batch.is_square)
    solution = solution.astype(job.plan.precision.samples, order="C")
    if samples[-1][1] is not samples[0][1]:
        reach = reach_of(job, samples[-1][0], batch)
        products = products_on(job, *samples[-1], reach)
    densities = backend.xp.zeros((len(omegas), len(products.points)))
    for density, omega in zip(densities, omegas):
        backend.add_fitted_potential(density, replace(batch.auxiliary, omega=omega), products, solution)
    return batch, reach, densities, gains


def exchange_densities(
    job: Job,
    share: Overlaps,
    bases: ExchangeBases,
    grids: tuple[Grid, Grid],
    omegas: Sequence[float],
    samples: Sampled | None = None,
) -> ExchangeDensities:
    """Return m(r) of one spin's electrons.

    grids: the one on which the products are fitted, and the one on which m is wanted.
    omegas: 0 takes the whole Coulomb operator, and a positive value its long range only.
    samples: the share's orbitals on the first grid, if they are at hand.
    """
    backend = job.backend
    batches = plan_batches(job, share.populations, bases.grades)
    fitting_grid, sharing_grid = grids
    on_grids = [(samples or orbitals_on(job, share.orbitals, fitting_grid), fitting_grid)]
    if sharing_grid is not fitting_grid:
        on_grids.append((orbitals_on(job, share.orbitals, sharing_grid), sharing_grid))
    task = partial(_of_batch, job, on_grids, omegas, bases.tail)
    densities = backend.xp.zeros((len(omegas), len(sharing_grid.volumes) // BLOCK, BLOCK))
    dropped = np.zeros(densities.shape[1])
    all_gains = []
    owners = []
    natom = len(job.wavefunction.nuclei)
    atoms = nearest_atoms(bases.grades[0], natom)
    done = over_batches(backend, task, batches, reaches_ahead(job, on_grids[0][0], batches))
    for batch, reach, parts, gains in progress("exchange", done, len(batches)):
        for density, part in zip(densities, parts):
            density[backend.to_device(reach.blocks)] += part.reshape(-1, BLOCK)
        dropped += reach.dropped
        all_gains.append(gains)
        owners.append(np.repeat(atoms[batch.centres], np.diff(batch.auxiliary.first)))
    by_atom = np.zeros(natom)
    if batches:
        by_atom += np.bincount(np.concatenate(owners), backend.to_host(backend.xp.concatenate(all_gains)), natom)
    weight = share.electrons / 2
    return ExchangeDensities(-weight * densities.reshape(len(omegas), -1), weight * dropped, weight * by_atom)
