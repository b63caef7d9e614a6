"""What the hydrogens of a structure say: whether they are there, and which charge they imply."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...support.arrays import Host
from ...wavefunction.atom_names import residues
from .connectivity import bonded
from .frame import Doubt, Frame, Stated

_AMINO_ACIDS = [
    "ALA", "ARG", "ASN", "ASP", "CYS", "GLN", "GLU", "GLY", "HIS", "ILE", "LEU", "LYS", "MET", "PHE", "PRO", "SER",
    "THR", "TRP", "TYR", "VAL", "ASH", "CYM", "CYX", "GLH", "HID", "HIE", "HIP", "HSD", "HSE", "HSP", "LYN", "MSE",
    "ACE", "NME",
]  # fmt: skip
_NUCLEOTIDES = ["A", "C", "G", "U", "DA", "DC", "DG", "DT"]
_WATERS = ["HOH", "WAT", "SOL", "H2O", "DOD", "TIP", "TIP3"]
_CATIONS = {"Li": 1, "Na": 1, "K": 1, "Rb": 1, "Cs": 1, "Mg": 2, "Ca": 2, "Sr": 2, "Ba": 2, "Zn": 2, "Cd": 2}
_HALOGENS = ("F", "Cl", "Br", "I")
_COVALENT = ("H", "B", "C", "N", "O", "Si", "P", "S", "Se", *_HALOGENS)
# A centre's charge with its terminal O and S atoms, by its element and neighbours: so much, less one for each of those.
_OXO_CENTRES = {("C", 3): 1, ("C", 4): 0, ("N", 3): 2, ("P", 4): 1, ("S", 3): 1, ("S", 4): 2, ("Cl", 4): 3}
_STRAIGHT = -0.94  # the cosine of an angle


def lacks_hydrogens(where: str) -> InputError:
    return InputError(
        f"its hydrogens are missing ({where}): add them all first, as with 'obabel FILE -h -O NEW' or, for a protein, "
        "pdb2pqr or reduce"
    )


def _neighbours(frame: Frame) -> list[Host]:
    is_covalent = np.isin(frame.symbols, _COVALENT)
    return [
        np.flatnonzero(row) for row in bonded(frame.symbols, frame.coordinates) & np.outer(is_covalent, is_covalent)
    ]


def check_hydrogens(frame: Frame) -> None:
    """Refuse a structure of residues that lacks its hydrogens, as crystal structures and docking files do."""
    symbols = np.array(frame.symbols)
    places = frame.coordinates
    neighbours = _neighbours(frame)

    def is_open(carbon: int) -> bool:
        arms = places[neighbours[carbon]] - places[carbon]
        lengths = np.linalg.norm(arms, axis=1)
        if len(arms) == 2:
            return bool(arms[0] @ arms[1] / lengths.prod() > _STRAIGHT)
        return len(arms) == 1 and bool(lengths[0] > 1.36) and len(symbols) > 1

    for label, atoms in residues(frame.names or ()).items():
        kind = (frame.names or ())[atoms[0]].residue.upper()
        carbons = [atom for atom in atoms if symbols[atom] == "C"]
        holders = atoms if kind in _WATERS else carbons
        is_bare = not any("H" in symbols[neighbours[atom]] for atom in holders)
        is_known = kind in _WATERS or (kind in (*_AMINO_ACIDS, *_NUCLEOTIDES) and len(carbons) > 1)
        if is_bare and (is_known or any(map(is_open, carbons))):
            raise lacks_hydrogens(f"{label} has none on carbon" if carbons else f"{label} has none")


def implied_charge(frame: Frame) -> int:
    """Add up the usual charged groups: ammonium, guanidinium, imidazolium, oxo anions, thiolates and simple ions."""
    symbols = frame.symbols
    neighbours = _neighbours(frame)
    total = 0
    for symbol, near in zip(symbols, neighbours):
        kinds = [(symbols[other], len(neighbours[other])) for other in near]
        degree = len(near)
        terminal = kinds.count(("O", 1)) + kinds.count(("S", 1))
        total += _CATIONS.get(symbol, 0)
        if (symbol, degree) == ("O", 3):  # oxonium
            total += 1
        if (symbol, degree) == ("N", 4):  # ammonium, or an amine oxide
            total += 1 - terminal
        if (symbol in _HALOGENS and not degree) or (symbol == "O" and kinds == [("H", 1)]):  # halide, hydroxide
            total -= 1
        if terminal and (symbol, degree) in _OXO_CENTRES:
            total += min(0, _OXO_CENTRES[symbol, degree] - terminal)
        elif (symbol, degree) == ("C", 3) and kinds.count(("N", 3)) >= 2:
            total += all(kind in (("N", 3), ("H", 1), ("C", 4)) for kind in kinds)
    return total


def _has_only_known_residues(frame: Frame) -> bool:
    kinds = {name.residue.upper() for name, symbol in zip(frame.names or (), frame.symbols) if symbol not in _CATIONS}
    return bool(kinds) and kinds <= {*_AMINO_ACIDS, *_NUCLEOTIDES, *_WATERS, "CL"}


def with_charge(frame: Frame, listed: int | None) -> Frame:
    """Return the frame with the charge that its atoms or its hydrogens give, unless it states one.

    listed: the sum of the atoms' charges in the file. Many programs write those for some atoms only, or for none.
    """
    if frame.stated.charge is not None:
        return frame
    implied = implied_charge(frame)
    others = sorted(set(frame.symbols) - {*_COVALENT, *_CATIONS})
    is_plausible = not others and (frame.protons - implied) % 2 == 0
    if listed is not None:
        said = Stated(listed, charge_from="the atoms' charges in the file add up to")
        text = f"the atoms' charges in the file add up to {listed:+d}, but its hydrogens imply {implied:+d}"
        is_doubtful = is_plausible and implied != listed
    elif is_plausible:
        said = Stated(implied, charge_from="its hydrogens imply, as the file states none")
        text = f"the file states no charge, and {implied:+d} is guessed from its hydrogens"
        is_doubtful = bool(implied) and not _has_only_known_residues(frame)
    else:
        said = Stated()
        text = (
            f"the file states no charge, and that of {', '.join(others)} cannot be guessed, so it is taken as neutral"
        )
        is_doubtful = bool(others)
    if is_doubtful:
        said = replace(said, doubts=(Doubt("charge", text),))
    return frame.adding(said)
