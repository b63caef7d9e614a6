"""The element that an atom's label stands for. HG1 is hydrogen if it sits where only hydrogen can."""

import re
from collections.abc import Sequence

import numpy as np
from pyscf.data.elements import ELEMENTS
from scipy.spatial import KDTree

from ....errors import InputError
from ....support.arrays import Host
from ....support.wording import listed
from ..connectivity import BOND_SLACK, covalent_radii
from ..frame import Stated, noted

_LABEL = re.compile(r"(ghost[-_:]|x[-_:]|@)?([a-z]{1,2})[-_]?\d*[+-]?", re.IGNORECASE | re.ASCII)
_ATOM_NAME = re.compile(r"\d?([HCNOSP])[A-Z]{0,3}\d{0,3}[A-Z]?['*\"]{0,2}\d?", re.ASCII)  # as in a protein: HG21, O5'
_ISOTOPES = {"D": "H", "T": "H"}
_ION_NAMES = {"LIT": "Li", "SOD": "Na", "POT": "K", "RUB": "Rb", "CES": "Cs", "CAL": "Ca", "BAR": "Ba", "CLA": "Cl"}
_BONDLESS = ("He", "Ne", "Hs", "Nh", "Og", "Sg", "Cn", "Cf", "No")  # within a molecule, any bond rules these out
# Distances, over the sum of the covalent radii:
_BONDED = 1.12
_TOO_NEAR = 0.73
_NEAREST_FEW = 16  # atoms, which hold all that one is bonded to


def element(token: str) -> str:
    """Return the element of a symbol or an atomic number, with or without a serial number or a ghost's mark."""
    if re.fullmatch(r"\d{1,3}(\.0*)?", token, re.ASCII) and 0 < int(float(token)) < len(ELEMENTS):
        return ELEMENTS[int(float(token))]
    if match := _LABEL.fullmatch(token):
        symbol = match[2].capitalize()
        if (symbol := _ISOTOPES.get(symbol, symbol)) in ELEMENTS[1:]:
            return f"GHOST-{symbol}" if match[1] else symbol
    raise ValueError(f"unknown element {token[:20]!r}")


def light_twin(symbol: str) -> str | None:
    """Return the light element whose atoms may be named like this symbol: carbon for Ca, as in CA."""
    return symbol[0] if len(symbol) == 2 and symbol[0] in "HCNOSP" else None


def readings(label: str) -> tuple[str | None, str | None]:
    """Return a label's element as a symbol, and as the name of a protein's atom. At least one is not None."""
    light = match[1] if (match := _ATOM_NAME.fullmatch(label.upper())) else None
    try:
        symbol = element(label)
    except ValueError:
        if label in _ION_NAMES:
            return _ION_NAMES[label], light
        if light is None or not label.isupper():
            raise
        return None, light
    return symbol, light if light_twin(symbol) else None


def elements_of(labels: Sequence[str], places: Host, *, are_names: bool = False) -> tuple[list[str], Stated]:
    """Return each label's element, and what to say of that. are_names: the labels name atoms, and not elements."""
    both = [readings(label.upper() if are_names else label) for label in labels]
    symbols = [symbol or str(light) for symbol, light in both]
    two_faced = [
        (atom, symbol, light)
        for atom, (symbol, light) in enumerate(both)
        if light and (are_names or labels[atom].isupper())
    ]
    # A name may stand for a smaller atom than its symbol does; a symbol in its own case does not.
    smallest = symbols.copy()
    for atom, _, light in two_faced:
        smallest[atom] = light
    sizes = covalent_radii(smallest)
    renamed = {}
    real = np.flatnonzero(sizes)
    ranks = np.arange(min(_NEAREST_FEW, len(real))) + 1
    nearest = KDTree(places[real]).query(places[[each[0] for each in two_faced]], ranks) if two_faced else ((), ())
    for (atom, symbol, light), lengths, near in zip(two_faced, *nearest):
        is_other = real[near] != atom
        others = real[near[is_other]]
        distances = lengths[is_other]
        if symbol is None:
            if len(others) and (distances > sizes[atom] + sizes[others] + BOND_SLACK).all():
                raise InputError(f"unknown element {labels[atom][:20]!r} (atom {atom + 1})")
            renamed[labels[atom]] = light
        elif (distances < _BONDED * (sizes[atom] + sizes[others])).any():
            is_too_near = (distances < _TOO_NEAR * (covalent_radii([symbol])[0] + sizes[others])).any()
            if is_too_near or (symbol in _BONDLESS and (are_names or len(both) > 4)):
                symbols[atom] = renamed[labels[atom]] = light
    if are_names or not renamed:
        return symbols, Stated()
    return symbols, noted(f"atom names are read by their bonds: {listed([f'{n} as {s}' for n, s in renamed.items()])}")
