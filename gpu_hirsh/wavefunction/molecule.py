"""The atoms of a PySCF molecule: what each is called, and the limits that a molecule must keep to."""

import numpy as np
from pyscf import gto
from pyscf.data import elements
from scipy.spatial import KDTree

from ..backends.operands.basis_table import MOST_ANGULAR_MOMENTUM
from ..errors import InputError, UnsupportedError

ATTRACTOR = "NNA"  # the "element" of a non-nuclear attractor that counts as an atom
HEAVIEST_ELEMENT = 86
MOST_ATOMS = 2000
MOST_FUNCTIONS = 30000
CLOSEST_NUCLEI = 0.1  # bohr


def atomic_number(mol: gto.Mole, atom: int) -> int:
    """Return an atom's element. A ghost has the element whose functions it carries, and a bare centre zero."""
    symbol = mol.atom_pure_symbol(atom).split("-")[-1]
    return 0 if elements.is_ghost_atom(symbol) else elements.charge(symbol)


def element_label(mol: gto.Mole, atom: int) -> str:
    """Write an atom's element as a result has it: O, or ghost-O."""
    symbol = mol.atom_pure_symbol(atom)
    return symbol if mol.atom_charge(atom) else f"ghost-{symbol.split('-')[-1]}"


def check_size(atoms: int, functions: int) -> None:
    if atoms > MOST_ATOMS:
        raise UnsupportedError(f"{atoms} atoms is past the limit of {MOST_ATOMS}")
    if functions > MOST_FUNCTIONS:
        raise UnsupportedError(f"{functions} basis functions is past the limit of {MOST_FUNCTIONS}")


def check_molecule(mol: gto.Mole) -> None:
    check_size(mol.natm, mol.nao)
    charges = mol.atom_charges()
    coordinates = mol.atom_coords()
    if getattr(mol, "_pseudo", None):
        raise UnsupportedError("GTH pseudopotentials are not supported; use an ECP or all electrons")
    if mol.omega:
        raise UnsupportedError("a molecule with an attenuated Coulomb operator (omega) is not supported")
    if not (charges > 0).any():
        raise InputError("the molecule has no nuclei")
    if (charges != np.rint(charges)).any():
        raise UnsupportedError("fractional nuclear charges are not supported")
    if not (np.abs(coordinates) < 1e6).all():
        raise InputError("the coordinates must be finite and within a million bohr of the origin")
    if mol.nbas and mol._bas[:, gto.ANG_OF].max() > MOST_ANGULAR_MOMENTUM:
        raise UnsupportedError(f"basis functions above l = {MOST_ANGULAR_MOMENTUM} are not supported")
    nuclei = np.flatnonzero(charges > 0)
    names = [f"{mol.atom_pure_symbol(atom)}{atom + 1}" for atom in nuclei]
    for atom, name in zip(nuclei, names):
        if atomic_number(mol, int(atom)) > HEAVIEST_ELEMENT:
            raise UnsupportedError(f"atom {name}: only the elements H to Rn are supported")
        if not mol.atom_nshells(atom):
            raise InputError(f"atom {name} has no basis functions")
    if close := KDTree(coordinates[nuclei]).query_pairs(CLOSEST_NUCLEI):
        first, second = min(close)
        raise InputError(f"atoms {names[first]} and {names[second]} coincide")
