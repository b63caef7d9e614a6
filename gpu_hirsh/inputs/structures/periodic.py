"""A structure in a periodic cell: a molecule in a box is made whole, and a solid is refused."""

from dataclasses import replace
from itertools import product

import numpy as np
from pyscf.data import elements, radii
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import KDTree

from ...errors import InputError, UnsupportedError
from ...support.arrays import Host
from ...support.units import BOHR
from .connectivity import molecules
from .frame import Frame, atoms_at, noted

_CONTACT = 0.5  # angstrom beyond the van der Waals radii: a nearer image is part of the chemistry


def _images(vectors: Host, reach: int) -> Host:
    return np.array(list(product(range(-reach, reach + 1), repeat=len(vectors)))) @ vectors


def _gathered(places: Host, vectors: Host) -> Host:
    """Move each atom to the image that is nearest to its neighbour in the shortest tree through all."""
    inverse = np.linalg.pinv(vectors)
    images = _images(vectors, 1)

    def steps(offsets: Host) -> tuple[Host, Host]:
        shifts = images - (np.rint(offsets @ inverse) @ vectors)[:, None]
        # Of equally near images, the file's own.
        lengths = np.linalg.norm(offsets[:, None] + shifts, axis=2) + 1e-6 * (np.abs(shifts).sum(axis=2) > 1e-9)
        return lengths.min(axis=1), shifts[np.arange(len(offsets)), lengths.argmin(axis=1)]

    tree = minimum_spanning_tree(np.array([steps(places - place)[0] for place in places]) + 1)
    order, parents = breadth_first_order(tree, 0, directed=False)
    moved = places.copy()
    for atom in order[1:]:
        moved[atom] += steps(places[[atom]] - moved[parents[atom]])[1][0]
    return moved


def _touches_images(symbols: list[str], places: Host, vectors: Host) -> float | None:
    sizes = radii.VDW[[elements.charge(symbol.split("-")[-1]) for symbol in symbols]] * BOHR
    tree = KDTree(places)
    touching = []
    for image in _images(vectors, 2):
        if image.any():
            distances, others = tree.query(places + image)
            touching += distances[distances < sizes + sizes[others] + _CONTACT].tolist()
    return min(touching, default=None)


def out_of_cell(frame: Frame, vectors: Host, remedy: str, *, only_if_broken: bool = False) -> Frame:
    """Return a molecule that lies in a periodic cell, made whole. A solid is refused.

    vectors: of the periodic directions, [direction, 3].
    remedy: how to say that there is no cell.
    only_if_broken: for formats that carry a crystal's cell along with whatever was cut out of it.
    """
    if not len(vectors):
        return frame
    if not np.isfinite(vectors).all() or np.linalg.svd(vectors, compute_uv=False).min() < 0.5:
        raise InputError(f"it is periodic, but its cell is flat or damaged; for a molecule, {remedy}")
    places = _gathered(frame.coordinates, vectors)
    if only_if_broken and len(molecules(frame.symbols, places)) >= len(molecules(frame.symbols, frame.coordinates)):
        return frame
    if (gap := _touches_images(frame.symbols, places, vectors)) is not None:
        raise UnsupportedError(
            f"it is a solid, surface or liquid: its periodic images come within {gap:.2f} angstrom, and only molecules "
            f"are supported; to take these atoms alone as a cluster, {remedy}"
        )
    if moved := int((np.abs(places - frame.coordinates).max(axis=1) > 1e-6).sum()):
        text = f"the molecule was wrapped in its cell: {moved} of its atoms are moved to make it whole"
        return replace(frame, atoms=atoms_at(frame.symbols, places)).adding(noted(text))
    return frame.adding(noted("the periodic cell is left out: the molecule is taken alone"))
