"""Which atom of one result corresponds to which of another."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ...errors import InputError
from ...results.data import PopulationData
from ...support.validation import is_integer
from ..fragments.selection import atom_index

_PAIR = re.compile(r"[A-Za-z]{0,2}(\d{1,9})[:=][A-Za-z]{0,2}(\d{1,9})", re.ASCII)


def _from_text(text: str, first: PopulationData, second: PopulationData) -> dict[int, int]:
    """Read pairs of atoms that are numbered from 1, such as "1:1,3:4"."""
    pairs = {}
    for item in re.split(r"[,\s]+", text.strip()):
        match = _PAIR.fullmatch(item)
        if not match:
            raise InputError(f"{item!r} is not a pair of atoms; write the mapping like 1:1,3:4")
        atom = atom_index(match[1], len(first.elements))
        if atom in pairs:
            raise InputError(f"atom {match[1]} is named twice in the mapping")
        pairs[atom] = atom_index(match[2], len(second.elements))
    return pairs


def _check_indices(atoms: Iterable[Any], result: PopulationData, which: str) -> None:
    count = len(result.elements)
    for atom in atoms:
        if not is_integer(atom) or not 0 <= atom < count:
            raise InputError(f"the {which} result has no atom {atom!r}: indices run from 0 to {count - 1}")


def corresponding_atoms(
    first: PopulationData, second: PopulationData, mapping: Mapping[int, int] | str | None
) -> dict[int, int]:
    """Return the atom of the second result for each mapped atom of the first, in the first's order."""
    if mapping is None:
        if first.elements != second.elements:
            raise InputError(
                "the molecules differ, so say which atoms correspond: mapping={0: 0, 2: 3}, or --map 1:1,3:4"
            )
        return {atom: atom for atom in range(len(first.elements))}
    if isinstance(mapping, str):
        mapping = _from_text(mapping, first, second)
    try:
        pairs = dict(mapping)
    except (TypeError, ValueError):
        raise InputError("mapping must be a dictionary from atoms of the first result to atoms of the second") from None
    _check_indices(pairs.keys(), first, "first")
    _check_indices(pairs.values(), second, "second")
    if not pairs or len(set(pairs.values())) < len(pairs):
        raise InputError("the mapping must pair at least one atom, and each atom only once")
    return dict(sorted(pairs.items()))
