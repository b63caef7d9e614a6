"""A complex's binding energy, from its result and those of its fragments alone.

e_binding = sum_F (e_deformation + e_environment + e_strain) + sum_F<G e_int + e_remainder
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from ..output.layout import Printable, Printout, shortened
from ..output.saved.records import save_record
from ..output.tables import Table, save_csv
from ..output.text import description
from ..result import Result
from ..settings import choice
from ..support.arrays import Host
from ..support.text_files import PathLike
from ..support.units import DECIMALS, PER_HARTREE, unit_name
from .fragments import atom_ranges, grouping_of

TABLES = ("fragments", "pairs", "atoms", "atom-pairs")
_LEADING_PAIRS = 10
_ONLY_IF_PRESENT = ("e_int_correlation", "e_dispersion", "e_environment", "e_strain")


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

    def _columns(self, table: str, unit: str) -> dict[str, Any]:
        scale, names = PER_HARTREE[unit], [f"{element}{n}" for n, element in enumerate(self.elements, 1)]
        homes = {atom: label for label, group in zip(self.labels, self.groups) for atom in group}
        if table == "fragments":
            columns: dict[str, Any] = {"fragment": self.labels, "atoms": list(map(atom_ranges, self.groups))}
            columns |= {"charge": self.charges, "spin": self.spins, "charge_transfer": self.charge_transfer}
            return columns | {n: getattr(self, n) * scale for n in ("e_deformation", "e_environment", "e_strain")}
        if table == "atoms":
            own = {"charge_transfer": self.atom_charge_transfer, "e_deformation": self.atom_deformation * scale}
            return {"atom": names, "fragment": [homes[atom] for atom in range(len(names))], **own}
        if table == "pairs":
            parts = "e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion"
            terms, pairs = {n: getattr(self, n) for n in parts}, list(combinations(range(len(self.labels)), 2))
        else:
            terms = {"e_int": self.atom_e_int, "e_int_fock": self.atom_e_int_fock}
            pairs = [(a, b) for a, b in combinations(range(len(names)), 2) if homes[a] != homes[b]]
        pairs.sort(key=lambda pair: -round(abs(terms["e_int"][pair]), 7))
        labels = [
            f"{self.labels[a]} - {self.labels[b]}" if table == "pairs" else f"{names[a]}-{names[b]}" for a, b in pairs
        ]
        return {"pair": labels} | {name: [values[pair] * scale for pair in pairs] for name, values in terms.items()}

    def to_text(self, unit: str = "hartree", *, all_pairs: bool = False) -> str:
        """Tables in "hartree", "kcal/mol" or "kJ/mol". The weaker pairs of atoms need `all_pairs`."""
        return self._printout(unit, all_pairs).to_text()

    def _printout(self, unit: str, everything: bool) -> Printout:
        unit = unit_name(unit)
        fragments, pairs, atoms, atom_pairs = (
            Table.of({n: v for n, v in self._columns(table, unit).items() if n not in _ONLY_IF_PRESENT or np.any(v)})
            for table in TABLES
        )
        leading = Table(atom_pairs.columns, atom_pairs.rows[: None if everything else _LEADING_PAIRS])
        sections = [
            (f"Fragments ({unit})", fragments),
            shortened(f"Between fragments ({unit})", pairs, everything),
            shortened(f"Atoms ({unit})", atoms, everything),
            (f"Pairs of atoms, strongest first ({unit}): {len(leading.rows)} of {len(atom_pairs.rows)}", leading),
        ]
        rows = [
            ("Binding energy", f"{self.e_binding * PER_HARTREE[unit]:.{DECIMALS[unit] + 1}f} {unit}"),
            ("Not in the parts", f"{self.e_remainder * PER_HARTREE[unit]:.1e} {unit}"),
            *(("Note", note) for note in self.notes),
            *(("Warning", warning) for warning in self.warnings),
        ]
        return Printout([self.title, self.description], sections, rows, unit)

    def to_csv(self, table: str, path: PathLike, unit: str = "hartree") -> None:
        """Write the table "fragments", "pairs", "atoms" or "atom-pairs"."""
        columns = self._columns(choice("table", table, TABLES), unit_name(unit))
        save_csv(Table.of(columns | {"unit": [unit_name(unit)] * len(next(iter(columns.values())))}), path)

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
    source: Any = None  # what the result was made from
    lacks_energy: bool = False  # its parts miss more of its energy than numerical noise explains


def _term(result: Result, name: str, dimensions: int) -> Host:
    values = getattr(result, name)
    return np.zeros((len(result.elements),) * dimensions) if values is None else values


def _own_energies(result: Result, atoms: list[int]) -> Host:
    """For each of these atoms: its part of their energy together, its environment's, and its charge."""
    within = (result.e_int + _term(result, "e_dispersion", 2))[np.ix_(atoms, atoms)].sum(axis=1) / 2
    return np.array([result.e_self[atoms] + within, _term(result, "e_environment", 1)[atoms], result.charges[atoms]])


def split_binding(whole: Result, pieces: Sequence[Piece], notes: list[str], warnings: list[str]) -> Binding:
    groups, natom = [piece.group for piece in pieces], len(whole.elements)
    member, changes = np.array([np.isin(np.arange(natom), group) for group in groups], float), np.zeros((3, natom))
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
        atom_e_int=total, atom_e_int_fock=fock, settings=whole.settings, notes=notes, warnings=warnings,
    )  # fmt: skip
