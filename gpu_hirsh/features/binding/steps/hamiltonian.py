"""The mean-field energy and Fock matrices of any determinant, by a wavefunction's method and in the gas phase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import df, dft, lib, scf

from ....inputs.objects.mean_field import set_local_backend
from ....scf.local.builder import local_state
from ....support.arrays import Host, matrix_power
from ....wavefunction.extra_terms import VV10
from ....wavefunction.orbitals import Origin, Spin, Wavefunction, density_matrix

_WORTH_FITTING = 400  # functions, in a file; fitting moves a step by up to about 5e-5 hartree
_FILE_GRID = 4  # PySCF's level

Occupied = Sequence[Host]  # orbitals [function, orbital] of a closed shell, or of alpha and of beta


@dataclass(frozen=True)
class State:
    orbitals: list[Host]  # as in Occupied, but orthonormal
    energy: float
    focks: list[Host]


def occupied_of(wavefunction: Wavefunction, is_open: bool) -> list[Host]:
    none = np.zeros((wavefunction.mol.nao, 0))
    return [
        next((spin.occupied for spin in wavefunction.spins if spin.sign in (0, sign)), none)
        for sign in ((1, -1) if is_open else (0,))
    ]


def stated_gas_energy(wavefunction: Wavefunction) -> float | None:
    """Return the source's energy without dispersion and the environment; None if it says too little for that."""
    origin = wavefunction.origin
    if origin.is_file or origin.energy is None or not all(term.is_split for term in origin.extra_terms):
        return None
    outside = sum(o.nuclear.sum() + np.vdot(o.operator, density_matrix(wavefunction.spins)) for o in origin.influences)
    return float(origin.energy - outside - (0 if origin.dispersion is None else origin.dispersion.sum() / 2))


def outside_potential(whole: Wavefunction) -> Host:
    """Return the environment's potential. A solvent's influence holds half of its own, so it counts twice."""
    operators = [each.operator for each in whole.origin.influences]
    if any(term.kind == "solvent" and term.is_split for term in whole.origin.extra_terms):
        operators.append(operators[-1])
    return sum(operators, np.zeros_like(whole.overlap))


def fitting_for(wavefunction: Wavefunction) -> Any:
    """Return the auxiliary basis that a complex and its fragments share: None for PySCF's, False for no fitting."""
    origin = wavefunction.origin
    if origin.fitting is not None:
        return origin.fitting.auxbasis
    return None if origin.is_file and wavefunction.mol.nao > _WORTH_FITTING else False


class Hamiltonian:
    def __init__(self, wavefunction: Wavefunction, auxbasis: Any, integrals: Host | None = None) -> None:
        """Take the method of `wavefunction`.

        auxbasis: as `fitting_for` gives it. integrals: the SCF's exact ones, if kept.
        """
        self.wavefunction = wavefunction
        mol = wavefunction.mol
        origin = wavefunction.origin
        self._fitting = None
        self._integrals = integrals
        if auxbasis is not False:
            self._fitting = origin.fitting if isinstance(origin.fitting, df.DF) else df.DF(mol, auxbasis)
        self._solvers: dict[int, Any] = {}

    @cached_property
    def _core(self) -> Host:
        return scf.hf.get_hcore(self.wavefunction.mol)

    def _solver(self, spins: int) -> Any:
        mol = self.wavefunction.mol
        functional = self.wavefunction.functional
        origin = self.wavefunction.origin
        if functional.is_hartree_fock:
            solver = (scf.hf.RHF, scf.uhf.UHF)[spins - 1](mol)
        else:
            # A redefined functional ignores the name, but PySCF asks the name whether there is exact exchange.
            solver = (dft.rks.RKS, dft.uks.UKS)[spins - 1](
                mol, "pbe0" if functional.name == "custom" else functional.name
            )
            solver._numint = functional.numint
            solver.grids.level = _FILE_GRID
            solver.small_rho_cutoff = 0
            if VV10 not in origin.extra_terms or not solver.do_nlc():
                solver.nlc = "vv10" if VV10 in origin.extra_terms else False
            if origin.xc_grid is not None:
                solver.grids.coords, solver.grids.weights = origin.xc_grid
                solver.grids.non0tab = solver.grids.screen_index = solver.grids.make_mask(mol, origin.xc_grid[0])
        solver._eri = self._integrals
        return solver if self._fitting is None else solver.density_fit(with_df=self._fitting)

    def of_density(self, factors: Occupied) -> tuple[float, list[Host]]:
        """Return the energy and the Fock matrices of a density. Each spin's is F F^T, with F its factor.

        After a local SCF the factors must be orthonormal orbitals, and the Fock matrices are true only on those.
        """
        if len(factors) not in self._solvers:
            self._solvers[len(factors)] = self._solver(len(factors))
        solver = self._solvers[len(factors)]
        mol = self.wavefunction.mol
        if self.wavefunction.origin.local_backend:
            set_local_backend(solver, self.wavefunction.origin.local_backend)
            return local_state(solver, factors)
        width = max(f.shape[1] for f in factors)
        padded = np.array([np.pad(factor, ((0, 0), (0, width - factor.shape[1]))) for factor in factors])
        numbers = np.array([(np.arange(width) < factor.shape[1]) * 2 / len(factors) for factor in factors])
        orbitals, numbers = (padded, numbers) if len(factors) > 1 else (padded[0], numbers[0])
        density = lib.tag_array(
            orbitals * numbers[..., None, :] @ orbitals.swapaxes(-1, -2), mo_coeff=orbitals, mo_occ=numbers
        )
        potential = solver.get_veff(mol, density)
        energy = solver.energy_elec(density, self._core, potential)[0] + mol.energy_nuc()
        return float(energy), list(self._core + np.asarray(potential).reshape(-1, mol.nao, mol.nao))

    def state(self, orbitals: Occupied) -> State:
        """Evaluate the determinant of orbitals that may overlap."""
        apart = [of_spin @ matrix_power(of_spin.T @ self.wavefunction.overlap @ of_spin, -0.5) for of_spin in orbitals]
        return State(apart, *self.of_density(apart))

    def mean_focks(self, first: State, last: State) -> list[Host]:
        """Average the Fock matrices between two densities: exactly for Hartree-Fock, or else by Simpson's rule."""
        ends = [(one + other) / 2 for one, other in zip(first.focks, last.focks)]
        if self.wavefunction.functional.is_hartree_fock:
            return ends
        middles = self.of_density([np.hstack(pair) / 2**0.5 for pair in zip(first.orbitals, last.orbitals)])[1]
        return [(end + 2 * middle) / 3 for end, middle in zip(ends, middles)]

    def as_wavefunction(self, state: State) -> Wavefunction:
        """Return a state as a wavefunction that the pipeline can analyse."""
        signs = (0,) if len(state.orbitals) == 1 else (1, -1)
        origin = self.wavefunction.origin
        spins = tuple(
            Spin(of_spin, np.ones(of_spin.shape[1], bool), s)
            for of_spin, s in zip(state.orbitals, signs)
            if of_spin.size
        )
        terms = tuple(term for term in origin.extra_terms if term == VV10)
        made = Origin(energy=state.energy, extra_terms=terms, fitting=self._fitting, xc_grid=origin.xc_grid)
        return replace(self.wavefunction, spins=spins, origin=replace(made, core_densities=origin.core_densities))
