"""Groups of atoms as users name them: by index, by number from 1, or by residue."""

import re
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...inputs.structures.naming import named_frame
from ...inputs.structures.readers.frames import frames_of
from ...scf.order import kept_in, order_in_checkpoint
from ...settings.keywords import Settings
from ...support.validation import is_integer
from ...wavefunction.atom_names import Names, residues
from ...wavefunction.molecule import MOST_ATOMS

_ATOMS = re.compile(r"[A-Za-z]{0,2}(\d{1,9})(?:-[A-Za-z]{0,2}(\d{1,9}))?", re.ASCII)
_SPAN = re.compile(r"[A-Za-z]*(-?\d{1,9})-[A-Za-z]*(\d{1,9})", re.ASCII)
_NO_NAMES = "it has no residue names: start from a PDB, mmCIF or MOL2 file, or give one with --names or names="
# "residues", "auto", or for each group its atoms counted from 0 or a text such as "1-3,A:ASP189"
Groups = Sequence[Sequence[int] | str] | str


def atom_index(number: str, natom: int) -> int:
    if not 1 <= int(number) <= natom:
        raise InputError(f"there is no atom {number}: they are numbered from 1 to {natom}")
    return int(number) - 1


def _residue_atoms(item: str, names: Names) -> list[int]:
    """Return the atoms that a text names: A:ASP189, ASP189, A:189, A:189-195, every WAT, or the whole chain A:."""
    chain, has_chain, wanted = item.rpartition(":")
    span = _SPAN.fullmatch(wanted)
    matching = {}
    for label, atoms in residues(names).items():
        name = names[atoms[0]]
        number = re.match(r"-?\d+", name.number)
        is_within = span and number and int(span[1]) <= int(number[0]) <= int(span[2])
        spellings = [label.rpartition(":")[2], name.residue + name.number, name.residue, name.number, ""]
        if chain in ("", name.chain) and (is_within or wanted.upper() in map(str.upper, spellings)):
            matching[label] = atoms
    if not matching or not (wanted or chain):
        known = list(residues(names))
        shown = [*known[:8], "..."] if len(known) > 8 else known
        raise InputError(f"there is no residue {item!r}: they are {', '.join(shown)}")
    first, *others = (names[atoms[0]] for atoms in matching.values())
    if not has_chain and wanted.upper() != first.residue.upper() and any(o.chain != first.chain for o in others):
        raise InputError(f"{item!r} is in several chains: write one of {', '.join(list(matching)[:4])}")
    return [atom for atoms in matching.values() for atom in atoms]


def _items(text: str, natom: int, names: Names | None) -> list[int]:
    atoms: list[int] = []
    for item in text.split(","):
        is_residue = item[:2].isalpha() and any(item == n.residue + n.number for n in names or ())  # ZN301, not Zn301
        if not is_residue and (span := _ATOMS.fullmatch(item)):
            first, last = sorted(atom_index(number, natom) for number in (span[1], span[2] or span[1]))
            atoms += range(first, last + 1)
        elif names is None:
            problem = f"--fragments: {item!r} is not an atom or a range; write groups like 1-3 4,5,6"
            if re.match("[A-Za-z]{3}|.*:", item):
                problem += f" (for a residue, {_NO_NAMES})"
            raise InputError(problem)
        else:
            atoms += _residue_atoms(item, names)
    return atoms


def chosen_groups(chosen: Any, natom: int, names: Names | None) -> list[list[Any]]:
    """Return each group's atoms. chosen: "residues", or for each group its indices or a text such as "1-3,A:ASP189"."""
    if isinstance(chosen, str) and chosen.lower() == "residues":
        if names is None:
            raise InputError(f"the atoms cannot be grouped by residue, as {_NO_NAMES}")
        return list(residues(names).values())
    try:
        if not isinstance(chosen, str):
            return [_items(group, natom, names) if isinstance(group, str) else list(group) for group in chosen]
    except TypeError:
        pass
    raise InputError("fragments must be 'residues', or lists of atom indices, such as [[0, 1, 2], [3, 4, 5]]")


def complete_groups(labels: list[str], chosen: Any, names: Names | None = None) -> list[list[int]]:
    """Return the chosen groups, checked, and one more of all other atoms, so that the total stays the same."""
    seen = set()
    listed = chosen_groups(chosen, len(labels), names)
    if not listed or not all(listed):
        raise InputError("a fragment needs at least one atom")
    for atom in (atom for group in listed for atom in group):
        if not is_integer(atom) or not 0 <= atom < len(labels):
            raise InputError(f"there is no atom {atom!r}: indices run from 0 to {len(labels) - 1}")
        if atom in seen:
            raise InputError(f"atom {labels[atom]} is named twice in the fragments")
        seen.add(atom)
    rest = [atom for atom in range(len(labels)) if atom not in seen]
    return [[int(atom) for atom in group] for group in (*listed, rest) if group]


def _as_group(ligand: Any, names: Names | None) -> Any:
    """Return a ligand as a group. The name of a residue comes first, as some of those look like an atom's number."""
    if not isinstance(ligand, str):
        return ligand
    ligand = ligand.strip()
    if "." in ligand:
        raise InputError(f"{ligand}: a ligand's own file goes with 'gpu-hirsh bind PROTEIN --ligand FILE --within 4'")
    return [atom for atom, name in enumerate(names or ()) if name.residue.upper() == ligand.upper() != ""] or ligand


def ligand_atoms(ligand: Any, labels: list[str], names: Names | None) -> list[int]:
    """Return the atoms that a ligand's residue or numbers name."""
    atoms, *rest = complete_groups(labels, [_as_group(ligand, names)], names)
    if not rest:
        raise InputError("the ligand is the whole structure: name only its own atoms or residue")
    return sorted(atoms)


def _known_beforehand(source: Any, names_file: Any) -> tuple[int, Names | None]:
    """Return the most atoms that a source can have, and their names."""
    frames = frames_of(source)
    if names_file is not None:
        names = named_frame(names_file).names
    elif frames:
        names = frames[0].names
    elif kept := kept_in(source):
        names = order_in_checkpoint(kept, Settings()).atom_names
    else:
        names = None
    return len(frames[0].atoms) if frames else MOST_ATOMS, names


def check_groups_early(source: Any, groups: Groups, names_file: Any) -> None:
    """Refuse, before any work, groups that name atoms or residues which the source does not have.

    names_file: the structure that the keyword `names` gives, or None.
    """
    if not isinstance(groups, str) or groups.lower() != "auto":
        chosen_groups(groups, *_known_beforehand(source, names_file))


def check_ligand_early(source: Any, ligand: str, names_file: Any) -> None:
    """The same for a ligand."""
    natom, names = _known_beforehand(source, names_file)
    chosen_groups([_as_group(ligand, names)], natom, names)
