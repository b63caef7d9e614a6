"""PySCF's SCF driver on our Fock matrices: which cycles take a precise build, and when the SCF has converged."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf

from ...support.arrays import Host
from ...support.progress import working_on
from ..state.orbitals import Orbitals
from ..state.solvers import Watcher
from .cycles import Cycles
from .steps import Stepper, diagonalised

# All are errors of the worst orbital, as `Cycles.errors` measures them.
_NEAR = 1e-2  # from here on the orbitals are turned, and no longer diagonalised for
_FIRST_PRECISE = 1e-3
_GAIN = 0.03  # of the error that a precise build revealed, at which the next one is due
_TRUSTED = 1.2e-4  # no further one is due if it would reveal less
_LEAST_FRACTION = 0.15  # of the last, that it is taken to reveal: the orbitals' tails settle so slowly
_CONVERGED = 1e-5
_STALLED_CYCLES = 5
_MOST_CYCLES = 60


class Driver:
    def __init__(self, cycles: Cycles, watcher: Watcher, *, starts_converged: bool = False) -> None:
        """With `starts_converged`, the start is another SCF's solution. Rough builds alone would lead away from it."""
        self.cycles = cycles
        self._system = system = cycles.system
        self._watcher = watcher
        cycles.restart()
        self._steppers = [Stepper(*self.cycles.guess, count) for count in system.counts]
        self._error = np.inf
        self._earlier_errors: list[float] = []  # of the cycles before this one
        self._starts_converged = starts_converged
        self._revealed: list[float] = []  # the error just after each precise build
        self._is_rohf = system.mean_field.istype("ROHF")

    def _solver(self) -> Any:
        """Return a Hartree-Fock object of PySCF with our steps in place of its own. They bring the functional too."""
        system = self._system
        kind = scf.rohf.ROHF if self._is_rohf else (scf.hf.RHF, scf.uhf.UHF)[len(system.counts) - 1]
        solver = kind(system.mol)
        solver.set(verbose=0, chkfile=None, conv_check=False, max_cycle=_MOST_CYCLES, diis=self.cycles.history)
        solver.diis_start_cycle = 0  # our start is a determinant too
        solver.get_ovlp = lambda *_: system.overlap
        solver.check_linear_dependency = lambda *_: system.span
        solver.get_hcore = lambda *_: np.zeros((1, 1))  # get_veff returns the whole Fock matrix
        solver.get_veff = self._fock
        solver.energy_tot = lambda *_: self.cycles.last.energy
        solver.get_grad = lambda *_: np.array([self._error])
        solver.check_convergence = lambda _: self._is_trusted and (self._error < _CONVERGED or self._has_stalled)
        if len(system.counts) > 1:
            solver.nelec = system.counts
        if not self._is_rohf:
            solver.eig = self._orbitals
        return solver

    @property
    def _is_trusted(self) -> bool:
        """Whether another precise build would change little. Each reveals a like fraction of what the last did."""
        if len(self._revealed) < 2:
            return False
        before, last = self._revealed[-2:]
        return last * float(np.clip(last / (before + 1e-300), _LEAST_FRACTION, 1)) < _TRUSTED

    @property
    def _has_stalled(self) -> bool:
        """Whether a small error no longer falls. The grid pulls a little at a radical's hole, which turns freely."""
        recent = self._earlier_errors[-_STALLED_CYCLES:]
        return len(recent) == _STALLED_CYCLES and max(recent) / 2 < self._error < min(2 * min(recent), _TRUSTED)

    def _as_pyscf(self, by_spin: Any) -> Host:
        return by_spin[0] if len(by_spin) == 1 else np.asarray(by_spin)

    def _orbitals(self, fock: Host, *_: Any, **__: Any) -> tuple[Host, Host]:
        focks = fock.reshape(-1, *fock.shape[-2:])
        is_near = self._error < _NEAR and bool(self._earlier_errors)  # the steppers begin with the guess, not the start
        levels, orbitals = zip(*(each.step(of_spin, is_near) for each, of_spin in zip(self._steppers, focks)))
        return self._as_pyscf(levels), self._as_pyscf(orbitals)

    def _effective(self, density: Host) -> Host:
        """Return the matrices that the solver diagonalises. An ROHF has one for both spins."""
        if not self._is_rohf:
            return self.cycles.last.focks
        return np.asarray(scf.rohf.get_roothaan_fock(self.cycles.last.focks, density, self._system.overlap))[None]

    def _measure(self, density: Host) -> list[Host]:
        focks = self._effective(density)
        self.cycles.history.errors, self._error = self.cycles.errors([focks[0], focks[-1]])
        return self.cycles.history.errors

    def _fock(self, _: Any, density: Any, *__: Any) -> Host:
        cycles = self.cycles
        spins = Orbitals(0.0, np.asarray(density.mo_coeff), np.asarray(density.mo_occ), np.zeros(2)).spins
        filled = [orbitals[:, is_filled] for orbitals, is_filled, _ in spins[: len(self._system.counts)]]
        if np.isfinite(self._error):
            self._earlier_errors.append(self._error)
        cycles.advance(filled, np.asarray(density).reshape(-1, *density.shape[-2:]))
        before = self._measure(density)
        if cycles.corrections is None and self._revealed:  # the orbitals have moved so far that all was planned anew
            self._revealed = []
            self._watcher.lowest = None
        if self._revealed:
            is_due = self._error < max(_GAIN * self._revealed[-1], _CONVERGED) or self._has_stalled
        else:
            is_due = self._error < _FIRST_PRECISE or self._starts_converged
        if is_due and not self._is_trusted:
            rough = self._effective(density)
            with working_on("precise build"):
                cycles.refine()
            after = self._measure(density)
            cycles.history.amend(self._effective(density) - rough, lambda s, error: error + after[s] - before[s])
            self._revealed.append(self._error)
            self._watcher.lowest = None  # the energies so far were those of another level
        return self._as_pyscf(cycles.last.focks)

    def _canonical(self, solution: Orbitals) -> Orbitals:
        """Turn the occupied orbitals among themselves, and the empty ones too, so that each has a level."""
        if self._is_rohf:
            return solution
        by_spin = []
        for (orbitals, is_filled, _), fock in zip(solution.spins, self.cycles.last.focks):
            parts = [diagonalised(fock, orbitals[:, chosen]) for chosen in (is_filled, ~is_filled) if chosen.any()]
            by_spin.append(map(np.hstack, zip(*parts)))
        levels, orbitals = map(self._as_pyscf, zip(*by_spin))
        return replace(solution, coefficients=orbitals, levels=levels)

    def _start(self, solver: Any, density: Host | None) -> Host:
        """Return the density matrix of the guess, or of the determinant that is nearest to a given density."""
        system = self._system
        orbitals = [self.cycles.guess[1]] * len(system.counts)
        if density is not None:
            densities = density.reshape(-1, *density.shape[-2:])
            if self._is_rohf:
                densities = np.array([densities.sum(axis=0)] * 2)
            orbitals = [diagonalised(-system.overlap @ each @ system.overlap, system.span)[1] for each in densities]
        filled = [system.electrons * (np.arange(system.span.shape[1]) < count) for count in system.counts]
        if self._is_rohf:
            return solver.make_rdm1(orbitals[0], np.sum(filled, axis=0, dtype=float))
        return solver.make_rdm1(self._as_pyscf(orbitals), self._as_pyscf(filled).astype(float))

    def run(self, start: Host | None) -> Orbitals | None:
        """Iterate from a density matrix, or from the free atoms. Return the solution if that converges.

        Raises GapClosedError.
        """
        solver = self._solver()
        try:
            with self._watcher.watching(solver, "local SCF", may_stop=not self._is_rohf), working_on("local SCF"):
                solver.kernel(self._start(solver, start))
            return self._canonical(Orbitals.of(solver)) if solver.converged else None
        finally:
            vars(solver).clear()  # it refers to itself through our steps, and would hold its memory for long
