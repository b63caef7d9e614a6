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
WATERS = ("HOH", "WAT", "SOL", "H2O", "DOD", "TIP", "TIP3")
STANDARD_RESIDUES = (
    "ALA", "ARG", "ASN", "ASP", "CYS", "GLN", "GLU", "GLY", "HIS", "ILE", "LEU", "LYS", "MET", "PHE", "PRO", "SER",
    "THR", "TRP", "TYR", "VAL", "ASH", "CYM", "CYX", "GLH", "HID", "HIE", "HIP", "HSD", "HSE", "HSP", "LYN", "MSE",
    "ACE", "NME", "A", "C", "G", "U", "DA", "DC", "DG", "DT",
)  # fmt: skip
NAME_FIELDS = ("atom_names", "residue_names", "residue_numbers", "chains")  # of a result, in AtomName's order


def name_fields(names: Names | None) -> dict[str, Any]:
    """Return the lists of names that a result holds, by their field. There are none if the source had no names."""
    if not names:
        return {}
    columns = zip(*(vars(name).values() for name in names))
    return {field: list(column) for field, column in zip(NAME_FIELDS, columns)}


def residue_label(name: AtomName) -> str:
    """Label an atom's residue by its chain, name and number, as in A:TRP6."""
    chain = f"{name.chain}:" if name.chain else ""
    separator = "_" if name.residue[-1:].isdigit() and name.number else ""
    return f"{chain}{name.residue}{separator}{name.number}" or "unnamed"


def residues(names: Iterable[AtomName]) -> dict[str, list[int]]:
    """Return the atoms of each residue, by its label.

    Where labels repeat, as in chains that have no name, so do the atoms' names, and the later residue gets a prime.
    """
    members: dict[str, list[int]] = {}
    seen: dict[str, set[str]] = {}
    previous = current = ""
    for atom, name in enumerate(names):
        if (label := residue_label(name)) != previous:
            previous = current = label
            while name.atom and name.atom in seen.get(current, ()) and not name.atom.startswith("H"):
                current += "'"
        members.setdefault(current, []).append(atom)
        seen.setdefault(current, set()).add(name.atom)
    return members
