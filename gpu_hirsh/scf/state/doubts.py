"""Which solutions may not be the lowest. An ordinary closed shell is none of them, and is not tested further."""

from typing import Any

import numpy as np
from pyscf import df, gto

from ...support.arrays import Host
from ...wavefunction.functionals import parse_functional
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


def _coulomb(mean_field: Any, densities: Host) -> Host:
    """Return Coulomb matrices from the SCF's stored integrals, or else from a rough fit, which costs far less."""
    fitting = getattr(mean_field, "with_df", None)
    if getattr(fitting, "_cderi", None) is not None or (fitting is None and mean_field._eri is not None):
        return np.asarray(mean_field.get_j(mean_field.mol, densities))
    rough = df.DF(mean_field.mol, {"default": _ROUGH_FIT})
    return np.asarray(rough.get_jk(densities, with_k=False)[0])


def has_low_triplet(mean_field: Any, solution: Orbitals) -> bool:
    """Tell whether a closed shell's lowest triplet excitation is low, with the other electrons held as they are.

    The gap alone will not do: with exact exchange, that of C2 is as wide as naphthalene's. This is the gap less the
    attraction of electron and hole, and it falls with a small gap, a stretched bond or a half-filled level alike.
    """
    coefficients, filled, levels = solution.spins[0]
    holes = np.flatnonzero(filled)[-_HIGHEST_FILLED:]
    empty = np.flatnonzero(~filled)[:_LOWEST_EMPTY]
    if not len(empty):
        return False
    functional = parse_functional(getattr(mean_field, "xc", "hf"), getattr(mean_field, "_numint", None))[0]
    # About half of the attraction is of short range, and half of long range.
    share = sum(part / 2 if omega else part for omega, part in functional.exact_exchange.items())
    excitations = np.diag(levels[empty]) - levels[holes, None, None] * np.eye(len(empty))
    if share:
        densities = np.einsum("pi,qi->ipq", coefficients[:, holes], coefficients[:, holes])
        excitations -= share * coefficients[:, empty].T @ _coulomb(mean_field, densities) @ coefficients[:, empty]
    return bool(np.linalg.eigvalsh(excitations).min() < _LOW_TRIPLET + _FOR_EXACT_EXCHANGE * share)
