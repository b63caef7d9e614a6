"""The covalent bonds of a structure, with the metals set apart, and the shape of each atom's neighbourhood."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ....support.arrays import Host
from ..connectivity import BOND_SLACK, covalent_radii

_GROUPS = {
    1: "H", 3: "B", 4: "C Si Ge Sn", 5: "N P As Sb", 6: "O S Se Te", 7: "F Cl Br I At", 8: "He Ne Ar Kr Xe Rn",
}  # fmt: skip
VALENCE_ELECTRONS = {symbol: count for count, symbols in _GROUPS.items() for symbol in symbols.split()}
_BRIDGING = 1.2  # the longest stretch at which a hydrogen belongs to a second atom too
_STRAIGHT = 155.0  # degrees
_PLANAR = 340.0  # the least sum of three angles; C60 has 348


@dataclass(frozen=True)
class Skeleton:
    symbols: list[str]
    places: Host
    radii: Host
    neighbours: list[list[int]]  # of each non-metal; a hydrogen has only its nearest
    ligating: set[int]  # the non-metals that touch a metal
    bridging: set[int]  # the hydrogens that two atoms share
    clashing: list[list[int]]  # pairs of hydrogens at the distance of a bond, though one has another

    @classmethod
    def of(cls, symbols: list[str], places: Host) -> "Skeleton":
        radii = covalent_radii(symbols)
        pairs = KDTree(places).query_pairs(2 * radii.max() + BOND_SLACK, output_type="ndarray")
        lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
        usual = radii[pairs].sum(axis=1)
        is_bond = (lengths < usual + BOND_SLACK) & radii[pairs].all(axis=1)
        stretches = lengths[is_bond] / usual[is_bond]
        is_hydrogen = np.array(symbols) == "H"
        order = np.lexsort((stretches, is_hydrogen[pairs[is_bond]].all(axis=1)))  # H-H is the last resort
        skeleton = cls(symbols, places, radii, [[] for _ in symbols], set(), set(), [])
        for pair, stretch in zip(pairs[is_bond][order].tolist(), stretches[order]):
            skeleton._join(pair, stretch)
        return skeleton

    def _join(self, pair: list[int], stretch: float) -> None:
        non_metals = [atom for atom in pair if self.symbols[atom] in VALENCE_ELECTRONS]
        taken = [atom for atom in pair if self.symbols[atom] == "H" and self.neighbours[atom]]
        if len(non_metals) < 2:
            self.ligating.update(non_metals)
        elif not taken:
            self.neighbours[pair[0]].append(pair[1])
            self.neighbours[pair[1]].append(pair[0])
        elif stretch < _BRIDGING and all(self.symbols[atom] == "H" for atom in pair):
            self.clashing.append(pair)
        elif stretch < _BRIDGING:
            self.bridging.update(taken)

    @property
    def non_metals(self) -> list[int]:
        return [atom for atom, symbol in enumerate(self.symbols) if symbol in VALENCE_ELECTRONS]

    @property
    def metals(self) -> list[int]:
        """All other atoms but the ghosts."""
        return [
            atom for atom, symbol in enumerate(self.symbols) if symbol not in VALENCE_ELECTRONS and "-" not in symbol
        ]

    def label(self, atom: int) -> str:
        return f"{self.symbols[atom]}{atom + 1}"

    def stretch(self, first: int, second: int) -> float:
        """Return a distance over the sum of the covalent radii, which is near 1 for a single bond."""
        return float(
            np.linalg.norm(self.places[first] - self.places[second]) / (self.radii[first] + self.radii[second])
        )

    def is_bent(self, atom: int) -> bool:
        """Tell whether an atom with two neighbours is bent, or one with three is pyramidal."""
        near = self.neighbours[atom]
        if len(near) not in (2, 3):
            return False
        arms = self.places[near] - self.places[atom]
        arms /= np.linalg.norm(arms, axis=1)[:, None] + 1e-12
        angles = np.degrees(np.arccos(np.clip([one @ other for one, other in combinations(arms, 2)], -1, 1)))
        return bool(angles.sum() < (_STRAIGHT if len(near) == 2 else _PLANAR))

    def hydrogens(self, atom: int) -> int:
        return sum(self.symbols[other] == "H" for other in self.neighbours[atom])

    def connected(self, atoms: list[int]) -> list[list[int]]:
        """Sort these atoms into the groups that the bonds among them join."""
        left = set(atoms)
        groups = []
        for start in atoms:
            if start in left:
                left.remove(start)
                group = [start]
                for atom in group:
                    joined = left.intersection(self.neighbours[atom])
                    left -= joined
                    group += joined
                groups.append(sorted(group))
        return groups
