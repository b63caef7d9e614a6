"""What a protein's or a ligand's file calls its atoms."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class AtomName:
    atom: str = ""  # CA
    residue: str = ""  # TRP
    number: str = ""  # the residue's, with its insertion code: 60A
    chain: str = ""


Names = tuple[AtomName, ...]
NAME_FIELDS = ("atom_names", "residue_names", "residue_numbers", "chains")  # of a result, in AtomName's order


def name_fields(names: Names | None) -> dict[str, Any]:
    return dict(zip(NAME_FIELDS, map(list, zip(*(vars(name).values() for name in names or ())))))


def residue_label(name: AtomName) -> str:
    """A:TRP6"""
    apart = "_" * (name.residue[-1:].isdigit() and bool(name.number))
    return f"{name.chain}{':' * bool(name.chain)}{name.residue}{apart}{name.number}" or "unnamed"


def residues(names: Iterable[AtomName]) -> dict[str, list[int]]:
    """The atoms of each, by its label. Where numbers repeat, as in chains that have no name, so do atoms' names."""
    found: dict[str, list[int]] = {}
    seen: dict[str, set[str]] = {}
    previous = current = ""
    for atom, name in enumerate(names):
        if (label := residue_label(name)) != previous:
            previous = current = label
            while name.atom and name.atom in seen.get(current, ()) and not name.atom.startswith("H"):
                current += "'"
        found.setdefault(current, []).append(atom)
        seen.setdefault(current, set()).add(name.atom)
    return found
