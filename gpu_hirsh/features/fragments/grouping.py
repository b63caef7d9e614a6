"""Divides a result's atoms into groups, and labels each group."""

from collections import Counter
from typing import Any

import numpy as np

from ...inputs.structures.connectivity import bonded, molecules
from ...output.sheets import Grouping
from ...results.data import PopulationData
from ...wavefunction.atom_names import residues
from ...wavefunction.molecule import ATTRACTOR
from .selection import complete_groups

_MANY_ATOMS = 100  # beyond which a page opens on pieces of the molecule
_PIECE = 20  # atoms in such a piece, about
_SCRAP = 6  # atoms, below which a piece joins its neighbour anyway


def formula(elements: list[str]) -> str:
    counts = Counter(element for element in elements if not element.startswith(("ghost", ATTRACTOR)))
    first = ["C", "H"] if "C" in counts else []
    order = [*(symbol for symbol in first if symbol in counts), *sorted(set(counts) - set(first))]
    return "".join(symbol + (str(counts[symbol]) if counts[symbol] > 1 else "") for symbol in order) or (
        ATTRACTOR if ATTRACTOR in elements else "ghosts"
    )


def _labels(result: PopulationData, groups: list[list[int]]) -> list[str]:
    """Label groups: one of a few whole residues by their names, and any other by its formula."""
    homes = {atom: (label, atoms) for label, atoms in residues(result._names or ()).items() for atom in atoms}
    labels = []
    for number, group in enumerate(groups, 1):
        its_residues = dict(homes[atom] for atom in group if atom in homes)
        is_whole = 0 < len(its_residues) <= 3 and sum(map(len, its_residues.values())) == len(group)
        labels.append(
            "+".join(its_residues) if is_whole else f"F{number} {formula([result.elements[atom] for atom in group])}"
        )
    return labels


def grouping_of(result: PopulationData, chosen: Any) -> Grouping:
    """Return the groups of a result's atoms, by their labels. chosen: as `Result.fragments` takes it."""
    if chosen is None or (isinstance(chosen, str) and chosen.lower() == "auto"):
        groups = molecules(result.elements, result.coordinates)
    else:
        groups = complete_groups(result.labels, chosen, result._names)
    return dict(zip(_labels(result, groups), groups))


def _pieces(result: PopulationData) -> list[list[int]]:
    """Cut molecules into connected pieces, through as few bonds of high order as a greedy rule finds."""
    bonds = bonded(result.elements, result.coordinates)
    homes = [[atom] for atom in range(len(result.elements))]
    is_terminal = bonds.sum(axis=1) == 1
    ordered = sorted(
        np.argwhere(np.triu(bonds)), key=lambda pair: (~is_terminal[pair].any(), -result.sedi[tuple(pair)])
    )
    for takes_scraps in (False, True):
        for one, other in ((homes[a], homes[b]) for a, b in ordered):
            fits = min(len(one), len(other)) < _SCRAP if takes_scraps else len(one) + len(other) <= _PIECE
            if one is not other and fits:
                one += other
                for atom in other:
                    homes[atom] = one
    return sorted(map(sorted, {id(home): home for home in homes}.values()))


def natural_groups(result: PopulationData, *, small_pieces: bool) -> Grouping:
    """Return the residues, or else the molecules, which are cut up if `small_pieces` asks for that."""
    if len(residues(result._names or ())) > 1:
        return grouping_of(result, "residues")
    return grouping_of(result, _pieces(result) if small_pieces else None)


def page_groups(result: PopulationData, chosen: Any) -> Grouping | None:
    """Return the groups that a page opens on, if any."""
    if chosen is not None:
        return grouping_of(result, chosen)
    is_large = len(result.elements) > _MANY_ATOMS or len(residues(result._names or ())) > 1
    return natural_groups(result, small_pieces=True) if is_large else None
