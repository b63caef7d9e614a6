"""Restricted open-shell ground states of free ions, by direct minimisation in D2h symmetry.

Occupations are integers fixed at the start, and every step lowers the energy, so the solver cannot
oscillate as DIIS does for unbound anions.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import scipy.linalg
from pyscf import dft, gto, scf

from ..backends.operands.basis_table import tabulate
from ..errors import ConvergenceError
from ..support.arrays import Host
from ..wavefunction.functionals import HARTREE_FOCK, Functional
from ..wavefunction.orbitals import orthonormal_span
from .configurations import Configuration, capacity
from .repulsion import Repulsion

_MOST_STEPS = 1000
_HISTORY = 30
_LONGEST_ROTATION = 0.4


@dataclass(frozen=True)
class State:
    energy: float
    density: Host  # spin-summed
    spin_averaged_energy: float


def _coulomb_and_exchange(
    repulsion: Repulsion,
    mol: object,
    dm: Host,
    hermi: int = 1,
    with_j: bool = True,
    with_k: bool = True,
    omega: float | None = None,
) -> tuple[Host | None, ...]:
    """Return J and K from the atom's own radial integrals. The arguments are those of PySCF's get_jk."""
    wanted = (with_j, False), (with_k, True)
    return tuple(repulsion.matrices(dm, is_exchange, omega or 0.0) if asked else None for asked, is_exchange in wanted)


class AtomSolver:
    def __init__(self, atom: gto.Mole, functional: Functional = HARTREE_FOCK) -> None:
        self.atom = atom
        self.mean_field = scf.uhf.UHF(atom)
        if not functional.is_hartree_fock:
            # A redefined functional ignores the name, but PySCF asks the name whether there is exact exchange.
            self.mean_field = dft.uks.UKS(atom, xc="pbe0" if functional.name == "custom" else functional.name)
            self.mean_field._numint = functional.numint
            self.mean_field.nlc = False
            self.mean_field.grids = _octant_grid(atom)
        self.mean_field.chkfile = None
        self.mean_field.get_jk = partial(_coulomb_and_exchange, Repulsion(atom))
        self.core = self.mean_field.get_hcore()
        self.overlap = atom.intor_symmetric("int1e_ovlp")
        table = tabulate(atom)
        self.parity = table.powers[table.first_term[:-1]] % 2 @ [4, 2, 1]
        self.same_parity = self.parity[:, None] == self.parity
        self.tolerance = 1e-7 if functional.is_hartree_fock else 2e-6
        pure = atom.cart2sph_coeff() if atom.cart else np.eye(atom.nao)
        sizes = 2 * atom._bas[:, gto.ANG_OF] + 1
        degrees = np.repeat(atom._bas[:, gto.ANG_OF], sizes * atom._bas[:, gto.NCTR_OF])
        self.harmonics = []  # for each l, orthonormal functions [m, function, radial]
        for degree in range(4):
            block = pure[:, degrees == degree].reshape(atom.nao, -1, 2 * degree + 1).transpose(2, 0, 1)
            if block.size:
                block = block @ orthonormal_span(block[0].T @ self.overlap @ block[0])
            self.harmonics.append(block)

    def holds(self, configuration: Configuration) -> bool:
        """Tell whether the atom's basis has a function for each orbital of this configuration."""
        return all(
            count <= capacity(degree) * self.harmonics[degree].shape[2] for degree, count in enumerate(configuration)
        )

    def _energy_and_fock(self, densities: Host) -> tuple[float, Host]:
        potential = self.mean_field.get_veff(self.atom, densities)
        energy = self.mean_field.energy_elec(densities, self.core, potential)[0]
        return float(energy), (self.core + np.asarray(potential)) * self.same_parity

    def _subshells(self, configuration: Configuration, fock: Host) -> Iterator[tuple[Host, int]]:
        """Yield each occupied subshell's orbitals [m, function] and its number of electrons."""
        for degree, count in enumerate(configuration):
            if count:
                block = self.harmonics[degree]
                radial = np.linalg.eigh(block[0].T @ fock @ block[0])[1]
                for level, filled in enumerate(range(0, count, capacity(degree))):
                    yield block @ radial[:, level], min(capacity(degree), count - filled)

    def spherical_density(self, configuration: Configuration, fock: Host | None = None) -> Host:
        """Return the density matrix with each subshell filled evenly: in this field, or else nearly in its own."""
        subshells = self._subshells(configuration, self._spherical_fock(configuration) if fock is None else fock)
        return np.sum([electrons / len(orbitals) * orbitals.T @ orbitals for orbitals, electrons in subshells], axis=0)

    def _spherical_fock(self, configuration: Configuration) -> Host:
        # An anion starts in the neutral atom's field, which binds its orbitals.
        screening = min(1.0, self.atom.atom_charge(0) / sum(configuration))
        fock = self.core
        for mixing in [0.5] * 4 + [0.3] * 16:
            density = self.spherical_density(configuration, fock)
            coulomb, exchange = self.mean_field.get_jk(self.atom, screening * density)
            fock = fock + mixing * (self.core + coulomb - exchange / 2 - fock)
        return fock

    def _hund_occupations(self, orbitals: Host, electrons: int) -> Host:
        """Fill a subshell to the highest spin. The partly filled spin takes the real orbitals that repel least."""
        size = len(orbitals)
        occupations = np.full(size, electrons // size)
        if spare := electrons % size:
            densities = np.einsum("mp,mq->mpq", orbitals, orbitals)
            coulomb, exchange = self.mean_field.get_jk(self.atom, densities)
            repulsion = np.einsum("mpq,npq->mn", densities, coulomb - exchange)
            subsets = list(combinations(range(size), spare))
            costs = np.array([repulsion[np.ix_(subset, subset)].sum() for subset in subsets])
            occupations[list(subsets[np.argmax(costs < costs.min() + 1e-9)])] += 1
        return occupations

    def _guess(self, configuration: Configuration) -> tuple[Host, Host, Host]:
        """Return a full set of starting orbitals, their occupations and their parities."""
        subshells = list(self._subshells(configuration, self._spherical_fock(configuration)))
        filled = np.concatenate([orbitals for orbitals, _ in subshells]).T
        counts = np.concatenate([self._hund_occupations(*subshell) for subshell in subshells])
        filled_parity = self.parity[np.abs(filled).argmax(axis=0)]
        columns = []
        occupations = []
        parities = []
        for parity in np.unique(self.parity):
            functions = np.eye(self.atom.nao)[:, self.parity == parity]
            span = functions @ orthonormal_span(functions.T @ self.overlap @ functions)
            has_parity = filled_parity == parity
            columns.append(span @ np.linalg.qr(span.T @ self.overlap @ filled[:, has_parity], "complete")[0])
            occupations += [*counts[has_parity], *[0] * (span.shape[1] - has_parity.sum())]
            parities += [parity] * span.shape[1]
        return np.hstack(columns), np.array(occupations), np.array(parities)

    def solve(self, configuration: Configuration, on_step: Callable[[], object] = lambda: None) -> State:
        """Minimise a configuration's energy by preconditioned L-BFGS, over the rotations that keep parity."""
        orbitals, occupations, parities = self._guess(configuration)
        spins = np.array([occupations >= 1, occupations == 2], float)
        change = spins[:, None, :] - spins[:, :, None]
        free = (occupations[:, None] < occupations) & (parities[:, None] == parities)

        def evaluate(trial: Host) -> tuple[float, Host, Host]:
            energy, fock = self._energy_and_fock((trial * spins[:, None, :]) @ trial.T)
            return energy, fock, 2 * (change * (trial.T @ fock @ trial)).sum(axis=0)[free]

        energy, fock, gradient = evaluate(orbitals)
        history: list[tuple[Host, Host]] = []
        for iteration in range(_MOST_STEPS):
            on_step()
            if not gradient.size or np.abs(gradient).max() < self.tolerance:
                density = (orbitals * occupations) @ orbitals.T
                return State(energy, density, self._energy_and_fock(np.array([density / 2] * 2))[0])
            if iteration in (0, 6) or iteration % 60 == 59:
                orbitals = _canonical(orbitals, fock.mean(axis=0), 8 * occupations + parities)
                energy, fock, gradient = evaluate(orbitals)
                history = []
            levels = np.einsum("pi,spi->si", orbitals, fock @ orbitals)
            curvature = 2 * (change * (levels[:, :, None] - levels[:, None, :])).sum(axis=0)[free]
            step = _quasi_newton_step(gradient, np.maximum(np.abs(curvature), 0.1), history)
            step *= min(1.0, _LONGEST_ROTATION / np.abs(step).max())
            for _ in range(12):
                generator = np.zeros(free.shape)
                generator[free] = step
                trial = orbitals @ scipy.linalg.expm(generator - generator.T)
                trial_energy, fock, trial_gradient = evaluate(trial)
                if trial_energy < energy + 1e-13 * (10 + abs(energy)):
                    break
                step = step / 3
            if step @ (trial_gradient - gradient) > 0:
                history = [*history[1 - _HISTORY :], (step, trial_gradient - gradient)]
            orbitals = trial
            energy = trial_energy
            gradient = trial_gradient
        raise ConvergenceError(
            f"the free {self.atom.atom_symbol(0)} ion with {sum(configuration)} electrons did not converge"
        )


def _octant_grid(atom: gto.Mole) -> dft.gen_grid.Grids:
    """Build a grid of one octant. Only matrix elements of equal parity are used, and those repeat in all eight."""
    grids = dft.gen_grid.Grids(atom)
    grids.atom_grid = (120, 590)
    grids.prune = None
    grids.build()
    kept = (grids.coords > -1e-14).all(axis=1) & (grids.weights != 0)
    copies = 2.0 ** (grids.coords[kept] > 1e-14).sum(axis=1)
    grids.coords = grids.coords[kept]
    grids.weights = grids.weights[kept] * copies
    grids.non0tab = grids.screen_index = grids.make_mask(atom, grids.coords)
    return grids


def _canonical(orbitals: Host, fock: Host, classes: Host) -> Host:
    """Diagonalise within each class of orbitals, which makes the diagonal Hessian a fair guess."""
    orbitals = orbitals.copy()
    for label in np.unique(classes):
        block = orbitals[:, classes == label]
        orbitals[:, classes == label] = block @ np.linalg.eigh(block.T @ fock @ block)[1]
    return orbitals


def _quasi_newton_step(gradient: Host, curvature: Host, history: list[tuple[Host, Host]]) -> Host:
    direction = gradient.copy()
    weights = []
    for step, change in reversed(history):
        weights.append(step @ direction / (step @ change))
        direction -= weights[-1] * change
    direction /= curvature
    for (step, change), weight in zip(history, reversed(weights)):
        direction += step * (weight - change @ direction / (step @ change))
    return -direction
