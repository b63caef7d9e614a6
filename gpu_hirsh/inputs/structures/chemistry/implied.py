"""The charge that a structure's bonding implies, molecule by molecule."""

from dataclasses import dataclass, field

from pyscf.data.elements import ELEMENTS

from ....support.wording import listed
from ....wavefunction.atom_names import residue_label
from ..frame import Frame
from .lewis import formal_charges
from .skeleton import VALENCE_ELECTRONS, Skeleton

_USUAL_CHARGES = {
    "Li": 1, "Na": 1, "K": 1, "Rb": 1, "Cs": 1, "Be": 2, "Mg": 2, "Ca": 2, "Sr": 2, "Ba": 2, "Zn": 2, "Cd": 2, "Al": 3,
}  # fmt: skip


@dataclass(frozen=True)
class Part:
    """A covalent molecule, or one metal atom."""

    label: str
    atoms: list[int]
    charge: int | None  # None if it cannot be told
    is_metal: bool = False
    is_odd: bool = False  # when neutral, it has an odd number of electrons
    bare_anions: tuple[int, ...] = ()  # atoms whose charge nothing spreads: as likely a radical, or short of a hydrogen
    in_file: int | None = None  # the sum of the formal charges that the file gives its atoms, if it gives any
    ions: dict[int, int] = field(default_factory=dict)  # the formal charges that its bonding implies, by atom


def _is_spread(skeleton: Skeleton, atom: int) -> bool:
    """Tell whether an atom's negative charge is shared with like atoms, as in a carboxylate, or is a metal's bond."""
    near = skeleton.neighbours[atom]
    if atom in skeleton.ligating or len(near) > 3:
        return True
    if len(near) != 1:
        return False
    ends = [other for other in skeleton.neighbours[near[0]] if len(skeleton.neighbours[other]) == 1]
    return sum(VALENCE_ELECTRONS[skeleton.symbols[other]] in (5, 6) for other in ends) > 1


def _label(frame: Frame, skeleton: Skeleton, atoms: list[int]) -> str:
    residues = list(dict.fromkeys(residue_label(frame.names[atom]) for atom in atoms)) if frame.names else []
    if len(atoms) == 1:
        return skeleton.label(atoms[0])
    if residues:
        return residues[0] if len(residues) == 1 else f"{residues[0]} to {residues[-1]}"
    return f"the molecule of {skeleton.label(atoms[0])}"


def parts_of(frame: Frame, skeleton: Skeleton) -> list[Part]:
    def in_file(atoms: list[int]) -> int | None:
        charges = [frame.formal_charges[atom] for atom in atoms] if frame.formal_charges else []
        return sum(charges) if any(charges) else None

    parts = []
    for atoms in skeleton.connected(skeleton.non_metals):
        ions = formal_charges(skeleton, atoms)
        charge = None if ions is None else sum(ions.values())
        anions = [atom for atom, formal in (ions or {}).items() if formal < 0]
        beside_cations = {other for atom in (ions or {}).keys() - anions for other in skeleton.neighbours[atom]}
        bare = tuple(atom for atom in anions if atom not in beside_cations and not _is_spread(skeleton, atom))
        is_odd = bool(sum(ELEMENTS.index(skeleton.symbols[atom]) for atom in atoms) % 2)
        label = _label(frame, skeleton, atoms)
        parts.append(Part(label, atoms, charge, False, is_odd, bare, in_file(atoms), ions or {}))
    for atom in skeleton.metals:
        usual = _USUAL_CHARGES.get(skeleton.symbols[atom])
        ions = {atom: usual} if usual else {}
        parts.append(Part(skeleton.label(atom), [atom], usual, is_metal=True, in_file=in_file([atom]), ions=ions))
    return parts


def labels_of(parts: list[Part]) -> str:
    return listed([part.label for part in parts])


def total_of(parts: list[Part]) -> int:
    return sum(part.charge or 0 for part in parts)
