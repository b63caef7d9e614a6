"""A free atom or ion in its ground state: its energies and its density averaged over angles."""

from dataclasses import dataclass

import numpy as np
from pyscf import gto
from pyscf.dft.LebedevGrid import MakeAngularGrid

from ..backends.base import LOG_ZERO, TABLE_RADII
from ..backends.operands.basis_table import tabulate
from ..support.arrays import Host
from ..support.progress import progress
from ..wavefunction.molecule import atomic_number
from .configurations import candidates
from .rohf import AtomSolver


@dataclass(frozen=True)
class Ion:
    energy: float
    spin_averaged_energy: float
    kinetic: float
    log_density: Host  # at TABLE_RADII


BARE_NUCLEUS = Ion(0.0, 0.0, 0.0, np.full(len(TABLE_RADII), LOG_ZERO))


def log_radial_density(atom: gto.Mole, density: Host) -> Host:
    """Return the logarithm of an atom's density at TABLE_RADII, averaged over angles.

    The slowest Gaussian is factored out, so the logarithm holds where the density underflows.
    """
    table = tabulate(atom)
    radii = TABLE_RADII
    sphere = MakeAngularGrid(110)  # exact for products of functions up to l = 8
    terms = table.factors * np.prod(sphere[:, None, :3] ** table.powers, axis=2)
    angular = np.add.reduceat(terms, table.first_term[:-1], axis=1)
    averaged = density * (angular.T * sphere[:, 3] @ angular)
    starts = table.shells[:, 3]
    averaged = np.add.reduceat(np.add.reduceat(averaged, starts, axis=0), starts, axis=1)
    used = averaged.diagonal() > 1e-18
    gaussians = [table.primitives[first : first + count] for _, first, count, _, _ in table.shells[used]]
    slowest = min(primitives[:, 0].min() for primitives in gaussians)
    radial = np.array(
        [
            radii**degree * (np.exp(-np.outer(radii**2, primitives[:, 0] - slowest)) @ primitives[:, 1])
            for degree, primitives in zip(table.shells[used, 0], gaussians)
        ]
    )
    scaled = np.einsum("ar,ar->r", radial, averaged[np.ix_(used, used)] @ radial)
    return np.maximum(np.log(np.maximum(scaled, 1e-30)) - 2 * slowest * radii**2, LOG_ZERO)


def ground_state(solver: AtomSolver, electrons: int) -> Ion | None:
    """Solve each likely configuration, and return the lowest; None if the basis has no room for the electrons."""
    atom = solver.atom
    configurations = candidates(atomic_number(atom, 0), atom.atom_nelec_core(0), electrons)
    with progress(f"free {atom.atom_symbol(0)} with {electrons} electrons") as bar:
        states = [solver.solve(counts, bar.update) for counts in configurations if solver.holds(counts)]
    if not states:
        return None
    lowest = min(state.energy for state in states)
    state = next(state for state in states if state.energy < lowest + 1e-7)
    kinetic = float(np.vdot(atom.intor_symmetric("int1e_kin"), state.density))
    return Ion(state.energy, state.spin_averaged_energy, kinetic, log_radial_density(atom, state.density))
