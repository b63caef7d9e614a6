"""The free ions of a molecule's atoms, made on demand, at any population."""

import time
from dataclasses import replace

import numpy as np
from pyscf import gto, lib
from threadpoolctl import threadpool_limits

from ..errors import UnsupportedError
from ..support.arrays import Host
from ..wavefunction.orbitals import Wavefunction
from .cache import fingerprint, read_ion, write_ion
from .ion import BARE_NUCLEUS, Ion, ground_state
from .isolate import isolated_atom
from .rohf import AtomSolver

_FUNCTIONS_WORTH_THREADS = 70


def _log_of_sum(one: Host, other: Host) -> Host:
    """Return log(exp(one) + exp(other)). np.logaddexp is not vectorised, and would take a tenth of each sweep."""
    return np.maximum(one, other) + np.log(1 + np.exp(-np.minimum(np.abs(one - other), 40)))


class FreeAtoms:
    def __init__(self, wavefunction: Wavefunction) -> None:
        self.wavefunction = wavefunction
        self._solvers: dict[str, AtomSolver] = {}  # each holds its atom's integrals
        self.seconds = 0.0
        self._atoms: dict[int, tuple[str, gto.Mole]] = {}
        self._ions: dict[str, Ion | None] = {}

    def ion(self, nucleus: int, electrons: int) -> Ion | None:
        """Return an atom's free ion with so many electrons; None if its basis has no room for them."""
        if electrons == 0 or not self.wavefunction.charges[nucleus]:  # a non-nuclear attractor has no free form
            return BARE_NUCLEUS
        if nucleus not in self._atoms:
            atom = isolated_atom(self.wavefunction.mol, self.wavefunction.nuclei[nucleus])
            self._atoms[nucleus] = fingerprint(atom, self.wavefunction.functional.definition), atom
        kind, atom = self._atoms[nucleus]
        name = f"{kind}-{electrons}"
        if name not in self._ions:
            start = time.perf_counter()
            self._ions[name] = read_ion(name) or self._solve(name, kind, atom, electrons)
            self.seconds += time.perf_counter() - start
        return self._ions[name]

    def _solve(self, name: str, kind: str, atom: gto.Mole, electrons: int) -> Ion | None:
        threads = 1 if atom.nao < _FUNCTIONS_WORTH_THREADS else None
        with threadpool_limits(1, "blas"), lib.with_omp_threads(threads):
            if kind not in self._solvers:
                self._solvers[kind] = AtomSolver(atom, self.wavefunction.functional)
            ion = ground_state(self._solvers[kind], electrons)
        if ion is not None:
            write_ion(name, ion)
        return ion

    def release(self) -> None:
        """Give back the memory of the atoms' integrals."""
        self._solvers.clear()

    def neutral(self, nucleus: int) -> Ion:
        ion = self.ion(nucleus, int(self.wavefunction.charges[nucleus]))
        if ion is None:
            raise UnsupportedError(
                f"the basis functions on {self.wavefunction.label(nucleus)} cannot hold the free atom "
                "(a subshell that it occupies is missing; is an ECP missing too?)"
            )
        return ion

    def room(self, nucleus: int, population: float) -> float:
        """Return `population`, or the most electrons below it that the atom's basis can hold."""
        self.neutral(nucleus)
        for electrons in range(int(self.wavefunction.charges[nucleus]) + 1, int(np.ceil(population)) + 1):
            if self.ion(nucleus, electrons) is None:
                return electrons - 1
        return population

    def excess(self, populations: Host) -> Host:
        """Return how many of each atom's electrons its basis cannot hold. Next to none count as none."""
        excess = populations - [self.room(nucleus, population) for nucleus, population in enumerate(populations)]
        return np.where(excess > 1e-3, excess, 0.0)

    def interpolated(self, nucleus: int, population: float) -> Ion:
        """Return the free ion of any population, which is linear between whole numbers.

        Past a full basis, it is the fullest ion with its density scaled up.
        """
        population = max(population, 0.0)
        held = self.room(nucleus, population)
        lower = int(held)
        fraction = held % 1
        below = self.ion(nucleus, lower) or self.neutral(nucleus)
        if held < population:
            return replace(below, log_density=below.log_density + np.log(population / held))
        if not fraction:
            return below
        above = self.ion(nucleus, lower + 1) or self.neutral(nucleus)
        return Ion(
            below.energy + fraction * (above.energy - below.energy),
            below.spin_averaged_energy + fraction * (above.spin_averaged_energy - below.spin_averaged_energy),
            below.kinetic + fraction * (above.kinetic - below.kinetic),
            _log_of_sum(below.log_density + np.log1p(-fraction), above.log_density + np.log(fraction)),
        )
