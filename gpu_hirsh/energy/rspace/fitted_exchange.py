"""The exchange energy density, by fitting each product of two occupied orbitals.

    m(r) = -1/2 sum_ij phi_i phi_j(r) sum_P c_P,ij V_P(r)

batches.py says which products are fitted, and by which functions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.sampled import Sampled
from ...grids.molecular import Grid
from ...job.job import Job
from ...shares.overlaps import Overlaps
from ...space.samples import orbitals_on
from ...support.arrays import Array, Host
from ...support.progress import progress
from .batches import Batch, fit_products, over_batches, plan_batches, products_on, reach_of


def _of_batch(
    job: Job, samples: Sequence[tuple[Sampled, Grid]], omegas: Sequence[float], batch: Batch
) -> tuple[Host, Array]:
    """Return the blocks of the last grid that a batch reaches, and its part of m there, [omega, point]."""
    backend = job.backend
    reach = reach_of(job, samples[0][0], batch)
    products = products_on(job, *samples[0], reach)
    solution = fit_products(job, batch, products)
    solution *= backend.to_device(np.where(batch.pairs[:, 0] == batch.pairs[:, 1], 1.0, 2.0))
    solution = solution.astype(job.plan.precision.samples, order="C")
    if samples[-1][1] is not samples[0][1]:
        reach = reach_of(job, samples[-1][0], batch)
        products = products_on(job, *samples[-1], reach)
    densities = backend.xp.zeros((len(omegas), len(products.points)))
    for density, omega in zip(densities, omegas):
        backend.add_fitted_potential(density, replace(batch.auxiliary, omega=omega), products, solution)
    return reach.blocks, densities


def exchange_densities(
    job: Job,
    share: Overlaps,
    grades: Sequence[AuxiliaryTable],
    grids: tuple[Grid, Grid],
    omegas: Sequence[float],
    samples: Sampled | None = None,
) -> Array:
    """Return m(r) of one spin's electrons times the volumes, [omega, point].

    grades: auxiliary bases on the same centres, the richest first.
    grids: the one on which the products are fitted, and the one on which m is wanted.
    omegas: 0 takes the whole Coulomb operator, and a positive value its long range only.
    samples: the share's orbitals on the first grid, if they are at hand.
    """
    backend = job.backend
    batches = plan_batches(job, share.populations, grades)
    fitting_grid, sharing_grid = grids
    on_grids = [(samples or orbitals_on(job, share.orbitals, fitting_grid), fitting_grid)]
    if sharing_grid is not fitting_grid:
        on_grids.append((orbitals_on(job, share.orbitals, sharing_grid), sharing_grid))
    task = partial(_of_batch, job, on_grids, omegas)
    densities = backend.xp.zeros((len(omegas), len(sharing_grid.volumes) // BLOCK, BLOCK))
    for blocks, parts in progress("exchange", over_batches(backend, task, batches), len(batches)):
        for density, part in zip(densities, parts):
            density[backend.to_device(blocks)] += part.reshape(-1, BLOCK)
    return densities.reshape(len(omegas), -1) * (-share.electrons / 2)
