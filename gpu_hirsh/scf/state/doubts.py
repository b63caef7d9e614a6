"""Which solutions may not be the lowest. An ordinary closed shell is none of them, and is not tested further."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyscf import df, gto

from ...support.arrays import Host
from ...wavefunction.functionals import functional_of
from ...wavefunction.molecule import atomic_number
from .orbitals import Orbitals, is_closed_shell

# Hartree. Below lie C2, singlet O2 and CH2, ozone, and bonds at 1.6 times their length; above, benzene and peptides.
_LOW_TRIPLET = 0.05
_FOR_EXACT_EXCHANGE = 0.05  # more, as Hartree-Fock turns unstable sooner
_HIGHEST_FILLED = 3
_LOWEST_EMPTY = 150
_D_AND_F_BLOCKS = (range(21, 31), range(39, 49), range(57, 81))
_FULL_D_SHELL = (30, 48, 80)
_ROUGH_FIT = [[0, [exponent, 1.0]] for exponent in (0.08, 0.25, 0.8, 2.5, 8.0, 25.0)] + [
    [degree, [exponent, 1.0]] for degree in (1, 2) for exponent in (0.3, 1.0, 3.0)
]  # for one valence orbital of any element


def _elements(mol: gto.Mole) -> set[int]:
    return {atomic_number(mol, int(atom)) for atom in np.flatnonzero(mol.atom_charges())}


def has_d_or_f_metal(mol: gto.Mole) -> bool:
    return any(element in block for element in _elements(mol) for block in _D_AND_F_BLOCKS)


def may_have_open_d_shell(mol: gto.Mole) -> bool:
    """Tell whether there is a d or f metal other than zinc, cadmium and mercury."""
    return any(element in block for element in _elements(mol) - set(_FULL_D_SHELL) for block in _D_AND_F_BLOCKS)


def is_doubtful_beforehand(mean_field: Any) -> bool:
    """Tell whether there is cause for doubt whatever the solution will be."""
    return not is_closed_shell(mean_field) or has_d_or_f_metal(mean_field.mol)


def _coulomb(mean_field: Any, orbitals: Host) -> Host:
    """Return orbitals' Coulomb matrices from the SCF's stored integrals, or else from a rough fit, which costs far
    less.
    """
    densities = np.einsum("pi,qi->ipq", orbitals, orbitals)
    fitting = getattr(mean_field, "with_df", None)
    if getattr(fitting, "_cderi", None) is not None or (fitting is None and mean_field._eri is not None):
        return np.asarray(mean_field.get_j(mean_field.mol, densities))
    rough = df.DF(mean_field.mol, {"default": _ROUGH_FIT})
    return np.asarray(rough.get_jk(densities, with_k=False)[0])


def lowest_triplets(solution: Orbitals, share: float, coulomb: Callable[[Host], Host]) -> tuple[Host, Host]:
    """Return the lowest triplet excitation out of each of the highest orbitals, and the orbitals that those fill.

    share: of exact exchange. coulomb: gives the Coulomb matrix of the density of each orbital [function, orbital].
    """
    coefficients, filled, levels = solution.spins[0]
    holes = np.flatnonzero(filled)[-_HIGHEST_FILLED:]
    empty = np.flatnonzero(~filled)[:_LOWEST_EMPTY]
    excitations = np.diag(levels[empty]) - levels[holes, None, None] * np.eye(len(empty))
    if share:
        excitations -= share * coefficients[:, empty].T @ coulomb(coefficients[:, holes]) @ coefficients[:, empty]
    energies, vectors = np.linalg.eigh(excitations)
    return energies[:, 0], coefficients[:, empty] @ vectors[:, :, 0].T


def is_low_triplet(excitation: float, share: float) -> bool:
    return bool(excitation < _LOW_TRIPLET + _FOR_EXACT_EXCHANGE * share)


def has_low_triplet(mean_field: Any, solution: Orbitals) -> bool:
    """Tell whether a closed shell's lowest triplet excitation is low, with the other electrons held as they are.

    The gap alone will not do: with exact exchange, that of C2 is as wide as naphthalene's. This is the gap less the
    attraction of electron and hole, and it falls with a small gap, a stretched bond or a half-filled level alike.
    """
    if solution.gap == np.inf:
        return False
    share = functional_of(mean_field).mean_exact_exchange
    return is_low_triplet(lowest_triplets(solution, share, partial(_coulomb, mean_field))[0].min(), share)
