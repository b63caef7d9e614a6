"""Bases that are made for an ECP: how to recognise one, and which ECP is its own."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS

from ...errors import InputError
from ...support.wording import squeezed
from ...wavefunction.molecule import HEAVIEST_ELEMENT, atomic_number
from ...wavefunction.orbitals import orthonormal_span
from .names import find_ecp, loading

# Patterns for a name without its punctuation. PySCF keeps a family's ECP with only some of its members.
_FAMILIES = (
    (r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z", r"\1"),
    (r"bfdv.z", "bfd-pp"),
    (r"(?:ma)?def2m?(?:sv|[tq]zv)\(?p.*", "def2-svp"),
    (r"(?:aug)?ccp(?:wc)?v.zpp", "cc-pvdz-pp"),
    (r"minao", "cc-pvdz-pp"),
    (r"qavgvszps", "ecp-q-vszp"),
)
# fmt: off
_COMMON = (
    "def2-svp", "def2-tzvp", "def2-qzvp", "lanl2dz", "lanl2tz", "lanl08", "cc-pvdz-pp", "cc-pvtz-pp", "cc-pvqz-pp",
    "stuttgart-rsc", "stuttgart", "sbkjc", "crenbl", "crenbs", "ccecp-cc-pvdz", "ccecp-cc-pvtz", "bfd-vdz", "bfd-vtz",
)
# fmt: on
_LAST_ALL_ELECTRON_IN_MINAO = 36


def own_ecp(basis: Any, symbol: str) -> tuple[str, Any]:
    """Return the name and the data of the ECP that belongs to a named basis. The data are empty if it has none."""
    if not isinstance(basis, str):
        return "", []
    name = re.sub(r"^unc-?", "", basis.split("@")[0], flags=re.IGNORECASE)
    plain = squeezed(name)
    names = [match.expand(ecp) for pattern, ecp in _FAMILIES if (match := re.fullmatch(pattern, plain))]
    if plain == "minao" and ELEMENTS.index(symbol) <= _LAST_ALL_ELECTRON_IN_MINAO:
        return "", []
    for candidate in (*names, name, basis):
        with suppress(InputError):
            if table := find_ecp(candidate, symbol):
                return candidate, table
    return "", []


def exponents_of(mol: gto.Mole, atom: int, degree: int) -> Any:
    shells = [shell for shell in mol.atom_shell_ids(atom) if mol.bas_angular(shell) == degree]
    return np.unique([exponent for shell in shells for exponent in mol.bas_exp(shell)])


def likely_bases(mol: gto.Mole, atom: int, element: int) -> list[str]:
    """List the common valence bases of this element whose s functions the atom has, the best match first."""
    exponents = exponents_of(mol, atom, 0)
    scores = {}
    for name in _COMMON if len(exponents) else ():
        with suppress(InputError), loading(name):
            shells = gto.basis.load(name, ELEMENTS[element])
            theirs = np.unique([row[0] for shell in shells if shell[0] == 0 for row in shell[1:] if np.ndim(row)])
            if own_ecp(name, ELEMENTS[element])[1]:
                scores[name] = np.mean(np.abs(exponents / theirs[:, None] - 1).min(axis=1) < 1e-4)
    return [name for name in sorted(scores, key=lambda name: -scores[name]) if scores[name] > 0.6]


def disguised_element(mol: gto.Mole, atom: int) -> tuple[int, str] | None:
    """Find an atom's true element and basis from its functions. Psi4 names an ECP atom by its valence charge."""
    valence = atomic_number(mol, atom)
    for element in (valence + core for core in (2, 10, 18, 28, 36, 46, 54, 60, 68, 78)):
        for name in likely_bases(mol, atom, element) if element <= HEAVIEST_ELEMENT else ():
            if own_ecp(name, ELEMENTS[element])[1][0] == element - valence:
                return element, name
    return None


def can_hold_core(mol: gto.Mole, atom: int) -> bool:
    """Tell whether an atom's functions come near the 1s level of its bare nucleus, and reach a heavy one's 2p."""
    element = atomic_number(mol, atom)
    tightest = [exponents_of(mol, atom, n).max(initial=0) for n in (0, 1)]
    if tightest[0] < 0.5 * element**2 or (element > 36 and tightest[1] < 0.1 * element**2):
        return False
    shells = [shell for shell in mol.atom_shell_ids(atom) if mol.bas_angular(shell) == 0]
    alone = mol.copy(deep=False)
    alone._bas = mol._bas[shells]
    with alone.with_rinv_origin(mol.atom_coord(atom)):
        hamiltonian = alone.intor("int1e_kin") - element * alone.intor("int1e_rinv")
    span = orthonormal_span(alone.intor("int1e_ovlp"))
    # Contractions made for a relativistic Hamiltonian fall short too: ANO-RCC reaches 0.66 for lead.
    return bool(np.linalg.eigvalsh(span.T @ hamiltonian @ span)[0] / (-(element**2) / 2) > 0.9 - (element / 120) ** 2)
