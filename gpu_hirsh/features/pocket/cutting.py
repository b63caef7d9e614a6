"""Which atoms of a protein make the site around a ligand, and where hydrogens cap it.

Only single bonds between carbons are cut, outside rings: those between saturated carbons, and those from an amino
acid's alpha carbon. So a residue keeps both its peptide bonds, and ends in a formyl and an N-methyl group. A disulfide
stays whole, and a metal keeps all that it is bound to.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ...errors import InputError
from ...inputs.structures.chemistry.skeleton import Skeleton
from ...inputs.structures.connectivity import BOND_SLACK
from ...inputs.structures.frame import Frame, atoms_at
from ...support.arrays import Host
from ...wavefunction.atom_names import residues
from .joining import Joined, only_atoms

_CAP = 1.09  # angstrom, from its carbon
_LARGEST_RING = 8  # atoms; a larger one, such as a disulfide closes, may be opened
_CARBON_AT_METAL = 1.05  # the longest stretch of such a bond; a carboxylate's carbon comes nearly as near


@dataclass(frozen=True)
class Cut:
    """What is kept of a protein. Atoms are counted as the protein has them."""

    near: set[int]  # the atoms of the residues that come near enough
    kept: set[int]  # those, the ligand's, and what they cannot be parted from
    bonds: list[tuple[int, int]]  # that are cut: from the atom that stays to the one that goes


def groups_of(joined: Joined) -> list[list[int]]:
    """Return the atoms of each residue, or of each molecule and metal if there are no residues."""
    if joined.frame.names:
        return list(residues(joined.frame.names).values())
    return joined.skeleton.connected(list(range(len(joined.frame.atoms))))


def metal_bonds(skeleton: Skeleton) -> list[tuple[int, int]]:
    """Return each metal with each atom that it is bound to."""
    metals = skeleton.metals
    if not metals:
        return []
    reaches = skeleton.radii[metals] + skeleton.radii.max() + BOND_SLACK
    bonds = []
    for metal, near in zip(metals, KDTree(skeleton.places).query_ball_point(skeleton.places[metals], reaches)):
        for atom in sorted(skeleton.ligating.intersection(near)):
            usual = skeleton.radii[metal] + skeleton.radii[atom]
            longest = {"H": 0.0, "C": _CARBON_AT_METAL}.get(skeleton.symbols[atom], 1 + BOND_SLACK / usual)
            if skeleton.stretch(metal, atom) < longest:
                bonds.append((metal, atom))
    return bonds


@dataclass(frozen=True)
class _Bonds:
    skeleton: Skeleton

    @cached_property
    def _at_metals(self) -> dict[int, list[int]]:
        partners: dict[int, list[int]] = {}
        for metal, atom in metal_bonds(self.skeleton):
            partners.setdefault(metal, []).append(atom)
            partners.setdefault(atom, []).append(metal)
        return partners

    def _is_in_ring(self, first: int, second: int) -> bool:
        neighbours = self.skeleton.neighbours
        reached = set(neighbours[first]) - {second}
        for _ in range(_LARGEST_RING - 2):
            reached |= {other for atom in reached for other in neighbours[atom]} - {first}
        return second in reached

    def may_cut(self, first: int, second: int) -> bool:
        symbols = self.skeleton.symbols
        neighbours = self.skeleton.neighbours
        if symbols[first] != "C" or symbols[second] != "C":
            return False
        saturated = [atom for atom in (first, second) if len(neighbours[atom]) == 4]
        has_alpha = any(symbols[other] == "N" for atom in saturated for other in neighbours[atom])
        return (len(saturated) == 2 or has_alpha) and not self._is_in_ring(first, second)

    def grown(self, atoms: set[int]) -> set[int]:
        """Return these atoms with all that cannot be cut from them."""
        kept = set(atoms)
        waiting = list(atoms)
        while waiting:
            atom = waiting.pop()
            others = [each for each in self.skeleton.neighbours[atom] if each not in kept]
            firm = [each for each in others if not self.may_cut(atom, each)]
            firm += [each for each in self._at_metals.get(atom, ()) if each not in kept]
            kept.update(firm)
            waiting += firm
        return kept

    def leaving(self, kept: set[int]) -> list[tuple[int, int]]:
        return [(atom, other) for atom in sorted(kept) for other in self.skeleton.neighbours[atom] if other not in kept]


def distances_to_ligand(joined: Joined) -> Host:
    places = joined.skeleton.places
    return np.asarray(KDTree(places[joined.ligand]).query(places)[0])


def find_cut(joined: Joined, within: float) -> Cut:
    """Keep each residue that has any atom within so many angstrom of any of the ligand's."""
    distances = distances_to_ligand(joined)
    distances[joined.ligand] = np.inf
    is_near = distances <= within
    if not is_near.any():
        raise InputError(
            f"nothing lies within {within:g} angstrom of the ligand, and the nearest atom is {distances.min():.1f} "
            "away: raise --within, or check that the ligand has the protein's frame of coordinates"
        )
    near = {atom for group in groups_of(joined) if is_near[group].any() for atom in group} - set(joined.ligand)
    bonds = _Bonds(joined.skeleton)
    kept = bonds.grown(near | set(joined.ligand))
    # Two caps in the place of one atom would clash.
    while shared := {atom for atom, caps in Counter(gone for _, gone in bonds.leaving(kept)).items() if caps > 1}:
        kept = bonds.grown(kept | shared)
    return Cut(near, kept, bonds.leaving(kept))


def capped(joined: Joined, cut: Cut) -> tuple[Frame, list[int]]:
    """Return the ligand and its site, and for each of its atoms the protein's. A cap has that of its carbon."""
    places = joined.skeleton.places
    arms = {bond: places[bond[1]] - places[bond[0]] for bond in cut.bonds}
    # Each cap follows its carbon, so that a residue's atoms stay together.
    rows = sorted([(atom, -1) for atom in cut.kept] + cut.bonds)
    origins = [atom for atom, _ in rows]
    frame = only_atoms(joined.frame, origins)
    symbols = frame.symbols
    coordinates = frame.coordinates
    names = list(frame.names or ())
    charges = list(frame.formal_charges or [0] * len(rows))
    counts = Counter[tuple[str, str]]()
    for row, bond in enumerate(rows):
        if bond in arms:
            symbols[row] = "H"
            coordinates[row] += _CAP * arms[bond] / np.linalg.norm(arms[bond])
            charges[row] = 0
            if names:
                residue = names[row].chain, names[row].number
                counts[residue] += 1
                names[row] = replace(names[row], atom=f"HX{counts[residue]}")
    atoms = atoms_at(symbols, coordinates.round(4))
    return replace(frame, atoms=atoms, names=tuple(names) or None, formal_charges=tuple(charges)), origins


def reaches_over_box(joined: Joined, within: float) -> bool:
    """Tell whether a periodic image of any atom comes so near to the ligand."""
    cell = joined.frame.cell
    if cell is None or not cell.any():
        return False
    places = joined.skeleton.places
    shifts = np.array([each for each in product((-1, 0, 1), repeat=3) if any(each)]) @ cell
    images = (places[joined.ligand] + shifts[:, None]).reshape(-1, 3)
    return bool(KDTree(places).query(images)[0].min() <= within)
