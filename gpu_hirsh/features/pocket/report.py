"""Says what a site keeps of its protein, where it is cut, and which of its residues are charged."""

from collections.abc import Iterable

from ...support.wording import counted, signed
from ...wavefunction.atom_names import residues
from .cutting import Cut, metal_bonds
from .joining import Joined, atom_name


def _in_full(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))


def residue_of_atoms(joined: Joined) -> dict[int, str]:
    """Return the label of each atom's residue, or its own where there are none."""
    if not joined.frame.names:
        return {atom: joined.skeleton.label(atom) for atom in range(len(joined.frame.atoms))}
    return {atom: label for label, atoms in residues(joined.frame.names).items() for atom in atoms}


def _of_metals(joined: Joined, kept: set[int], homes: dict[int, str]) -> list[str]:
    partners: dict[int, list[str]] = {}
    for metal, atom in metal_bonds(joined.skeleton):
        if metal in kept:
            partners.setdefault(metal, []).append("the ligand" if atom in joined.ligand else homes[atom])
    return [
        f"the metal of {homes[metal]} keeps all that binds it: {_in_full(each)}" for metal, each in partners.items()
    ]


def _disulfides(joined: Joined, kept: set[int], homes: dict[int, str]) -> list[str]:
    skeleton = joined.skeleton
    sulfurs = [atom for atom in sorted(kept) if skeleton.symbols[atom] == "S" and atom not in joined.ligand]
    pairs = [(atom, other) for atom in sulfurs for other in skeleton.neighbours[atom] if other in sulfurs]
    bridges = _in_full(f"{homes[atom]} to {homes[other]}" for atom, other in pairs if atom < other)
    return [f"disulfides are kept unbroken: {bridges}"] if bridges else []


def notes_on_cut(joined: Joined, cut: Cut, within: float) -> list[str]:
    homes = residue_of_atoms(joined)
    others = len(joined.frame.atoms) - len(joined.ligand)
    kept = counted(len(cut.kept) - len(joined.ligand), "atom")
    notes = [f"the site keeps {kept} of {others}"]
    if joined.frame.names:
        notes[0] += f". Within {within:g} angstrom of the ligand: {_in_full(homes[atom] for atom in sorted(cut.near))}"
        if beyond := sorted(cut.kept - cut.near - set(joined.ligand)):
            notes.append(
                f"also kept, as far as the nearest bond that can be cut: {_in_full(map(homes.__getitem__, beyond))}"
            )
    notes += _disulfides(joined, cut.kept, homes) + _of_metals(joined, cut.kept, homes)
    if cut.bonds:
        names = joined.frame.names
        bonds = (f"{atom_name(joined.frame, a)}-{names[b].atom if names else homes[b]}" for a, b in cut.bonds)
        notes.append(f"cut, and capped with {counted(len(cut.bonds), 'hydrogen')}: {_in_full(bonds)}")
    return notes


def note_on_charges(ions: dict[int, int], homes: dict[int, str], total: int) -> str:
    """List the site's charged residues. ions: formal charges by atom. total: the charge that the site is given."""
    by_residue: dict[str, list[int]] = {}
    for atom, charge in sorted(ions.items()):
        by_residue.setdefault(homes[atom], []).append(charge)
    entries = [f"{label} {' and '.join(map(signed, charges))}" for label, charges in by_residue.items()]
    if rest := total - sum(ions.values()):
        entries.append(f"{signed(rest)} that the bonding does not place")
    return f"charged in the site: {', '.join(entries) or 'nothing'}"
