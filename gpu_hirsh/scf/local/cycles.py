"""Each cycle's energy and Fock matrices: a rough build, corrected by the last precise one.

Exchange is known only on the occupied orbitals C, as A. So the Fock matrix takes a model X of it, and is then made
exact on those orbitals by adding, with B = -A - X C,

    S C B^T + B C^T S - S C (C^T B) C^T S

A rough build leaves B zero where it leaves out products of orbitals, so that the orbitals' tails still feel X.
All matrices and orbitals are on the back end's device.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...plan import scf_levels
from ...support.arrays import Array, Host, inner_products, matrix_power
from .builder import Build, Builder, acting_as
from .steps import History, diagonalised
from .system import System

_MOVED = 0.15  # the sine by which an orbital may have turned before they are all localised and planned again
_MODEL_SHARE = 0.55  # of Dirac's potential, which stands for exchange on the empty orbitals
_LEVEL_SCALE = 0.5  # hartree


@dataclass(frozen=True)
class Occupied:
    """One spin's occupied orbitals, localised."""

    orbitals: Array
    duals: Array  # the overlap matrix times them
    planned: Array  # the duals of those from which the batches were planned


@dataclass(frozen=True)
class _Cycle:
    energy: float
    densities: Array  # [spin, function, function]
    focks: Array  # likewise


class Cycles:
    def __init__(self, system: System) -> None:
        self.system = system
        self.rough = Builder(system, scf_levels.ROUGH)
        self.history = History()
        self.occupied: list[Occupied] = []
        self.shares: list[Host] = []  # each atom's in those, as they were planned
        self.last = _Cycle(0.0, np.empty(0), np.empty(0))
        self.corrections: Array = None  # the last precise build's Fock matrices less the rough one's
        self._anchor = self.last  # the cycle of that build
        self._rough_build = Build(0.0, np.empty(0), [])
        self._outside_build = 0.0  # the last cycle's energy that no build holds

        free_exchange = self.rough.fields.free_exchange()
        of_free_atoms = self.rough.fields.matrix_of(free_exchange[None])
        self.guess = diagonalised(system.core + of_free_atoms, system.span)
        functional = system.wavefunction.functional
        self.has_exchange = bool(functional.exact_exchange)
        share = _MODEL_SHARE * functional.mean_exact_exchange
        self._model_potential = share * free_exchange
        self.model = share * of_free_atoms  # X
        levels, orbitals = self.guess
        above = np.maximum(levels - levels[max(system.counts) - 1], 0)
        self._gauge = (orbitals / system.backend.to_device(np.sqrt(above + _LEVEL_SCALE))).astype(np.float32)

    @cached_property
    def _precise(self) -> Builder:
        return Builder(self.system, scf_levels.PRECISE)

    def restart(self) -> None:
        """Forget the cycles so far."""
        self.history = History()
        self.occupied = []

    def _plan(self, filled: Sequence[Array]) -> None:
        system = self.system
        compact = system.localised(filled)
        duals = [system.overlap @ orbitals for orbitals in compact]
        turns = [before.duals.T @ orbitals for before, orbitals in zip(self.occupied, compact)]
        self.history.amend(None, lambda spin, error: error @ turns[spin])
        self.occupied = list(map(Occupied, compact, duals, duals))
        if self.has_exchange:
            self.shares = list(map(self.rough.shares_of, compact))
            self.rough.plan(self.shares)
        self.corrections = None

    def _follow(self, filled: Sequence[Array]) -> None:
        """Take the next occupied orbitals, turned among themselves to be as like the planned ones as can be."""
        overlaps = [orbitals.T @ last.planned for orbitals, last in zip(filled, self.occupied)]
        kept = [self.system.backend.to_host((each * each).sum(axis=0)) for each in overlaps]
        if not overlaps or np.concatenate(kept).min(initial=1) < 1 - _MOVED**2:
            self._plan(filled)
            return
        for spin, (orbitals, overlap) in enumerate(zip(filled, overlaps)):
            aligned = orbitals @ (overlap @ matrix_power(overlap.T @ overlap, -0.5))
            self.occupied[spin] = Occupied(aligned, self.system.overlap @ aligned, self.occupied[spin].planned)

    def advance(self, filled: Sequence[Array]) -> None:
        """Find the energy and the Fock matrices of each spin's occupied orbitals, which are orthonormal."""
        system = self.system
        backend = system.backend
        densities = system.densities_of(filled)
        self._follow(filled)
        self._rough_build = build = self.rough.build([spin.orbitals for spin in self.occupied], self._model_potential)
        self._outside_build = system.with_core(densities)
        focks = build.potentials + system.core
        for fock, applied, spin in zip(focks, build.exchange, self.occupied):
            fock += self.model
            fock -= acting_as(applied, spin.orbitals, spin.duals)
        if (solvent := getattr(system.mean_field, "with_solvent", None)) is not None:
            solvent.e, solvent.v = solvent.kernel(backend.to_host(densities.sum(axis=0)))
            focks += backend.to_device(solvent.v)
            self._outside_build += solvent.e
        if self.corrections is None:
            of_model = inner_products((self.model, each) for each in densities).sum()
            energy = self._outside_build + build.energy + float(of_model) / 2
        else:  # the trapezoid rule, which is free of the rough energy's noise
            anchor = self._anchor
            focks += self.corrections
            change = densities - anchor.densities
            energy = anchor.energy + float(inner_products([(focks, change), (anchor.focks, change)]).sum()) / 2
        self.last = _Cycle(energy, densities, focks)

    def refine(self) -> None:
        """Make the last cycle's energy and Fock matrices precise."""
        if self.has_exchange and self.corrections is None:
            self._precise.plan(self.shares)
        self._anchor = _Cycle(0.0, np.empty(0), np.empty(0))  # the build needs the room
        focks = self.last.focks if self.corrections is None else self.last.focks - self.corrections
        self.last = replace(self.last, focks=focks)
        self.corrections = None
        precise = self._precise.build([spin.orbitals for spin in self.occupied])
        rough = self._rough_build
        self.corrections = precise.potentials - rough.potentials
        for matrix, better, worse, spin in zip(self.corrections, precise.exchange, rough.exchange, self.occupied):
            matrix -= acting_as(better - worse + self.model @ spin.orbitals, spin.orbitals, spin.duals)
        self.last = _Cycle(self._outside_build + precise.energy, self.last.densities, focks + self.corrections)
        self._anchor = self.last

    def errors(self, focks: Sequence[Array]) -> tuple[list[Array], float]:
        """Return how each spin's orbitals miss its Fock matrix's equations, and the most that any orbital does.

        An orbital's error is weighted by the levels, so that its square is about the energy that it has yet to gain.
        """
        backend = self.system.backend
        errors = []
        largest = 0.0
        for fock, spin in zip(focks, self.occupied):
            applied = fock @ spin.orbitals
            within = spin.orbitals.T @ applied
            errors.append((self._gauge.T @ (applied - spin.duals @ within).astype(np.float32)).astype(float))
            squares = (errors[-1] * errors[-1]).sum(axis=0) / backend.xp.maximum(1, backend.xp.abs(within.diagonal()))
            largest = max(largest, float(np.sqrt(backend.to_host(squares).max(initial=0))))
        return errors, largest
