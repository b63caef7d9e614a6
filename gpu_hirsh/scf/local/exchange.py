"""Exact exchange as it acts on the occupied orbitals, which is all of it that an SCF needs.

    A_pi = int chi_p sum_j phi_j V_ij

V_ij is the fitted potential of phi_i phi_j, from the same batches as in the analysis.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...backends.base import BLOCK
from ...backends.operands.sampled import Sampled
from ...energy.rspace.auxiliary_basis import auxiliary_basis
from ...energy.rspace.batches import (
    Reach,
    fit_products,
    over_batches,
    plan_batches,
    products_on,
    reach_of,
    reaches_ahead,
)
from ...grids.molecular import Grid
from ...job.job import Job
from ...plan.scf_levels import ScfLevel
from ...space.samples import orbitals_on
from ...support.arrays import Array, Host, slices
from ...support.progress import progress
from ...wavefunction.functionals import Functional
from .system import System

_ROWS_AT_ONCE = 256  # of samples, so that they stay in the cache


def exchange_ranges(functional: Functional) -> dict[float, float]:
    """Return the shares of exact exchange by omega, with a short range as the full one less the long one."""
    shares: dict[float, float] = {}
    for omega, share in functional.exact_exchange.items():
        for key, part in {0.0: share, -omega: -share}.items() if omega < 0 else [(omega, share)]:
            shares[key] = shares.get(key, 0.0) + part
    return shares


@dataclass(frozen=True)
class _Covered:
    """The orbitals on blocks that have any of their products kept there."""

    places: Host  # in a table [block, orbital] that is laid flat
    blocks: Array
    shares: Array  # of the block's electrons, with which those are kept


class Exchange:
    """One spin's. The batches and where they reach are kept, so that A changes smoothly from cycle to cycle."""

    def __init__(self, system: System, job: Job, level: ScfLevel, grid: Grid, shares: Host, probes: int = 0) -> None:
        """Plan the batches. `plan_batches` describes the last two arguments."""
        self._job = job
        self._grid = grid
        self._basis = system.basis_on(job, grid, level)
        grades = [auxiliary_basis(job, richness) for richness in level.exchange_bases]
        self._batches = plan_batches(job, shares, grades, probes)
        self._reaches: dict[int, Reach] = {}
        self._covered: _Covered | None = None

    def _add_batch(self, out: Array, samples: Sampled, number: int, reach: Reach | None) -> None:
        job = self._job
        batch = self._batches[number]
        self._reaches[number] = reach = reach or reach_of(job, samples, batch)
        if not len(reach.blocks):
            return
        products = products_on(job, samples, self._grid, reach)
        solution = fit_products(job, batch, products)
        for omega, share in exchange_ranges(job.wavefunction.functional).items():
            coefficients = (share * solution).astype(products.dtype)
            job.backend.add_applied_potentials(out, replace(batch.auxiliary, omega=omega), products, coefficients)

    def _coverage(self, samples: Sampled) -> _Covered:
        electrons = samples.sizes**2
        covered = np.zeros_like(electrons)
        for reach in self._reaches.values():
            partners = electrons[np.ix_(reach.blocks, reach.orbitals)]
            first, second = reach.pairs.T
            owners = np.eye(len(reach.orbitals), dtype=np.float32)
            sums = (reach.wanted * partners[:, second]) @ owners[first]
            sums += (reach.wanted * (first != second) * partners[:, first]) @ owners[second]
            covered[np.ix_(reach.blocks, reach.orbitals)] += sums
        shares = covered / (electrons.sum(axis=1, keepdims=True) + 1e-30)
        places = np.flatnonzero(shares)
        return _Covered(places, *map(self._job.backend.to_device, (places // shares.shape[1], shares.take(places))))

    def _add_model(self, out: Array, samples: Sampled, model: Array) -> None:
        """Add a potential [point] times each orbital, as far as its products are kept."""
        backend = self._job.backend
        if self._covered is None:
            self._covered = self._coverage(samples)
        covered = self._covered
        rows = backend.to_device(samples.rows.take(covered.places))  # one that is left out adds zeros to the zero row
        by_block = model.reshape(-1, BLOCK).astype(out.dtype)
        for part in slices(len(rows), _ROWS_AT_ONCE * backend.block_scale**2):
            out[rows[part]] += samples.values[rows[part]] * by_block[covered.blocks[part]] * covered.shares[part, None]

    def applied_to(self, orbitals: Array, model: Array = None) -> Array:
        """Return A, with the functional's shares in it, for orbitals that are near those of the plan.

        model: a potential [point] to add where the products are kept.
        """
        backend = self._job.backend
        samples = orbitals_on(self._job, orbitals, self._grid)
        applied = backend.xp.zeros(samples.values.shape, samples.values.dtype)
        numbers = range(len(self._batches))
        reaches = map(self._reaches.get, numbers) if self._reaches else reaches_ahead(self._job, samples, self._batches)
        done = over_batches(backend, partial(self._add_batch, applied, samples), numbers, reaches)
        list(progress("exchange", done, len(numbers)))
        if model is not None:
            self._add_model(applied, samples, model)
        return backend.basis_projections(self._basis, replace(samples, values=applied))
