"""The two-electron part of a determinant's energy and Fock matrices, at one level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...grids.molecular import Density, molecular_grid
from ...plan import scf_levels
from ...plan.scf_levels import ScfLevel
from ...space.density import product_grid, relevance_of
from ...space.samples import patches, whole
from ...support.arrays import Array, Host, inner_products
from ...weights.partition import stockholder_partition
from .exchange import Exchange, exchange_ranges
from .fields import Fields
from .system import System


@dataclass(frozen=True)
class Build:
    energy: float
    potentials: Array  # [spin, function, function]
    exchange: list[Array]  # for each spin, A [function, orbital]; none without exact exchange


class Builder:
    def __init__(self, system: System, level: ScfLevel) -> None:
        self._system = system
        self._level = level
        self.job = job = system.job_at(level)
        grids = job.plan.grids
        self._is_on_one_grid = grids.density is grids.products
        grid = product_grid(job) if self._is_on_one_grid else molecular_grid(system.mol, grids.density, job.backend)
        self.fields = Fields(system, job, level, grid)
        self._exchange: list[Exchange | None] = []

    def shares_of(self, orbitals: Array) -> Host:
        """Return Hirshfeld's share of each atom in each orbital, [atom, orbital]."""
        job = self.job
        backend = job.backend
        grid = product_grid(job)
        partition = stockholder_partition(job, Density(grid, None), self._system.pro_atoms, 0)

        def on_patch(part: slice) -> tuple[tuple[Host, Host], Array]:
            atoms, weights = partition.near(grid, part)
            relevance = relevance_of(job, grid.volumes[part])
            chosen, values = backend.local_orbitals(job.basis, orbitals, grid.points[part], relevance)
            return (atoms, chosen), (weights * grid.volumes[part]) @ (values * values).T

        shares = np.zeros((len(job.wavefunction.nuclei), orbitals.shape[1]))
        places: tuple[Host, Host]
        sums: Host
        for places, sums in backend.staged(on_patch, patches(backend, whole(grid))):
            shares[np.ix_(*places)] += sums
        return shares

    def plan(self, shares: Sequence[Host]) -> None:
        """Choose the products of orbitals for the builds that follow, from each spin's `shares_of`."""
        grid = product_grid(self.job)
        self._exchange = [Exchange(self._system, self.job, self._level, grid, s) if s.size else None for s in shares]

    def exchange_of(self, empty: Array, occupied: Array, shares: Host) -> Host:
        """Return each of a few empty orbitals' exchange with the occupied ones. shares: those of the occupied."""
        count = empty.shape[1]
        all_shares = np.c_[shares, self.shares_of(empty)]
        exchange = Exchange(self._system, self.job, self._level, product_grid(self.job), all_shares, count)
        applied = exchange.applied_to(self.job.backend.xp.hstack([occupied, empty]))
        return self.job.backend.to_host((empty * applied[:, -count:]).sum(axis=0))

    @cached_property
    def _on_product_grid(self) -> Fields:
        return replace(self.fields, grid=product_grid(self.job))

    def _with_missed_exchange(self) -> tuple[float, Array]:
        """Build the fields, and add what the product grid misses of exchange, judged by Dirac's on both grids.

        It misses that twice: in the moments of a fit, and again where the fitted potential acts.
        """
        share = 2 * exchange_ranges(self.job.wavefunction.functional).get(0.0, 0.0)
        if self._is_on_one_grid or not share:
            return self.fields.build()
        energy, potentials = self.fields.build(share)
        coarse_energy, coarse_potentials = self._on_product_grid.dirac(share)
        return energy - coarse_energy, potentials - coarse_potentials

    def build(self, orbitals: Sequence[Array], model: Array = None) -> Build:
        """Build for each spin's occupied orbitals, which are localised like those of the plan.

        model: a potential on the product grid. Exchange and its energy are then only what they differ from that, and
            nothing where products are left out. The caller adds the potential itself.
        """
        self.job.workspace.orbitals = [of_spin for of_spin in orbitals if of_spin.size]
        energy, potentials = self._with_missed_exchange()
        applied = [each.applied_to(c, model) if each else c for each, c in zip(self._exchange, orbitals)]
        exchange = inner_products(zip(orbitals, applied)).sum()
        return Build(energy - self._system.electrons * float(exchange) / 2, potentials, applied)


def acting_as(applied: Array, orbitals: Array, duals: Array) -> Array:
    """Return the symmetric matrix that turns orthonormal orbitals into `applied`, and is zero among all others.

    duals: the overlap matrix times the orbitals.
    """
    within = orbitals.T @ applied
    half = duals @ (applied - duals @ ((within + within.T) / 4)).T
    return half + half.T


def local_state(mean_field: Any, filled: Sequence[Host]) -> tuple[float, list[Host]]:
    """Return a determinant's energy and Fock matrices by one precise build. Those are true on its own orbitals only.

    filled: each spin's orthonormal occupied orbitals.
    """
    if len(filled) > 1:
        mean_field.nelec = tuple(orbitals.shape[1] for orbitals in filled)
    system = System(mean_field)
    backend = system.backend
    with backend.session():
        builder = Builder(system, scf_levels.PRECISE)
        compact = system.localised(list(map(backend.to_device, filled)))
        if system.wavefunction.functional.exact_exchange:
            builder.plan(list(map(builder.shares_of, compact)))
        build = builder.build(compact)
        focks = build.potentials + system.core
        for fock, applied, orbitals in zip(focks, build.exchange, compact):
            fock -= acting_as(applied, orbitals, system.overlap @ orbitals)
        return system.with_core(system.densities_of(compact)) + build.energy, list(backend.to_host(focks))
