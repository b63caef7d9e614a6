"""Core electrons that are neither in the orbitals nor in an ECP."""

from collections.abc import Iterable, Iterator

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS

from ...errors import InputError
from ...wavefunction.molecule import atomic_number
from ...wavefunction.orbitals import Wavefunction
from .names import basis_of
from .valence_bases import can_hold_core, likely_bases, own_ecp

_NEARLY_EMPTY = 0.1  # of a neutral atom's electrons


def _all_electron_atoms(mol: gto.Mole) -> Iterator[int]:
    """Yield the atoms that have a core, and claim all of it."""
    return (
        atom
        for atom in range(mol.natm)
        if mol.atom_charge(atom) and atomic_number(mol, atom) > 2 and not mol.atom_nelec_core(atom)
    )


def check_valence_bases(mol: gto.Mole) -> None:
    """Refuse a molecule in which an atom without an ECP has a basis that cannot hold its core."""
    with_ecp = set(np.reshape(mol._ecpbas, (-1, gto.BAS_SLOTS))[:, gto.ATOM_OF])
    for atom in {mol.atom_symbol(atom): atom for atom in _all_electron_atoms(mol) if atom not in with_ecp}.values():
        symbol = mol.atom_pure_symbol(atom)
        basis = basis_of(mol.basis, mol.atom_symbol(atom), symbol)
        name, table = own_ecp(basis, symbol)
        if isinstance(basis, str) and "gth" in basis.lower()[:20]:
            raise InputError(
                f"the basis {basis} is made for GTH pseudopotentials, which are not supported: "
                "choose an all-electron basis, or one with an ECP such as ccecp-cc-pvdz, with --basis"
            )
        if (table and table[0]) or not can_hold_core(mol, atom):
            known = [name] if table else [own_ecp(b, symbol)[0] for b in likely_bases(mol, atom, mol.atom_charge(atom))]
            raise InputError(
                f"the basis on {symbol} is a valence basis and cannot hold its core, but {symbol} has no ECP: "
                f"run the SCF with ecp= or --ecp {known[0] if known else 'and the name of its ECP'}"
            )


def atoms_without_core(wavefunction: Wavefunction) -> list[int]:
    """List the atoms that claim all their electrons, though the orbitals hold no 1s there or the basis could not."""
    mol = wavefunction.mol
    atoms = list(_all_electron_atoms(mol))
    if not atoms:
        return []
    symbols = [ELEMENTS[atomic_number(mol, atom)] for atom in atoms]
    # The one Gaussian that is most like a hydrogenic 1s overlaps it by 0.98.
    shells = {symbol: [[0, [0.27 * (ELEMENTS.index(symbol) - 0.3) ** 2, 1.0]]] for symbol in symbols}
    places = mol.atom_coords()[atoms]
    probes = gto.M(atom=list(zip(symbols, places)), unit="bohr", basis=shells, cart=mol.cart, spin=None, verbose=0)
    overlaps = gto.intor_cross("int1e_ovlp", probes, mol)
    held = np.max([((overlaps @ spin.occupied) ** 2).sum(axis=1) for spin in wavefunction.spins], axis=0)
    return [atom for atom, share in zip(atoms, held) if share < 0.4 or not can_hold_core(mol, atom)]


def empty_atoms(wavefunction: Wavefunction, atoms: Iterable[int]) -> list[int]:
    """List those of the atoms that have next to no electrons in their own functions, by Mulliken's count."""
    mol = wavefunction.mol
    overlap = wavefunction.overlap
    counts = sum(s.electrons * (s.occupied * (overlap @ s.occupied)).sum(axis=1) for s in wavefunction.spins)
    functions = mol.aoslice_by_atom()[:, 2:]
    return [
        atom
        for atom in atoms
        if abs(np.sum(np.asarray(counts)[slice(*functions[atom])])) < _NEARLY_EMPTY * min(mol.atom_charge(atom), 3)
    ]


def ghost_advice(mol: gto.Mole, atoms: Iterable[int]) -> str:
    names = ", ".join(f"{mol.atom_pure_symbol(atom)}{atom + 1}" for atom in atoms)
    return f"{names} hold next to no electrons; if they are ghost atoms, set their nuclear charges in the file to 0"


def missing_ecp(mol: gto.Mole, atoms: Iterable[int], evidence: str, which: str = "an") -> InputError:
    kinds = {mol.atom_pure_symbol(atom): atom for atom in atoms}
    matches = [
        [own_ecp(basis, symbol)[0] for basis in likely_bases(mol, atom, atomic_number(mol, atom))]
        for symbol, atom in kinds.items()
    ]
    shared = [name for name in matches[0] if all(name in others for others in matches)]
    hint = f"the basis functions suggest {shared[0]}" if shared else "such as def2-svp, lanl2dz or sbkjc"
    return InputError(
        f"{evidence}, so {which} ECP was probably used on {', '.join(kinds)}, which the file "
        f"does not give: name it with ecp= or --ecp ({hint})"
    )


def check_cores(wavefunction: Wavefunction) -> None:
    missing = atoms_without_core(wavefunction)
    if missing and (empty := empty_atoms(wavefunction, missing)):
        raise InputError(ghost_advice(wavefunction.mol, empty))
    if missing:
        evidence = f"core orbitals are missing (the charge would be {wavefunction.net_charge:+d})"
        raise missing_ecp(wavefunction.mol, missing, evidence)
