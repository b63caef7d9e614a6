"""The loop of the local SCF: which cycles take a precise build, and when it has converged.

The matrices stay on the back end's device from the start to the solution.
"""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, Host, columns_at, module_of
from ...support.progress import working_on
from ..state.orbitals import Orbitals
from ..state.solvers import Watcher
from .cycles import Cycles
from .steps import Stepper, diagonalised, roothaan_fock

# All are errors of the worst orbital, as `Cycles.errors` measures them.
_NEAR = 1e-2  # from here on the orbitals are turned, and no longer diagonalised for
_FIRST_PRECISE = 1e-3
_GAIN = 0.03  # of the error that a precise build revealed, at which the next one is due
_TRUSTED = 1.2e-4  # no further one is due if it would reveal less
_LEAST_FRACTION = 0.15  # of the last, that it is taken to reveal: the orbitals' tails settle so slowly
_CONVERGED = 1e-5
_STALLED_CYCLES = 5
_MOST_CYCLES = 60


@dataclass(frozen=True)
class _Set:
    """The orbitals of one spin, or of both in a restricted SCF."""

    levels: Host
    orbitals: Array
    occupations: Host


def _as_pyscf(energy: float, sets: list[_Set]) -> Orbitals:
    """Lay out a solution as PySCF does. Its coefficients stay where they are."""
    first = sets[0]
    if len(sets) == 1:
        return Orbitals(energy, first.orbitals, first.occupations, first.levels)
    coefficients = module_of(first.orbitals).stack([each.orbitals for each in sets])
    occupations = np.array([each.occupations for each in sets])
    return Orbitals(energy, coefficients, occupations, np.array([each.levels for each in sets]))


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
        self._focks: Array = None  # that the orbitals are to diagonalise, [set, function, function]
        self._errors: list[Array] = []  # by which each spin's miss that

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

    def _lowest_filled(self, by_spin: list[tuple[Host, Array]]) -> list[_Set]:
        """Fill the first orbitals of each spin. by_spin: their levels and orbitals, which an ROHF has only once."""
        system = self._system
        places = np.arange(len(by_spin[0][0]))
        filled = [float(system.electrons) * (places < count) for count in system.counts]
        if self._is_rohf:
            return [_Set(*by_spin[0], filled[0] + filled[1])]
        return [_Set(*of_spin, occupations) for of_spin, occupations in zip(by_spin, filled)]

    def _open_shell(self, fock: Array) -> list[_Set]:
        """Diagonalise an ROHF's matrix. As in PySCF, the unpaired electrons take their own lowest levels."""
        system = self._system
        levels, orbitals = diagonalised(fock, system.span)
        for_alpha = system.backend.to_host((orbitals * (self.cycles.last.focks[0] @ orbitals)).sum(axis=0))
        paired, most = sorted(system.counts)
        occupations = np.zeros(len(levels))
        occupations[:paired] = 2
        occupations[paired + np.argsort(for_alpha[paired:])[: most - paired]] = 1
        return [_Set(levels, orbitals, occupations)]

    def _next_orbitals(self) -> list[_Set]:
        focks = self.cycles.history.extrapolated(self._focks, self._errors)
        if self._is_rohf:
            return self._open_shell(focks[0])
        is_near = self._error < _NEAR and bool(self._earlier_errors)  # the steppers begin with the guess, not the start
        return self._lowest_filled([each.step(fock, is_near) for each, fock in zip(self._steppers, focks)])

    def _measure(self) -> None:
        last = self.cycles.last
        self._focks = last.focks
        if self._is_rohf:
            self._focks = roothaan_fock(last.focks, last.densities, self._system.overlap)[None]
        self._errors, self._error = self.cycles.errors([self._focks[0], self._focks[-1]])

    def _refine(self) -> None:
        """Make the last cycle precise, and let the earlier ones gain as much."""
        rough_focks = self._focks
        before = self._errors
        with working_on("precise build"):
            self.cycles.refine()
        self._measure()
        after = self._errors
        self.cycles.history.amend(self._focks - rough_focks, lambda spin, error: error + after[spin] - before[spin])
        self._revealed.append(self._error)
        self._watcher.lowest = None  # the energies so far were those of another level

    def _build(self, sets: list[_Set]) -> None:
        """Find the Fock matrices of these orbitals, and their error."""
        if np.isfinite(self._error):
            self._earlier_errors.append(self._error)
        self._focks = None  # the build needs the room
        spins = [(sets[0], 0), (sets[0], 1)] if self._is_rohf else [(each, 0) for each in sets]
        self.cycles.advance([columns_at(each.orbitals, np.flatnonzero(each.occupations > n)) for each, n in spins])
        self._measure()
        if self.cycles.corrections is None and self._revealed:  # the orbitals have moved so far that all was replanned
            self._revealed = []
            self._watcher.lowest = None
        if self._revealed:
            is_due = self._error < max(_GAIN * self._revealed[-1], _CONVERGED) or self._has_stalled
        else:
            is_due = self._error < _FIRST_PRECISE or self._starts_converged
        if is_due and not self._is_trusted:
            self._refine()

    def _canonical(self, sets: list[_Set]) -> list[_Set]:
        """Turn the occupied orbitals among themselves, and the empty ones too, so that each has a level."""
        if self._is_rohf:
            return sets
        by_spin = []
        for each, count, fock in zip(sets, self._system.counts, self._focks):
            spaces = each.orbitals[:, :count], each.orbitals[:, count:]
            levels, orbitals = zip(*(diagonalised(fock, space) for space in spaces if space.size))
            by_spin.append((np.concatenate(levels), self._system.backend.xp.hstack(orbitals)))
        return self._lowest_filled(by_spin)

    def _start(self, density: Host | None) -> list[_Set]:
        """Return the orbitals of the guess, or of the determinant that is nearest to a given density."""
        system = self._system
        if density is None:
            return self._lowest_filled([self.cycles.guess] * len(system.counts))
        densities = np.asarray(density).reshape(-1, *density.shape[-2:])
        if self._is_rohf:
            densities = densities.sum(axis=0)[None]
        emptiness = (-system.overlap @ system.backend.to_device(each) @ system.overlap for each in densities)
        return self._lowest_filled([diagonalised(each, system.span) for each in emptiness])

    def run(self, start: Host | None) -> Orbitals | None:
        """Iterate from a density matrix, or from the free atoms. Return the solution if that converges.

        Raises GapClosedError.
        """
        with self._watcher.following("local SCF", may_stop=not self._is_rohf) as after_cycle, working_on("local SCF"):
            self._build(self._start(start))
            for _ in range(_MOST_CYCLES):
                sets = self._next_orbitals()
                self._build(sets)
                energy = self.cycles.last.energy
                after_cycle(self._error, _as_pyscf(energy, sets), self._focks[0] if len(sets) == 1 else self._focks)
                if self._is_trusted and (self._error < _CONVERGED or self._has_stalled):
                    return _as_pyscf(energy, self._canonical(sets)).fetched()
        return None
