"""The ECPs of a file's atoms: its own, or the user's held against what the file says."""

from typing import Any

import numpy as np
from pyscf import lib, scf
from pyscf.data.elements import ELEMENTS
from scipy.sparse.linalg import splu

from ...errors import InputError
from ...support.arrays import Host
from ...wavefunction.orbitals import Wavefunction
from ..bases.names import find_ecp
from .dialects.statement import Statement

_OTHER_HAMILTONIAN = 0.02  # hartree, in an occupied orbital. Q-Chem's refitted ECPs differ from the originals by less.


def named_tables(elements: Host, atoms: list[int], cores: dict[int, int], name: Any) -> dict[int, Any]:
    """Return the user's ECP for each of these atoms. cores: the electrons that the file says are missing, by atom."""
    tables = {}
    for atom in atoms:
        symbol = ELEMENTS[elements[atom]]
        if not (table := find_ecp(name, symbol)):
            raise InputError(f"the ECP {name!r} has no entry for {symbol}, which needs one")
        if cores.get(atom, table[0]) != table[0]:
            raise InputError(
                f"the ECP {name!r} replaces {table[0]} electrons of {symbol}, but the file lacks {cores[atom]}"
            )
        tables[atom] = table
    return tables


def has_wrong_charge(wavefunction: Wavefunction, said: Statement) -> bool:
    """Tell whether an ECP that was given to atoms has the wrong core. Cores differ by 8 electrons or more."""
    if said.charge is not None and abs(said.charge) < 8:
        return wavefunction.net_charge != said.charge
    return abs(wavefunction.net_charge - 1) > 5 + len(wavefunction.nuclei) // 20


def hamiltonian_difference(wavefunction: Wavefunction, transformation: Any, said: Statement) -> float:
    """Return the most that our core Hamiltonian and the file's differ in an occupied orbital, or 0 if little."""
    stated = said.matrices.get("core hamiltonian matrix")
    size = transformation.shape[1]
    if stated is None or len(stated) != size * (size + 1) // 2 or size > transformation.shape[0]:
        return 0.0
    difference = lib.unpack_tril(stated) - transformation.T @ scf.hf.get_hcore(wavefunction.mol) @ transformation
    occupied = splu((transformation.T @ transformation).tocsc()).solve(
        transformation.T @ wavefunction.spins[0].occupied
    )
    largest = float(np.abs(np.linalg.eigvalsh(occupied.T @ difference @ occupied)).max())
    return largest if largest > _OTHER_HAMILTONIAN else 0.0
