"""What every page is made with: its template, and a molecule for viewer.js."""

from html import escape
from typing import Any

import numpy as np
from pyscf.data import elements as periodic_table
from scipy import sparse

from ...errors import BackendError
from ...inputs.structures.connectivity import bonded, covalent_radii
from ...results.data import PopulationData
from ...results.fields import FIELDS
from ...support.arrays import Host
from ...support.units import PER_HARTREE
from .rendering import render_page

_CONTACT = 0.02  # shared electron pairs; a weak hydrogen bond has more
_MOST_IN_A_NOTEBOOK = 300  # atoms; the picture's data stay in the notebook's file


def facing(coordinates: Host, others: Host | None = None) -> Host:
    """Turn a molecule, never mirroring it, so that its longest axis is x and its shortest z.

    others: further points, which are turned along with it and returned in its place.
    """
    middle = coordinates.mean(axis=0)
    centred = coordinates - middle
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return (centred if others is None else others - middle) @ (axes * [1, 1, np.linalg.det(axes)])


def atoms_for_viewer(elements: list[str]) -> dict[str, Any]:
    numbers = [periodic_table.ELEMENTS.index(e) if e in periodic_table.ELEMENTS else 0 for e in elements]
    return {"numbers": numbers, "radii": covalent_radii(elements).round(3).tolist()}


def bonds_of(elements: list[str], coordinates: Host) -> list[list[int]]:
    return np.argwhere(np.triu(bonded(elements, coordinates))).tolist()


def molecule(result: PopulationData, atoms: list[int] | None = None) -> dict[str, Any]:
    """Describe these atoms, in this order, for the viewer, with their bonds and contacts.

    Two atoms have a contact if they share electrons though more than three bonds lie between them.
    """
    atoms = atoms or list(range(len(result.elements)))
    elements = [result.elements[atom] for atom in atoms]
    places = result.coordinates[atoms]
    steps = sparse.csr_array(bonded(result.elements, result.coordinates) + np.eye(len(result.elements)))
    shared = (result.sedi * ((steps @ steps @ steps).toarray() == 0))[np.ix_(atoms, atoms)]
    # A hydrogen bond's two heavy atoms share some too, but one line says enough.
    best = shared.copy()
    neighbours = bonded(elements, places)
    for a, b in np.argwhere(shared > _CONTACT):
        best[a, b] = max(shared[a, neighbours[b]].max(initial=0), shared[b, neighbours[a]].max(initial=0))
    contacts = np.argwhere(np.triu((shared > _CONTACT) & (shared >= best))).tolist()
    drawn = {"xyz": facing(places).round(5).tolist(), "bonds": bonds_of(elements, places), "contacts": contacts}
    return atoms_for_viewer(elements) | drawn


def molecular_graph(result: PopulationData) -> list[dict[str, Any]] | None:
    """Describe for the viewer the critical points that are no atoms, and the bonds' paths."""
    if (points := result.critical_points) is None:
        return None
    count = len(result.elements)

    def turned(places: Host) -> list[Any]:
        return list(facing(result.coordinates, places).round(4).tolist())

    return [
        {"kind": kind, "place": turned(place), "ends": ends, "density": density, "path": turned(path)}
        for kind, place, ends, density, path in zip(
            points.kinds, points.positions, points.ends.tolist(), points.density.round(6), points.paths
        )
        if kind != "nuclear" and not (kind == "non-nuclear" and ends[0] < count)
    ]


def picture(result: PopulationData) -> str:
    """Return the HTML of the molecule alone for a notebook; nothing without the extra that draws it."""
    if len(result.elements) > _MOST_IN_A_NOTEBOOK:
        return ""
    data = molecule(result)
    term = "e_int" if hasattr(result, "e_int") else "sedi"
    values = [
        getattr(result, term)[a, b] * (PER_HARTREE["kcal/mol"] if term == "e_int" else 1)
        for a, b in data["bonds"] + data["contacts"]
    ]
    caption = FIELDS[term].label
    if FIELDS[term].is_energy:
        caption += " (kcal/mol)"
    try:
        text = render_page(
            "picture",
            with_charts=False,
            title="",
            data=data | {"labels": result.labels, "values": values, "caption": caption},
        )
    except BackendError:
        return ""
    style = "width:100%;max-width:640px;height:400px;border:0"
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{escape(text)}"></iframe>'
