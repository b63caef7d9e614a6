"""The ways in which a binding's atoms are coloured, on its page and in PyMOL."""

from dataclasses import dataclass

import numpy as np

from ....support.arrays import Host
from ..site.contacts import WORDS, Contacts, by_ligand_atom, by_part, by_residue
from ..terms import BindingData

_SATURATED = 0.85  # the quantile from which a colour is full, so that one salt bridge does not leave the rest white
_LABELLED = 10  # groups


@dataclass(frozen=True)
class Colouring:
    """Terms of groups of atoms, in hartree. An atom that is in no group keeps its element's colour."""

    labels: list[str]
    groups: list[list[int]]
    terms: dict[str, Host]  # by their names in words
    limits: dict[str, float]  # at which each term's colour is full
    anchors: dict[int, int]  # for each group that gets a label, the atom that carries it
    contacts: Contacts | None = None


def _of_contacts(binding: BindingData, contacts: Contacts) -> Colouring:
    terms = {"total": contacts.total} | {WORDS[name]: values for name, values in contacts._terms.items()}
    limits = {
        name: float(np.quantile(np.abs(each), _SATURATED, method="higher")) or 1.0 for name, each in terms.items()
    }
    middle = binding.coordinates[binding.groups[0]].mean(axis=0)
    anchors = {}
    for row in contacts._largest(_LABELLED).tolist():
        group = contacts.groups[row]
        heavy = [atom for atom in group if binding.elements[atom] != "H"] or group
        anchors[row] = heavy[np.linalg.norm(binding.coordinates[heavy] - middle, axis=1).argmin()]
    return Colouring(contacts.labels, contacts.groups, terms, limits, anchors, contacts)


def site_colourings(binding: BindingData) -> dict[str, Colouring]:
    """Return a ligand's contacts in each of their forms, by that form's name."""
    forms = {"residues": by_residue(binding), "side chains": by_part(binding), "ligand": by_ligand_atom(binding)}
    return {name: _of_contacts(binding, contacts) for name, contacts in forms.items()}


def atom_colouring(labels: list[str], shares: dict[str, Host]) -> Colouring:
    limits = {name: float(np.abs(values).max()) or 1.0 for name, values in shares.items()}
    atoms = range(len(labels))
    return Colouring(labels, [[atom] for atom in atoms], shares, limits, dict(zip(atoms, atoms)))
