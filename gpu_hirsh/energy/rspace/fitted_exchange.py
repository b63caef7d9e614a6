"""The exchange energy density, by fitting each product of two occupied orbitals.

    b_P,ij = int V_P phi_i phi_j        c_ij = M^-1 b_ij        m(r) = -1/2 sum_ij phi_i phi_j(r) sum_P c_P,ij V_P(r)

The orbitals are localised, so most products are negligible, and each of the others lies on a few atoms. Nearby products
of like strength form a batch. It is fitted by the atoms that it lies on, each with functions as rich as its part needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.products import Products
from ...backends.operands.sampled import Sampled
from ...grids.molecular import Grid
from ...job.job import Job
from ...shares.overlaps import Overlaps
from ...space.samples import only_blocks, orbitals_on
from ...support.arrays import Array, Host, runs_needed, slices, spatial_order
from ...support.progress import progress
from .fitting import RIDGE, nearest_atoms

BATCH = 200  # products


@dataclass(frozen=True)
class Batch:
    pairs: Host  # [product, (i, j)], with i <= j
    sizes: Host  # roughly the largest potential of each
    auxiliary: AuxiliaryTable


def _graded(job: Job, grades: Sequence[AuxiliaryTable], lying_on: Host) -> AuxiliaryTable:
    """Return the auxiliary basis of one batch, in which each atom is as rich as its part of the products needs.

    lying_on: the batch's products on each atom. A ghost has the grade of its nearest atom.
    """
    cuts = job.plan.cuts.grades
    left_out = len(cuts)
    grade = (lying_on[:, None] < np.array(cuts)).sum(axis=1)
    grade[lying_on.argmax()] = min(grade[lying_on.argmax()], left_out - 1)
    grade = grade[nearest_atoms(grades[0], len(grade))]
    centres = np.flatnonzero(grade < left_out)
    elements = tuple(grades[min(grade[centre], len(grades) - 1)].elements[centre] for centre in centres)
    return replace(grades[0], elements=elements, centres=grades[0].centres[centres])


def plan_batches(job: Job, share: Overlaps, grades: Sequence[AuxiliaryTable]) -> list[Batch]:
    """Sort the products that matter into batches of like strength and place. Return the costliest first."""
    populations = np.ascontiguousarray(np.maximum(share.populations, 0).T)  # [orbital, atom]
    strengths = populations @ populations.T
    sizes = np.sqrt(populations) @ np.sqrt(populations).T
    pairs = np.argwhere(np.triu(strengths >= job.plan.cuts.product))
    pair_strengths = strengths[tuple(pairs.T)][:, None]
    moments = [(populations * axis @ populations.T)[tuple(pairs.T)] for axis in job.wavefunction.centres.T]
    centroids = np.transpose(moments) / (pair_strengths + 1e-300)
    if len(pairs) > BATCH and len(grades) > 1:
        tiers = (pair_strengths < np.array(job.plan.cuts.product_tiers)).sum(axis=1)
    else:
        tiers = np.zeros(len(pairs), int)

    batches = []
    for tier in np.unique(tiers):
        members = np.flatnonzero(tiers == tier)
        count = max(1, round(len(members) / (BATCH * job.backend.block_scale**0.5)))
        step = runs_needed(len(members), count)
        in_order = pairs[members[spatial_order(centroids[members], step)]]
        for part in slices(len(in_order), step):
            first, second = in_order[part].T
            auxiliary = _graded(job, grades, (populations[first] * populations[second]).sum(axis=0))
            batches.append(Batch(np.c_[first, second], sizes[first, second].astype(np.float32), auxiliary))
    return sorted(batches, key=lambda batch: -batch.auxiliary.size)


def _products(job: Job, orbitals: Sampled, grid: Grid, batch: Batch) -> tuple[Host, Products]:
    """Return the grid blocks that a batch's orbital products reach, and the products there."""
    cut = job.plan.cuts.product_block
    used, pairs = np.unique(batch.pairs, return_inverse=True)
    pairs = pairs.reshape(-1, 2)
    norms = orbitals.sizes.take(used, axis=1)
    blocks = np.flatnonzero(norms.max(axis=1) ** 2 * batch.sizes.max() > cut)
    first, second = (norms[blocks].take(factors, axis=1) for factors in pairs.T)
    wanted = first * second * batch.sizes > cut
    is_reached = wanted.any(axis=1)
    blocks = blocks[is_reached]
    values = orbitals.only(blocks, used)
    reached = only_blocks(job.backend, grid, blocks)
    return blocks, Products(
        reached.points, values, values, reached.volumes, pairs, wanted[is_reached], job.plan.precision.samples
    )


def _of_batch(
    job: Job, samples: Sequence[tuple[Sampled, Grid]], omegas: Sequence[float], batch: Batch
) -> tuple[Host, Array]:
    """Return the blocks of the last grid that a batch reaches, and its part of m there, [omega, point]."""
    backend = job.backend
    blocks, products = _products(job, *samples[0], batch)
    moments = backend.xp.zeros((batch.auxiliary.size, len(batch.pairs)))
    backend.add_auxiliary_moments(moments, batch.auxiliary, products)
    solution = backend.solve_fit(backend.metric(batch.auxiliary), moments, RIDGE[job.plan.precision.samples])
    solution *= backend.to_device(np.where(batch.pairs[:, 0] == batch.pairs[:, 1], 1.0, 2.0))
    solution = solution.astype(job.plan.precision.samples, order="C")
    if samples[-1][1] is not samples[0][1]:
        blocks, products = _products(job, *samples[-1], batch)
    densities = backend.xp.zeros((len(omegas), len(products.points)))
    for density, omega in zip(densities, omegas):
        backend.add_fitted_potential(density, replace(batch.auxiliary, omega=omega), products, solution)
    return blocks, densities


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
    batches = plan_batches(job, share, grades)
    fitting_grid, sharing_grid = grids
    on_grids = [(samples or orbitals_on(job, share.orbitals, fitting_grid), fitting_grid)]
    if sharing_grid is not fitting_grid:
        on_grids.append((orbitals_on(job, share.orbitals, sharing_grid), sharing_grid))
    task = partial(_of_batch, job, on_grids, omegas)
    densities = backend.xp.zeros((len(omegas), len(sharing_grid.volumes) // BLOCK, BLOCK))
    # A few batches cannot keep every core busy, so then the cores share each batch.
    done = backend.map(task, batches) if len(batches) >= 2 * backend.workers else map(task, batches)
    for blocks, parts in progress("exchange", done, len(batches)):
        for density, part in zip(densities, parts):
            density[backend.to_device(blocks)] += part.reshape(-1, BLOCK)
    return densities.reshape(len(omegas), -1) * (-share.electrons / 2)
