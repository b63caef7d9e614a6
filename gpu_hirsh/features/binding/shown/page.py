"""One self-contained HTML page for a binding. binding.js holds its logic."""

from pathlib import Path
from typing import Any

import numpy as np

from ....output.pages.rendering import render_printouts
from ....output.pages.scene import atoms_for_viewer, bonds_of, facing
from ....support.arrays import Host
from ....support.text_files import PathLike, write_whole
from ....support.units import PER_HARTREE
from ..terms import BindingData
from .colouring import Colouring, atom_colouring, site_colourings
from .tables import STEP_WORDS, atom_labels, printout_of, step_shares, waterfall_of

_STRONG = 0.5  # of the closest contact between fragments, from which one is drawn
_STRONG_IN_A_SITE = 0.2


def _close_contacts(binding: BindingData) -> list[list[int]]:
    """Return the pairs that touch most. An earlier release saved only their exchange, which tells much the same."""
    strengths = binding.pair_touch
    if strengths is None:
        strengths = -np.asarray(binding.atom_e_int_fock)
    least = _STRONG if binding.residue_labels is None else _STRONG_IN_A_SITE
    return list(np.argwhere(np.triu(strengths > least * strengths.max())).tolist())


def _in_view(binding: BindingData, contacts: list[list[int]]) -> Host:
    """Turn the atoms to face the viewer. In a site, the ligand and what it touches decide that."""
    if binding.residue_labels is None:
        return facing(binding.coordinates)
    leading = sorted({*binding.groups[0], *(atom for pair in contacts for atom in pair)})
    turned = facing(binding.coordinates[leading], binding.coordinates)
    return turned - turned.mean(axis=0)


def _colourings(binding: BindingData) -> dict[str, Colouring]:
    if binding.residue_labels is not None:
        return site_colourings(binding)
    shares = {STEP_WORDS[name]: values for name, values in step_shares(binding).items()}
    if binding.atom_deformation is not None:
        shares["deformation"] = binding.atom_deformation
    return {"atoms": atom_colouring(atom_labels(binding), shares)}


def _for_page(colouring: Colouring) -> dict[str, Any]:
    return {
        "labels": colouring.labels,
        "groups": colouring.groups,
        "terms": {name: values.round(9).tolist() for name, values in colouring.terms.items()},
        "limits": colouring.limits,
        "anchors": colouring.anchors,
        "bars": colouring.contacts and colouring.contacts._bars.for_page(),
    }


def save_binding_page(binding: BindingData, path: PathLike, unit: str) -> None:
    contacts = _close_contacts(binding)
    is_site = binding.residue_labels is not None
    data = {
        "labels": atom_labels(binding),
        **atoms_for_viewer(binding.elements),
        "xyz": _in_view(binding, contacts).round(4).tolist(),
        "contacts": contacts,
        "steps": waterfall_of(binding),
        "bonds": [bond for bond in bonds_of(binding.elements, binding.coordinates) if bond not in contacts],
        "forms": {name: _for_page(each) for name, each in _colourings(binding).items()},
        "ligand": binding.groups[0] if is_site else [],
    }
    printouts = {each: printout_of(binding, each, False, for_page=True) for each in PER_HARTREE}
    texts = {"title": binding.title or "Binding", "description": binding.description, "is_site": is_site}
    write_whole(path, render_printouts("binding", Path(__file__).parent, printouts, unit, data, **texts))
