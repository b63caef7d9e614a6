"""A complex's binding energy, from its result and those of its fragments alone.

e_binding = sum_F (e_deformation + e_environment + e_strain) + sum_F<G e_int + e_remainder
          = e_electrostatic + e_pauli + e_orbital + dispersion + correlation + environment + strain
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...output.layout import Printable, Printout
from ...output.saved.records import save_record
from ...output.tables import Table, save_csv
from ...output.text import description
from ...result import Result
from ...support.arrays import Host, membership
from ...support.text_files import PathLike
from ...support.units import unit_name
from ...support.validation import choice
from ..fragments.grouping import grouping_of
from .shown.tables import TABLES, columns_of, printout_of, save_binding_figure, save_binding_page

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Binding(Printable):
    """In hartree. docs/binding.md defines each field."""

    FORMAT: ClassVar[str] = "gpu_hirsh.binding"

    title: str
    description: str
    elements: list[str]
    coordinates: Host
    groups: list[list[int]]
    labels: list[str]
    charges: list[int]
    spins: list[int]
    e_binding: float
    e_remainder: float
    # [fragment]
    e_deformation: Host
    e_environment: Host
    e_strain: Host
    charge_transfer: Host
    # [fragment, fragment]
    e_int: Host
    e_int_classical: Host
    e_int_fock: Host
    e_int_correlation: Host
    e_dispersion: Host
    # By atom, and by pair of atoms in different fragments
    atom_deformation: Host
    atom_charge_transfer: Host
    atom_e_int: Host
    atom_e_int_fock: Host
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    # The steps. A binding of the first release has none.
    e_electrostatic: float | None = None
    e_of_charges: float | None = None
    e_of_multipoles: float | None = None
    e_pauli: float | None = None
    e_orbital: float | None = None
    e_correlation: float | None = None
    e_dispersion_change: float | None = None
    e_fragments: Host | None = None  # each alone, in its own basis
    atom_e_electrostatic: Host | None = None
    atom_e_of_charges: Host | None = None
    atom_e_of_multipoles: Host | None = None
    # With `steps`
    e_polarisation: float | None = None
    e_transfer: float | None = None
    atom_e_pauli: Host | None = None
    atom_e_polarisation: Host | None = None
    atom_e_transfer: Host | None = None
    channel_energies: Host | None = None
    channel_charges: Host | None = None
    channel_transfers: Host | None = None  # [one of the first channels, fragment]

    @property
    def e_penetration(self) -> float | None:
        """The electrostatics that the atoms' charges and multipoles do not give."""
        if self.e_electrostatic is None or self.e_of_charges is None or self.e_of_multipoles is None:
            return None
        return self.e_electrostatic - self.e_of_charges - self.e_of_multipoles

    @property
    def steps(self) -> dict[str, float]:
        """Those that there are, by their names in words. They add up to `e_binding`."""
        if self.e_electrostatic is None:
            return {}
        finer = {"polarisation": self.e_polarisation, "charge transfer": self.e_transfer}
        lines = {"strain": float(self.e_strain.sum()) or None, "electrostatics": self.e_electrostatic}
        lines |= {"Pauli repulsion": self.e_pauli} | ({"orbital": self.e_orbital} if None in finer.values() else finer)
        lines |= {"dispersion": self.e_dispersion_change, "correlation": self.e_correlation}
        lines["environment"] = float(self.e_environment.sum()) if self.e_environment.any() else None
        found = {name: value for name, value in lines.items() if value is not None}
        rest = self.e_binding - sum(found.values())
        return found | {"unexplained": rest} if abs(rest) > _ROUNDING else found

    def to_text(self, unit: str = "hartree", *, all_pairs: bool = False) -> str:
        """Tables in "hartree", "kcal/mol" or "kJ/mol". The weaker pairs of atoms need `all_pairs`."""
        return self._printout(unit, all_pairs).to_text()

    def _printout(self, unit: str, everything: bool) -> Printout:
        return printout_of(self, unit_name(unit), everything)

    def to_csv(self, table: str, path: PathLike, unit: str = "hartree") -> None:
        """Write the table "steps", "fragments", "pairs", "atoms", "atom-pairs" or "channels"."""
        columns = columns_of(self, choice("table", table, TABLES), unit_name(unit))
        save_csv(Table.of(columns | {"unit": [unit_name(unit)] * len(next(iter(columns.values())))}), path)

    def save_figure(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """A PNG, SVG or PDF of the steps, as a waterfall."""
        save_binding_figure(self, path, unit_name(unit))

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """An interactive page in one file, which works offline."""
        save_binding_page(self, path, unit_name(unit))

    def save(self, path: PathLike) -> None:
        """As JSON, which `gpu_hirsh.load` reads."""
        save_record(self, path)


@dataclass(frozen=True)
class Piece:
    """A fragment alone."""

    group: list[int]  # its atoms in the complex
    charge: int
    spin: int
    result: Result | None = None  # a bare nucleus has none
    rows: Sequence[int] = ()  # where that result has each of the atoms, or -1 for a ghost
    e_strain: float = 0.0
    lacks_energy: bool = False  # its parts miss more of its energy than numerical noise explains
    sign: int = 1  # of its spin, as the user gave it
    e_alone: float = 0.0  # in its own basis
    borrowed: float = 0.0  # what the other atoms' functions add to its mean-field energy
    free_shares: Host | float = 0.0  # of that energy in its own basis, by atom
    borrowed_shares: Host | float = 0.0


def _term(result: Result, name: str, dimensions: int) -> Host:
    values = getattr(result, name)
    return np.zeros((len(result.elements),) * dimensions) if values is None else values


def mean_field_shares(result: Result) -> Host:
    """Each atom's part of the energy, less that of correlation."""
    return (
        result.e_additive
        - _term(result, "e_self_correlation", 1)
        - _term(result, "e_int_correlation", 2).sum(axis=1) / 2
    )


def _own_energies(result: Result, atoms: list[int]) -> Host:
    """For each of these atoms: its part of their energy together, its environment's, and its charge."""
    within = (result.e_int + _term(result, "e_dispersion", 2))[np.ix_(atoms, atoms)].sum(axis=1) / 2
    return np.array([result.e_self[atoms] + within, _term(result, "e_environment", 1)[atoms], result.charges[atoms]])


def split_binding(whole: Result, pieces: Sequence[Piece], notes: list[str]) -> Binding:
    groups, natom = [piece.group for piece in pieces], len(whole.elements)
    member, changes = membership(groups, natom), np.zeros((3, natom))
    for piece in pieces:
        changes[:, piece.group] = _own_energies(whole, piece.group)
        if piece.result is None:
            changes[2, piece.group[0]] -= piece.charge
        else:
            atoms, rows = np.array([pair for pair in zip(piece.group, piece.rows) if pair[1] >= 0]).T
            changes[:, atoms] -= _own_energies(piece.result, rows)
    apart, dispersion = 1 - member.T @ member, _term(whole, "e_dispersion", 2)
    total, fock, correlation, dispersion = (
        apart * pairs
        for pairs in (whole.e_int + dispersion, whole.e_int_fock, _term(whole, "e_int_correlation", 2), dispersion)
    )
    strain = np.array([piece.e_strain for piece in pieces])
    parts, results = float(changes[:2].sum() + total.sum() / 2 + strain.sum()), [p.result for p in pieces if p.result]
    energies = [result.e_source for result in (whole, *results) if result.e_source is not None]
    e_binding = energies[0] - sum(energies[1:]) + strain.sum() if len(energies) > len(results) else parts

    corrections = [_term(result, "e_dispersion", 2).sum() / 2 for result in (whole, *results)]

    def between(pairs: Host) -> Host:
        return member @ pairs @ member.T

    return Binding(
        title=whole.title, description=description(whole), elements=whole.elements, coordinates=whole.coordinates,
        groups=groups, labels=list(grouping_of(whole, groups)), charges=[piece.charge for piece in pieces],
        spins=[piece.spin for piece in pieces], e_binding=float(e_binding), e_remainder=float(e_binding - parts),
        e_deformation=member @ changes[0], e_environment=member @ changes[1], e_strain=strain,
        charge_transfer=member @ changes[2], e_int=between(total), e_int_fock=between(fock),
        e_int_classical=between(total - fock - correlation - dispersion), e_int_correlation=between(correlation),
        e_dispersion=between(dispersion), atom_deformation=changes[0], atom_charge_transfer=changes[2],
        atom_e_int=total, atom_e_int_fock=fock, settings=whole.settings, notes=notes, warnings=[],
        e_dispersion_change=None if whole.e_dispersion is None else float(corrections[0] - sum(corrections[1:])),
        e_fragments=np.array([piece.e_alone for piece in pieces]),
    )  # fmt: skip
