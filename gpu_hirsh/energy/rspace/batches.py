"""The products of localised orbitals, in batches that are fitted through an auxiliary basis.

    b_P,ij = int V_P phi_i phi_j        c_ij = M^-1 b_ij

Most products are negligible, and each of the others lies on a few atoms. Nearby products of like strength form a batch.
It is fitted by the atoms that it lies on, each with functions as rich as its part needs.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np

from ...backends.base import Backend, Task, Value
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.products import Products
from ...backends.operands.sampled import Sampled
from ...grids.molecular import Grid
from ...job.job import Job
from ...space.samples import only_blocks
from ...support.arrays import Array, Host, runs_needed, slices, spatial_order
from .fitting import RIDGE, nearest_atoms

BATCH = 200  # products


@dataclass(frozen=True)
class Batch:
    pairs: Host  # [product, (i, j)], with i <= j
    sizes: Host  # roughly the largest potential of each
    auxiliary: AuxiliaryTable
    centres: Host  # its places among those of the whole auxiliary basis

    @property
    def is_square(self) -> Host:
        return self.pairs[:, 0] == self.pairs[:, 1]


def _graded(job: Job, grades: Sequence[AuxiliaryTable], lying_on: Host) -> tuple[AuxiliaryTable, Host]:
    """Return the auxiliary basis of one batch, and its centres. Each is as rich as its part of the products needs.

    lying_on: the batch's products on each atom. A ghost has the grade of its nearest atom.
    """
    cuts = job.plan.cuts.grades
    left_out = len(cuts)
    grade = (lying_on[:, None] < np.array(cuts)).sum(axis=1)
    grade[lying_on.argmax()] = min(grade[lying_on.argmax()], left_out - 1)
    grade = grade[nearest_atoms(grades[0], len(grade))]
    centres = np.flatnonzero(grade < left_out)
    elements = tuple(grades[min(grade[centre], len(grades) - 1)].elements[centre] for centre in centres)
    return replace(grades[0], elements=elements, centres=grades[0].centres[centres]), centres


def plan_batches(job: Job, shares: Host, grades: Sequence[AuxiliaryTable], probes: int = 0) -> list[Batch]:
    """Sort the products that matter into batches of like strength and place. Return the costliest first.

    shares: each atom's share of each orbital, [atom, orbital].
    probes: if not zero, only the products of the last so many orbitals with the others are taken.
    """
    populations = np.ascontiguousarray(np.maximum(shares, 0).T)  # [orbital, atom]
    strengths = populations @ populations.T
    sizes = np.sqrt(populations) @ np.sqrt(populations).T
    pairs = np.argwhere(np.triu(strengths >= job.plan.cuts.product))
    if probes:
        pairs = pairs[(pairs < len(populations) - probes).sum(axis=1) == 1]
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
            graded = _graded(job, grades, (populations[first] * populations[second]).sum(axis=0))
            batches.append(Batch(np.c_[first, second], sizes[first, second].astype(np.float32), *graded))
    return sorted(batches, key=lambda batch: -batch.auxiliary.size)


@dataclass(frozen=True)
class Reach:
    """Where on a grid the products of a batch matter."""

    blocks: Host
    orbitals: Host  # the batch's
    pairs: Host  # [product, 2], as places among those
    wanted: Host  # [block, product]
    dropped: Host  # bounds on the exchange energy of the products that are not wanted, for every block of the grid
    plans: dict[Any, Any] = field(default_factory=dict)  # as in `Products`


def _cuts_of(job: Job, batch: Batch) -> Host:
    return np.where(batch.is_square, job.plan.cuts.square_block, job.plan.cuts.product_block).astype(np.float32)


def _orbitals_of(batch: Batch) -> tuple[Host, Host]:
    """Return a batch's orbitals, and its products as pairs of places among those."""
    used, pairs = np.unique(batch.pairs, return_inverse=True)
    return used, pairs.reshape(-1, 2)


def reach_of(job: Job, orbitals: Sampled, batch: Batch) -> Reach:
    cuts = _cuts_of(job, batch)
    used, pairs = _orbitals_of(batch)
    norms = orbitals.sizes.take(used, axis=1)
    blocks = np.flatnonzero(norms.max(axis=1) ** 2 * batch.sizes.max() > cuts.min())
    first, second = (norms[blocks].take(factors, axis=1) for factors in pairs.T)
    bounds = first * second * batch.sizes
    wanted = bounds > cuts
    bounds[wanted] = 0
    dropped = np.zeros(len(norms), np.float32)
    dropped[blocks] = bounds.sum(axis=1)
    is_reached = wanted.any(axis=1)
    return Reach(blocks[is_reached], used, pairs, wanted[is_reached], dropped)


def reaches_ahead(job: Job, orbitals: Sampled, batches: Sequence[Batch]) -> Iterator[Reach | None]:
    """Yield what `reach_of` gives for each batch, as a device finds it for many at once.

    On the host this yields None, as each task then finds its own.
    """
    backend = job.backend
    if not backend.has_own_memory:
        return repeat(None)
    xp = backend.xp
    sizes = backend.to_device(orbitals.sizes)

    def packed(batch: Batch) -> tuple[Batch, Array]:
        """Return the bytes of `dropped`, and after those of each block a bit for each product that is wanted."""
        padding = 0, -len(batch.pairs) % 8
        first, second = (xp.take(sizes, backend.to_device(np.pad(each, padding, "edge")), 1) for each in batch.pairs.T)
        cuts = _cuts_of(job, batch)
        scales, least = backend.to_device(np.pad([batch.sizes, cuts], ((0, 0), padding)))
        largest = xp.maximum(first, second).max(axis=1)
        is_near = largest * largest * batch.sizes.max() > cuts.min()
        bounds = first * second * scales
        wanted = bounds > least
        dropped = (bounds * ~wanted).sum(axis=1) * is_near
        bits = xp.packbits(wanted).reshape(len(sizes), -1)
        return batch, xp.concatenate([dropped.view(np.uint8).reshape(-1, 4), bits], axis=1)

    def unpacked(batch: Batch, table: Host) -> Reach:
        blocks = np.flatnonzero(table[:, 4:].max(axis=1))
        wanted = np.unpackbits(table[blocks, 4:], axis=1, count=len(batch.pairs)).view(bool)
        return Reach(blocks, *_orbitals_of(batch), wanted, table[:, :4].copy().view(np.float32).ravel())

    return backend.staged(packed, batches, unpacked)


def products_on(job: Job, orbitals: Sampled, grid: Grid, reach: Reach) -> Products:
    """Return a batch's products on the blocks that they reach, with the volumes in them."""
    values = job.backend.factors_on(orbitals, reach.blocks, reach.orbitals)
    reached = only_blocks(job.backend, grid, reach.blocks)
    dtype = job.plan.precision.samples
    return Products(reached.points, values, values, reached.volumes, reach.pairs, reach.wanted, dtype, reach.plans)


def product_moments(job: Job, batch: Batch, products: Products) -> Array:
    """Return the moments b, as [auxiliary function, product]."""
    moments = job.backend.xp.zeros((batch.auxiliary.size, len(batch.pairs)))
    job.backend.add_auxiliary_moments(moments, batch.auxiliary, products)
    return moments


def fit_products(job: Job, batch: Batch, products: Products) -> Array:
    """Return the coefficients c, as [auxiliary function, product]."""
    moments = product_moments(job, batch, products)
    return job.backend.solve_fit(job.backend.metric(batch.auxiliary), moments, RIDGE[job.plan.precision.samples])


def over_batches(
    backend: Backend,
    work: Callable[[Task, Reach | None], Value],
    batches: Sequence[Task],
    reaches: Iterable[Reach | None],
) -> Iterator[Value]:
    """Run `work` on each batch with its reach. A few cannot keep every core busy, so then the cores share each."""
    mapper = backend.map if len(batches) >= 2 * backend.workers else map
    return mapper(lambda both: work(*both), zip(batches, reaches))
