"""The last SCF of a series, as the start of the next: the frames of a path lie close together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto

from ...support.arrays import Host, matrix_power
from ..state.orbitals import Orbitals
from .key import digest

_NEAR = 0.6  # bohr that an atom may have moved


def _kind(mean_field: Any) -> str:
    """Hash what two SCFs must share for the orbitals of one to suit the other."""
    mol = mean_field.mol
    return digest([mol.elements, mol._basis, mol._ecp, mol.cart, mol.nelec, getattr(mean_field, "xc", "hf")])


@dataclass
class Neighbour:
    """The last ordinary closed shell of a series. In any other state, the start may decide the solution."""

    _last: tuple[str, gto.Mole, Host] | None = None

    def take(self, mean_field: Any, solution: Orbitals) -> None:
        self._last = _kind(mean_field), mean_field.mol, solution.coefficients[:, solution.occupations > 0]

    def start_for(self, mean_field: Any) -> Host | None:
        """Return a density matrix from the last orbitals, moved with their atoms; None if those are not near."""
        if self._last is None or self._last[0] != _kind(mean_field):
            return None
        _, before, filled = self._last
        if np.linalg.norm(before.atom_coords() - mean_field.mol.atom_coords(), axis=1).max() > _NEAR:
            return None
        return closed_shell_density(mean_field.mol, filled)


def closed_shell_density(mol: gto.Mole, filled: Host) -> Host:
    """Return the density matrix of doubly filled orbitals, which need not be orthonormal."""
    orbitals = filled @ matrix_power(filled.T @ mol.intor_symmetric("int1e_ovlp") @ filled, -0.5)
    return 2 * orbitals @ orbitals.T
