"""A ligand's binding energy, shared among the atoms of its site, and again among its own.

An atom takes its pairs' electrostatics, Pauli repulsion and dispersion. Of the orbital step it keeps its own gain. The
other side's gain goes to the atoms that induce it, and what is left of that to those that touch.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ....output.figures import Bars
from ....output.layout import Printable, Printout
from ....output.sheets import Grouping
from ....output.tables import Table
from ....support.arrays import Host, membership
from ....support.units import PER_HARTREE
from ....wavefunction.atom_names import STANDARD_RESIDUES
from ..terms import BindingData

NOT_AFFINITIES = (
    "These are interaction energies at one geometry, not affinities: desolvation and entropy are not in them."
)
WORDS = {
    "electrostatic": "electrostatics", "pauli": "Pauli repulsion", "orbital": "orbital", "dispersion": "dispersion",
    "other": "other",
}  # fmt: skip
_COLOURS = dict(zip(WORDS.values(), ("#0072b2", "#d55e00", "#cc79a7", "#009e73", "#8c8c8c")))
_BACKBONE = ("N", "CA", "C", "O", "OXT", "OT1", "OT2", "OC1", "OC2", "O1", "O2")
_ROUNDING = 1e-8  # hartree
_MOST_BARS = 25


@dataclass(frozen=True, eq=False, repr=False)
class Contacts(Printable):
    """A ligand's binding energy by group of atoms, in hartree, with the group that binds best first.

    `other` holds correlation, the environment, and anything that the steps leave unexplained.
    """

    ligand: str
    labels: list[str]
    groups: list[list[int]]
    distances: Host  # from each group's nearest atom to the other side's, in angstrom
    electrostatic: Host
    pauli: Host
    orbital: Host
    dispersion: Host
    other: Host
    _remarks: list[str]
    _heading: str  # of the labels

    @property
    def total(self) -> Host:
        """Each group's sum. These add up to the binding energy."""
        return self.electrostatic + self.pauli + self.orbital + self.dispersion + self.other

    @property
    def _unit(self) -> str:
        return "kcal/mol"

    @property
    def _terms(self) -> dict[str, Host]:
        """The terms that the method has."""
        return {name: values for name in WORDS if np.abs(values := getattr(self, name)).max() > _ROUNDING}

    def _columns(self, unit: str, *, every_term: bool = False) -> dict[str, Any]:
        columns: dict[str, Any] = {self._heading: self.labels}
        if every_term or any(self._remarks):
            columns["remark"] = self._remarks
        terms = {name: getattr(self, name) for name in WORDS} if every_term else self._terms
        energies = {name: values * PER_HARTREE[unit] for name, values in (terms | {"total": self.total}).items()}
        return columns | {"nearest": self.distances} | energies

    def _table(self, unit: str, most: int | None = None) -> Table:
        """Return the largest rows, with one for all others and one for the sum."""
        columns = self._columns(unit)
        table = Table.of(columns)
        words = list(columns).index("nearest")

        def summed(label: str, rows: Host) -> list[Any]:
            sums = [float(np.sum(values[rows])) for values in list(columns.values())[words + 1 :]]
            return [label, *[""] * (words - 1), None, *sums]

        everyone = np.arange(len(self.labels))
        shown = self._largest(
            None if most == len(everyone) - 1 else most
        )  # "all others" would take the last one's line
        rows = [table.rows[row] for row in shown]
        if len(others := np.setdiff1d(everyone, shown)):
            rows.append(summed(f"{len(others)} others", others))
        return Table(table.columns, [*rows, summed("all", everyone)])

    def _largest(self, most: int | None) -> Host:
        return np.sort(np.argsort(-np.abs(self.total), kind="stable")[:most])

    @property
    def _bars(self) -> Bars:
        rows = self._largest(_MOST_BARS)
        parts = {WORDS[name]: values[rows] for name, values in self._terms.items()}
        caption = NOT_AFFINITIES
        if len(rows) < len(self.labels):
            caption = f"The {len(rows)} largest of {len(self.labels)}. {caption}"
        return Bars(self.ligand, [self.labels[row] for row in rows], parts, _COLOURS, caption)

    def _printout(self, unit: str, everything: bool) -> Printout:
        return Printout([], [(f"The binding of {self.ligand} ({unit})", self._table(unit))], [], unit)


def _shares_of_side(binding: BindingData, side: list[int], opposite: list[int]) -> dict[str, Host]:
    """Share the whole binding energy among the atoms of one side. Each term runs over all atoms."""
    assert binding.atom_e_electrostatic is not None and binding.pair_touch is not None and binding.e_pauli is not None
    assert binding.atom_gain is not None and binding.atom_induced is not None
    is_own = np.isin(np.arange(len(binding.elements)), side)
    touch = binding.pair_touch.sum(axis=1) * is_own
    not_induced = binding.atom_gain[opposite].sum() - binding.atom_induced[side].sum()
    dispersion = np.zeros((len(is_own), 1)) if binding.pair_e_dispersion is None else binding.pair_e_dispersion
    shares = {
        "electrostatic": binding.atom_e_electrostatic.sum(axis=1) * is_own,
        "pauli": binding.e_pauli * touch,
        "orbital": (binding.atom_gain + binding.atom_induced) * is_own + not_induced * touch,
        "dispersion": dispersion.sum(axis=1) * is_own,
        "other": np.zeros(len(is_own)) if binding.atom_environment is None else binding.atom_environment * is_own,
    }
    shares["other"] += (binding.e_binding - sum(values.sum() for values in shares.values())) * touch
    return shares


def _contacts(binding: BindingData, rows: Grouping, remarks: list[str], heading: str, of_ligand: bool) -> Contacts:
    side, opposite = binding.groups if of_ligand else binding.groups[::-1]
    labels = list(rows)
    groups = list(rows.values())
    member = membership(groups, len(binding.elements))
    terms = {name: member @ values for name, values in _shares_of_side(binding, side, opposite).items()}
    nearest = cdist(binding.coordinates, binding.coordinates[opposite]).min(axis=1)
    order = np.argsort(np.sum(list(terms.values()), axis=0).round(8), kind="stable")
    return Contacts(
        ligand=binding.labels[0],
        labels=[labels[row] for row in order],
        groups=[groups[row] for row in order],
        distances=np.array([nearest[groups[row]].min() for row in order]),
        _remarks=[remarks[row] for row in order],
        _heading=heading,
        **{name: values[order] for name, values in terms.items()},
    )


def _residues(binding: BindingData) -> tuple[Grouping, list[str]]:
    assert binding.residue_labels is not None and binding.residue_groups is not None
    remarks = binding.residue_remarks or [""] * len(binding.residue_labels)
    return dict(zip(binding.residue_labels, binding.residue_groups, strict=True)), remarks


def by_residue(binding: BindingData) -> Contacts:
    return _contacts(binding, *_residues(binding), "residue", of_ligand=False)


def _backbone_of(binding: BindingData, group: list[int]) -> list[int]:
    """Return an amino acid's backbone, with its hydrogens. Anything else has none."""
    if binding.atom_names is None or binding.residue_names is None or binding.residue_numbers is None:
        return []
    if len({binding.residue_numbers[atom] for atom in group}) > 1:
        return []
    heavy = [atom for atom in group if binding.elements[atom] != "H"]
    names = {binding.atom_names[atom].upper() for atom in heavy if binding.elements[atom] in ("C", "N", "O")}
    is_known = binding.residue_names[group[0]].upper() in STANDARD_RESIDUES
    if not heavy or not (is_known or names > {"CA", "N"} or names > {"CA", "C"} or names == {"CA", "N"}):
        return []
    owners = cdist(binding.coordinates[group], binding.coordinates[heavy]).argmin(axis=1)
    return [atom for atom, owner in zip(group, owners) if binding.atom_names[heavy[owner]].upper() in _BACKBONE]


def by_part(binding: BindingData) -> Contacts:
    """Return the contacts with each amino acid's backbone and side chain apart."""
    residues, _ = _residues(binding)
    rows: Grouping = {}
    for label, group in residues.items():
        if backbone := _backbone_of(binding, group):
            rows[f"{label} backbone"] = backbone
            label += " side chain"
        if rest := [atom for atom in group if atom not in backbone]:
            rows[label] = rest
    return _contacts(binding, rows, [""] * len(rows), "residue", of_ligand=False)


def by_ligand_atom(binding: BindingData) -> Contacts:
    """Return the shares of the ligand's own atoms, under their names if those tell them apart."""
    ligand = binding.groups[0]
    labels = [binding.atom_names[atom] for atom in ligand] if binding.atom_names else []
    if len(set(labels) - {""}) < len(ligand):
        labels = [f"{binding.elements[atom]}{atom + 1}" for atom in ligand]
    rows = {label: [atom] for label, atom in zip(labels, ligand)}
    return _contacts(binding, rows, [""] * len(rows), "atom", of_ligand=True)
