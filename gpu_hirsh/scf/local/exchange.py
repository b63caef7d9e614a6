"""Exact exchange as it acts on the occupied orbitals, which is all of it that an SCF needs.

    A_pi = int chi_p sum_j phi_j V_ij

V_ij is the fitted potential of phi_i phi_j, from the same batches as in the analysis.
"""

from dataclasses import replace
from functools import partial

from ...backends.operands.sampled import Sampled
from ...energy.rspace.auxiliary_basis import auxiliary_basis
from ...energy.rspace.batches import Reach, fit_products, over_batches, plan_batches, products_on, reach_of
from ...grids.molecular import Grid
from ...job.job import Job
from ...plan.scf_levels import ScfLevel
from ...space.samples import orbitals_on
from ...support.arrays import Array, Host
from ...support.progress import progress
from ...wavefunction.functionals import Functional
from .system import System


def exchange_ranges(functional: Functional) -> dict[float, float]:
    """Return the shares of exact exchange by omega, with a short range as the full one less the long one."""
    shares: dict[float, float] = {}
    for omega, share in functional.exact_exchange.items():
        for key, part in {0.0: share, -omega: -share}.items() if omega < 0 else [(omega, share)]:
            shares[key] = shares.get(key, 0.0) + part
    return shares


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

    def _add_batch(self, out: Array, samples: Sampled, number: int) -> None:
        job = self._job
        batch = self._batches[number]
        if number not in self._reaches:
            self._reaches[number] = reach_of(job, samples, batch)
        if not len(self._reaches[number].blocks):
            return
        products = products_on(job, samples, self._grid, self._reaches[number])
        solution = fit_products(job, batch, products)
        for omega, share in exchange_ranges(job.wavefunction.functional).items():
            coefficients = (share * solution).astype(products.dtype)
            job.backend.add_applied_potentials(out, replace(batch.auxiliary, omega=omega), products, coefficients)

    def applied_to(self, orbitals: Host) -> Host:
        """Return A, with the functional's shares in it, for orbitals that are near those of the plan."""
        backend = self._job.backend
        samples = orbitals_on(self._job, orbitals, self._grid)
        applied = backend.xp.zeros(samples.values.shape, samples.values.dtype)
        numbers = range(len(self._batches))
        done = over_batches(backend, partial(self._add_batch, applied, samples), numbers)
        list(progress("exchange", done, len(numbers)))
        return backend.basis_projections(self._basis, replace(samples, values=applied))
