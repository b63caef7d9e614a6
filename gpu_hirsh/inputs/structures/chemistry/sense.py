"""The one test of sense that every structure takes after it is read: its units, its distances and its hydrogens."""

import numpy as np
from scipy.spatial import KDTree

from ....errors import InputError
from ....support.arrays import Host
from ....support.units import BOHR
from ....support.wording import listed
from ....wavefunction.atom_names import STANDARD_RESIDUES, WATERS, residues
from ..connectivity import covalent_radii
from ..frame import Frame, Stated, warned
from .labels import light_twin
from .skeleton import VALENCE_ELECTRONS, Skeleton

# A stretch is a distance over the sum of the covalent radii.
_USUAL_STRETCH = (0.75, 1.25)
_COLLAPSED = 0.3  # no calculation means to go so near
_OVERLAPPING_METALS = 0.55  # the dimer of chromium has 0.6
_TOO_NEAR = 0.66  # a metal's triple bond to nitrogen has 0.68
_LONGEST_TRIPLE = 0.87
_LONGEST_DOUBLE = 0.93
_OTHER_UNITS = {"nanometres": 10.0, "picometres": 0.01, "bohr": BOHR}  # in angstrom
_MOST_IN_A_STRETCH = 6  # atoms: in so few, a scan may have stretched every bond alike
_FARTHEST = 1e6 * BOHR
_NEAREST_FEW = 6


def lacks_hydrogens(where: str) -> InputError:
    return InputError(
        f"its hydrogens are missing ({where}): add them all first, as with 'obabel FILE -h -O NEW' or, for a protein, "
        "pdb2pqr or reduce"
    )


def _nearest(places: Host, radii: Host) -> tuple[Host, Host]:
    """Return each atom's least stretch to another, and that other."""
    atoms = np.arange(len(places))
    distances, others = KDTree(places).query(places, min(len(places), _NEAREST_FEW))
    stretches = np.where(others == atoms[:, None], np.inf, distances / (radii[:, None] + radii[others]))
    least = stretches.argmin(axis=1)
    return stretches[atoms, least], others[atoms, least]


def _check_units(symbols: list[str], stretches: Host) -> Stated:
    """Refuse coordinates with which no atom has a bond of the usual length, though in another unit most would."""
    low, high = _USUAL_STRETCH
    if ((stretches > low) & (stretches < high)).any():
        return Stated()
    for unit, size in _OTHER_UNITS.items():
        scaled = stretches * size
        if ((scaled > low) & (scaled < high)).mean() < 0.6 or (size < 1 and len(symbols) < 3):
            continue
        is_small = len(symbols) <= _MOST_IN_A_STRETCH or len(set(symbols)) == 1
        hydrogens = scaled[np.array(symbols) == "H"]
        text = f"its bonds would have their usual lengths if the coordinates were in {unit}, but angstrom are expected"
        if unit != "bohr" or not is_small:
            raise InputError(f"{text}: multiply them by {size:.6g}")
        if len(set(symbols)) > 1 and (np.abs(hydrogens - 1) < 0.06).all():
            return warned(f"no two atoms are bonded; {text}")
    return Stated()


def _check_distances(frame: Frame, atoms: Host, stretches: Host, others: Host) -> Stated:
    """Name the atoms that overlap, and the elements that cannot sit where they do.

    atoms: those that are no ghosts. stretches, others: of each of those, as `_nearest` gives them.
    """
    symbols = frame.symbols
    radii = covalent_radii(symbols)
    misplaced = []
    overlapping = []
    for place in np.flatnonzero(stretches < _TOO_NEAR):
        atom, other = atoms[place], atoms[others[place]]
        distance = stretches[place] * (radii[atom] + radii[other])
        twin = light_twin(symbols[atom])
        pair = " and ".join(f"{symbols[each]}{each + 1}" for each in sorted((atom, other)))
        if len(atoms) > 2 and stretches[place] < _COLLAPSED:
            raise InputError(f"atoms {pair} coincide or overlap, at {distance:.2f} angstrom: is one listed twice?")
        if not {symbols[atom], symbols[other]} & VALENCE_ELECTRONS.keys() and stretches[place] > _OVERLAPPING_METALS:
            continue
        if twin and len(atoms) > 2 and distance > _USUAL_STRETCH[0] * (covalent_radii([twin])[0] + radii[other]):
            misplaced.append(f"{symbols[atom]}{atom + 1} is bonded as {twin} would be")
        elif len(atoms) > 2 or stretches[place] < _COLLAPSED:
            overlapping.append(f"atoms {pair} overlap, at {distance:.2f} angstrom: is an element or a place wrong?")
    if misplaced:
        text = f"{listed(misplaced)}: if that is its element, write so"
    elif overlapping:
        text = overlapping[0]
    else:
        return Stated()
    if frame.names:  # a structure of residues is no scan into the repulsive wall
        raise InputError(text)
    return warned(text)


def may_lack_hydrogen(skeleton: Skeleton, carbon: int) -> bool:
    """Tell whether a carbon's shape or its bonds' lengths leave room for a hydrogen."""
    near = skeleton.neighbours[carbon]
    if not near or len(near) > 3 or carbon in skeleton.ligating:
        return False
    shortest = min(skeleton.stretch(carbon, other) for other in near)
    if len(near) == 1:
        return shortest > _LONGEST_TRIPLE + 0.03
    return skeleton.is_bent(carbon) and shortest > (_LONGEST_TRIPLE if len(near) == 2 else _LONGEST_DOUBLE)


def _check_residues(frame: Frame, skeleton: Skeleton, open_carbons: list[int]) -> Stated:
    """Refuse a residue that has none of its hydrogens, as in crystal structures and docking files."""
    assert frame.names is not None
    odd_waters = []
    for label, atoms in residues(frame.names).items():
        kind = frame.names[atoms[0]].residue.upper()
        holders = [atom for atom in atoms if skeleton.symbols[atom] == ("O" if kind in WATERS else "C")]
        counts = list(map(skeleton.hydrogens, holders))
        is_known = kind in WATERS or (kind in STANDARD_RESIDUES and len(holders) > 1)
        is_open = any(len(skeleton.neighbours[atom]) < 3 for atom in set(holders).intersection(open_carbons))
        if holders and not any(counts) and (is_known or is_open):
            raise lacks_hydrogens(f"{label} has none" if kind in WATERS else f"{label} has none on carbon")
        if kind in WATERS and set(counts) - {2}:
            odd_waters.append(label)
    return warned(f"{listed(odd_waters)} is named as water, but has not two hydrogens") if odd_waters else Stated()


def _check_neighbours(frame: Frame) -> Stated:
    """Warn of atoms that have too few neighbours, or too many."""
    skeleton = Skeleton.of(frame.symbols, frame.coordinates)
    symbols = skeleton.symbols
    carbons = [atom for atom, symbol in enumerate(symbols) if symbol == "C"]
    open_carbons = [atom for atom in carbons if may_lack_hydrogen(skeleton, atom)]
    said = _check_residues(frame, skeleton, open_carbons) if frame.names else Stated()
    is_bare = len(symbols) > 2 and not any(map(skeleton.hydrogens, carbons))
    # Without residues, one or two may well be those of a radical, a carbene or a torn bond.
    is_chain = any(symbols[other] in ("C", "N", "O") for atom in open_carbons for other in skeleton.neighbours[atom])
    is_suspect = frame.names or len(open_carbons) > 2 or (is_bare and is_chain)
    short = open_carbons if is_suspect and not frame.stated.spin else []
    lone = [atom for atom in skeleton.non_metals if not skeleton.neighbours[atom] and atom not in skeleton.ligating]
    oxygens = [atom for atom in lone if symbols[atom] == "O"]
    if len(symbols) > 3 and len(oxygens) > 1:
        short = short + oxygens
    if short:
        said |= warned(f"hydrogens seem to be missing on {listed(list(map(skeleton.label, short)))}")
    if skeleton.clashing and frame.names:
        first, second = map(skeleton.label, skeleton.clashing[0])
        said |= warned(f"atoms {first} and {second} overlap, as the caps of two fragments may")
    crowded = [
        skeleton.label(atom)
        for atom, near in enumerate(skeleton.neighbours)
        if symbols[atom] in ("C", "N", "O", "F") and len(near) > 4
        and sum(skeleton.stretch(atom, other) < 1.1 and VALENCE_ELECTRONS[symbols[other]] != 3 for other in near) > 4
    ]  # fmt: skip
    if crowded:
        said |= warned(f"{listed(crowded)} has more than four bonds: do two molecules or conformations overlap?")
    return said


def sensible(frame: Frame) -> Frame:
    """Return the frame with a warning for each thing that is odd. Raises InputError for what cannot be meant."""
    places = frame.coordinates
    if np.abs(places).max() > _FARTHEST:
        raise InputError("the coordinates must be within a million bohr of the origin")
    radii = covalent_radii(frame.symbols)
    atoms = np.flatnonzero(radii)
    said = Stated()
    if len(atoms) > 1:
        stretches, others = _nearest(places[atoms], radii[atoms])
        said |= _check_units([frame.symbols[atom] for atom in atoms], stretches)
        said |= _check_distances(frame, atoms, stretches, others)
    return frame.adding(said | _check_neighbours(frame))
