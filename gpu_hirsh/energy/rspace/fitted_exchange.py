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
from ...job.job import Job
from ...settings import thresholds
from ...shares.overlaps import Overlaps
from ...space.grid import Grid
from ...space.samples import drop_orbitals, kept_orbitals, only_blocks
from ...support.arrays import Array, Host, slices, spatial_order
from ...support.progress import progress
from .fitting import RIDGE, nearest_atoms

BATCH = 200  # products


@dataclass(frozen=True)
class Batch:
    pairs: Host  # [product, (i, j)], with i <= j
    sizes: Host  # roughly the largest potential of each
    auxiliary: AuxiliaryTable


def _graded(job: Job, grades: Sequence[AuxiliaryTable], lying_on: Host) -> AuxiliaryTable:
    """lying_on: the batch's products on each atom. A ghost has the grade of its nearest atom."""
    grade = (lying_on[:, None] < np.multiply(thresholds.GRADE_CUTS, job.block_cut)).sum(axis=1)
    grade[lying_on.argmax()] = min(grade[lying_on.argmax()], len(thresholds.GRADE_CUTS) - 1)
    grade = grade[nearest_atoms(grades[0], len(grade))]
    centres = np.flatnonzero(grade < len(thresholds.GRADE_CUTS))
    elements = tuple(grades[min(grade[centre], len(grades) - 1)].elements[centre] for centre in centres)
    return replace(grades[0], elements=elements, centres=grades[0].centres[centres])


def plan_batches(job: Job, share: Overlaps, grades: Sequence[AuxiliaryTable]) -> list[Batch]:
    """The costliest first."""
    populations, batches = np.ascontiguousarray(np.maximum(share.populations, 0).T), []
    strengths, sizes = populations @ populations.T, np.sqrt(populations) @ np.sqrt(populations).T
    pairs = np.argwhere(np.triu(strengths >= thresholds.PRODUCT_CUT * job.block_cut))
    moments = [(populations * axis @ populations.T)[tuple(pairs.T)] for axis in job.wavefunction.centres.T]
    centroids = np.transpose(moments) / (strengths[tuple(pairs.T)][:, None] + 1e-300)
    tiers = (strengths[tuple(pairs.T)][:, None] < np.multiply(thresholds.PRODUCT_TIERS, job.block_cut)).sum(axis=1)
    tiers *= len(pairs) > BATCH and len(grades) > 1
    for own in (np.flatnonzero(tiers == tier) for tier in np.unique(tiers)):
        step = -(-len(own) // max(1, round(len(own) / (BATCH * job.backend.block_scale**0.5))))
        own = pairs[own[spatial_order(centroids[own], step)]]
        for first, second in (own[part].T for part in slices(len(own), step)):
            auxiliary = _graded(job, grades, (populations[first] * populations[second]).sum(axis=0))
            batches.append(Batch(np.c_[first, second], sizes[first, second].astype(np.float32), auxiliary))
    return sorted(batches, key=lambda batch: -batch.auxiliary.size)


def _products(job: Job, orbitals: Sampled, grid: Grid, batch: Batch) -> tuple[Host, Products]:
    """On the blocks that they reach; with those."""
    backend, cut = job.backend, thresholds.PRODUCT_BLOCK_CUT * job.block_cut
    used, pairs = np.unique(batch.pairs, return_inverse=True)
    pairs, norms = pairs.reshape(-1, 2), orbitals.sizes.take(used, axis=1)
    blocks = np.flatnonzero(norms.max(axis=1) ** 2 * batch.sizes.max() > cut)
    first, second = (norms[blocks].take(own, axis=1) for own in pairs.T)
    wanted = first * second * batch.sizes > cut
    blocks, wanted = blocks[is_reached := wanted.any(axis=1)], wanted[is_reached]
    own, reached = orbitals.only(blocks, used), only_blocks(backend, grid, blocks)
    return blocks, Products(reached.points, own, own, reached.volumes, pairs, wanted, job.precision)


def _of_batch(
    job: Job, samples: Sequence[tuple[Sampled, Grid]], omegas: Sequence[float], batch: Batch
) -> tuple[Host, Array]:
    """The blocks of the last grid that it reaches, and its part of m there, [omega, point]."""
    backend, (blocks, products) = job.backend, _products(job, *samples[0], batch)
    moments = backend.xp.zeros((batch.auxiliary.size, len(batch.pairs)))
    backend.add_auxiliary_moments(moments, batch.auxiliary, products)
    solution = backend.solve_fit(backend.metric(batch.auxiliary), moments, RIDGE[job.precision])
    solution *= backend.to_device(np.where(batch.pairs[:, 0] == batch.pairs[:, 1], 1.0, 2.0))
    solution = solution.astype(job.precision, order="C")
    if samples[-1][1] is not samples[0][1]:
        blocks, products = _products(job, *samples[-1], batch)
    found = backend.xp.zeros((len(omegas), len(products.points)))
    for density, omega in zip(found, omegas):
        backend.add_fitted_potential(density, replace(batch.auxiliary, omega=omega), products, solution)
    return blocks, found


def exchange_densities(
    job: Job, share: Overlaps, grades: Sequence[AuxiliaryTable], grids: tuple[Grid, Grid], omegas: Sequence[float]
) -> Array:
    """m(r) of the share's electrons times the volumes, [omega, point]; omega > 0 takes the long range only.

    grades: bases on the same centres, the richest first.
    grids: the one on which the products are fitted, and the one on which m is wanted.
    """
    backend, batches = job.backend, plan_batches(job, share, grades)
    task = partial(_of_batch, job, [(kept_orbitals(job, share.orbitals, grid), grid) for grid in grids], omegas)
    densities = backend.xp.zeros((len(omegas), len(grids[1].volumes) // BLOCK, BLOCK))
    # A few batches cannot keep every core busy, so then the cores share each batch.
    done = backend.map(task, batches) if len(batches) >= 2 * backend.workers else map(task, batches)
    for blocks, found in progress("exchange", done, len(batches)):
        for density, own in zip(densities, found):
            density[backend.to_device(blocks)] += own.reshape(-1, BLOCK)
    for grid in grids:
        drop_orbitals(job, share.orbitals, grid)
    return densities.reshape(len(omegas), -1) * (-share.electrons / 2)
