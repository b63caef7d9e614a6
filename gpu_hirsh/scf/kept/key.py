"""The key of an SCF: two share one only if they have the same solution."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np
from pyscf import gto

from ...wavefunction.functionals import parse_functional
from ...wavefunction.method_names import split_method
from ..asked.method import ScfMethod


def as_json(value: Any) -> str:
    """Write texts and numbers the same way each time, be they in lists, tuples or arrays."""
    return json.dumps(value, sort_keys=True, default=lambda array: np.asarray(array).tolist())


def digest(value: Any) -> str:
    return hashlib.sha256(as_json(value).encode()).hexdigest()


def molecule_key(mol: gto.Mole) -> str:
    """Hash what the integrals and the occupations depend on. The order of PySCF's own tables varies from run to run."""
    labels = [mol.atom_symbol(atom) for atom in range(mol.natm)]
    places = np.round(mol.atom_coords(), 10) + 0.0
    return digest([labels, places, mol._basis, mol._ecp, bool(mol.cart), int(mol.charge), int(mol.spin)])


def scf_key(mol: gto.Mole, method: ScfMethod, descends: bool) -> str:
    """Return an SCF's key. descends: whether an unstable solution is followed down, and not taken as it is."""
    # PySCF's version and settings may give one name another meaning.
    meaning = parse_functional(method.name)[0].definition, split_method(method.name)
    members = asdict(method)
    if not method.is_local:  # so that the keys in earlier checkpoints still match
        del members["is_local"]
    return digest([molecule_key(mol), members, meaning, descends])
