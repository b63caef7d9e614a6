"""The atoms of a PDB or mmCIF model, and the frame that they make."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.atom_names import AtomName, Names
from ....wavefunction.molecule import MOST_ATOMS
from ..chemistry.labels import element, elements_of
from ..chemistry.skeleton import Skeleton
from ..frame import Frame, Stated, atoms_at, noted
from ..periodic import out_of_cell
from . import words

LOCATIONS = 4  # that an atom may have, on average
_CLASH = 2.5  # angstrom, between atoms other than hydrogen of two residues


@dataclass(frozen=True)
class Site:
    name: AtomName
    place: list[float]
    element: str = ""  # as the file writes it, if it does
    location: str = ""  # the label of an alternate one
    occupancy: float = 1.0
    formal_charge: int = 0

    @property
    def residue(self) -> tuple[str, str]:
        return self.name.chain, self.name.number


def _clashes(some: list[Site], others: list[Site]) -> bool:
    one, two = ([site.place for site in sites if not site.name.atom.startswith("H")] for sites in (some, others))
    return bool(one and two and cdist(one, two).min() < _CLASH)


def _one_location(sites: list[Site]) -> tuple[list[Site], Stated]:
    """Keep the fullest alternate location: the same one throughout, as neighbours with different ones may clash."""
    overall = defaultdict[str, float](float)
    by_residue = dict[tuple[str, str], list[Site]]()
    for site in sites:
        by_residue.setdefault(site.residue, []).append(site)
        if site.location:
            overall[site.location] += site.occupancy
    ranking = sorted(overall, key=lambda label: (-round(overall[label], 3), label))
    chosen: dict[tuple[str, str], str | None] = {}
    placed: list[Site] = []
    for label in ranking:
        newly = []
        for residue, members in by_residue.items():
            own = [site for site in members if site.location == label]
            if own and residue not in chosen:
                # A whole residue may be the alternative of another, as a water with two sites is.
                is_displaced = all(site.location for site in members) and _clashes(own, placed)
                chosen[residue] = None if is_displaced else label
                newly += [] if is_displaced else own
        placed += newly
    kept = [site for site in sites if not site.location or site.location == chosen[site.residue]]
    text = f"of the alternate locations, the fullest ({', '.join(sorted(set(filter(None, chosen.values()))))}) is used"
    return kept, noted(f"{text}, and {len(sites) - len(kept)} atoms of the others are left out", len(kept) < len(sites))


def _symbols(sites: list[Site], places: Host) -> list[str]:
    """Return the elements from their own column if every atom has one there, and otherwise from the names."""
    try:
        return [element(site.element) for site in sites]
    except ValueError:
        pass
    try:
        return elements_of([site.name.atom for site in sites], places, are_names=True)[0]
    except ValueError as error:
        raise InputError(f"{error}: give each atom its element, and remove virtual sites") from None


def _with_stray_hydrogens(sites: list[Site], symbols: list[str], places: Host) -> Names:
    """Return the names, with each hydrogen of a residue that has no other atoms in that of its neighbour."""
    names = [site.name for site in sites]
    real = {site.residue for site, symbol in zip(sites, symbols) if symbol != "H"}
    strays = [atom for atom, site in enumerate(sites) if site.residue not in real]
    neighbours = Skeleton.of(symbols, places).neighbours if strays else []
    for atom in strays:
        for other in neighbours[atom]:
            names[atom] = replace(sites[other].name, atom=names[atom].atom)
    return tuple(names)


def cell_vectors(lengths: Host, degrees: Host) -> Host:
    """Return a cell's vectors in the PDB's orientation, in which the first lies along x."""
    alpha, beta, gamma = np.cos(np.radians(degrees))
    metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]]) * np.outer(lengths, lengths)
    try:
        return np.linalg.cholesky(metric)
    except np.linalg.LinAlgError:
        return np.empty((0, 3))  # programs write zeros where there is no cell


def frame_of(sites: list[Site], title: str, said: Stated, cell: Host, most: int) -> Frame:
    """Return the frame of a model's atoms.

    cell: the vectors of a periodic box, or none.
    most: atoms. With more than a calculation takes, a site is to be cut from it, and it stays as it lies in its box.
    """
    sites, how = _one_location(sites)
    words.check_count(len(sites), most)
    places = np.array([site.place for site in sites])
    atoms_at([""] * len(sites), places)  # refuses numbers that are not finite
    symbols = _symbols(sites, places)
    names = _with_stray_hydrogens(sites, symbols, places)
    charges = tuple(site.formal_charge for site in sites)
    frame = Frame(title, atoms_at(symbols, places), said | how, names, formal_charges=charges)
    if most > MOST_ATOMS:
        return replace(frame, cell=cell)
    return out_of_cell(frame, cell, "remove its cell (CRYST1)", only_if_broken=True) if cell.any() else frame
