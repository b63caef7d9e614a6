"""A binding's tables, and its figure and page, which are made from them."""

from itertools import combinations
from typing import Any

import numpy as np

from ....errors import InputError
from ....output.figures import save_waterfall
from ....output.layout import Printout, Sections, shortened
from ....output.tables import Table
from ....support.text_files import PathLike
from ....support.units import DECIMALS, PER_HARTREE
from ...fragments.grouping import atom_ranges
from .page import save_steps_page

TABLES = ("steps", "fragments", "pairs", "atoms", "atom-pairs", "channels")
_LEADING_PAIRS, _LEADING_CHANNELS = 10, 6
_ONLY_IF_PRESENT = ("e_int_correlation", "e_dispersion", "e_environment", "e_strain")
_BY_ATOM = {"e_pauli": "Pauli repulsion", "e_polarisation": "polarisation", "e_transfer": "charge transfer"}
_OF_ELECTROSTATICS = ("e_electrostatic", "e_of_charges", "e_of_multipoles")
_MOVED = 0.002  # electrons

Columns = dict[str, Any]
Binding = Any  # its module imports this one


def _atom_names(found: Binding) -> list[str]:
    return [f"{element}{number}" for number, element in enumerate(found.elements, 1)]


def _homes(found: Binding) -> dict[int, str]:
    return {atom: label for label, group in zip(found.labels, found.groups) for atom in group}


def _steps(found: Binding, scale: float) -> Columns:
    lines = found.steps | {"binding energy": found.e_binding}
    return {"step": list(lines), "energy": [value * scale for value in lines.values()]}


def _fragments(found: Binding, scale: float) -> Columns:
    columns = {"fragment": found.labels, "atoms": list(map(atom_ranges, found.groups))}
    columns |= {"charge": found.charges, "spin": found.spins, "charge_transfer": found.charge_transfer}
    return columns | {name: getattr(found, name) * scale for name in ("e_deformation", "e_environment", "e_strain")}


def _step_shares(found: Binding) -> Columns:
    shares = {name: getattr(found, f"atom_{name}") for name in _BY_ATOM if getattr(found, f"atom_{name}") is not None}
    return (
        {}
        if found.atom_e_electrostatic is None
        else {"e_electrostatic": found.atom_e_electrostatic.sum(axis=1) / 2} | shares
    )


def _atoms(found: Binding, scale: float) -> Columns:
    columns = {"atom": _atom_names(found), "fragment": [label for _, label in sorted(_homes(found).items())]}
    columns |= {"charge_transfer": found.atom_charge_transfer, "e_deformation": found.atom_deformation * scale}
    return columns | {name: values * scale for name, values in _step_shares(found).items()}


def _listed(terms: Columns, pairs: list[tuple[int, int]], names: list[str], joint: str, scale: float) -> Columns:
    pairs.sort(key=lambda pair: -round(abs(terms["e_int"][pair]), 7))
    columns = {name: [values[pair] * scale for pair in pairs] for name, values in terms.items()}
    return {"pair": [names[a] + joint + names[b] for a, b in pairs]} | columns


def _pairs(found: Binding, scale: float) -> Columns:
    parts = "e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion"
    pairs = list(combinations(range(len(found.labels)), 2))
    return _listed({name: getattr(found, name) for name in parts}, pairs, found.labels, " - ", scale)


def _atom_pairs(found: Binding, scale: float) -> Columns:
    terms, homes = {"e_int": found.atom_e_int, "e_int_fock": found.atom_e_int_fock}, _homes(found)
    if found.atom_e_electrostatic is not None:
        terms |= {name: getattr(found, f"atom_{name}") for name in _OF_ELECTROSTATICS}
        terms["e_penetration"] = terms["e_electrostatic"] - terms["e_of_charges"] - terms["e_of_multipoles"]
    pairs = [(a, b) for a, b in combinations(range(len(homes)), 2) if homes[a] != homes[b]]
    return _listed(terms, pairs, _atom_names(found), "-", scale)


def _channels(found: Binding, scale: float) -> Columns:
    if found.channel_energies is None:
        raise InputError("this binding has no channels: they come with steps=True or --steps")
    ways = [
        f"{own.max():.3f} from {found.labels[own.argmax()]} to {found.labels[own.argmin()]}"
        if own.max() > _MOVED
        else "none"
        for own in found.channel_transfers
    ]
    columns = {"channel": list(range(1, len(found.channel_energies) + 1)), "energy": found.channel_energies * scale}
    return columns | {
        "electrons": found.channel_charges,
        "between fragments": ways + [""] * (len(found.channel_energies) - len(ways)),
    }


def columns_of(found: Binding, table: str, unit: str) -> Columns:
    return dict(zip(TABLES, (_steps, _fragments, _pairs, _atoms, _atom_pairs, _channels)))[table](
        found, PER_HARTREE[unit]
    )


def _step_sections(found: Binding, unit: str, everything: bool) -> Sections:
    if not found.steps:
        return []
    parts = {"the atoms' charges": found.e_of_charges, "their multipoles": found.e_of_multipoles}
    rows = [[name, value * PER_HARTREE[unit]] for name, value in (parts | {"penetration": found.e_penetration}).items()]
    sections = [(f"Why they bind ({unit})", Table.of(columns_of(found, "steps", unit)))]
    sections.append((f"What the electrostatics comes from ({unit})", Table(["part", "energy"], rows)))
    if found.channel_energies is not None:
        table = Table.of(columns_of(found, "channels", unit))
        shown = Table(table.columns, table.rows[: None if everything else _LEADING_CHANNELS])
        sections.append((f"Channels of the orbital term ({unit}): {len(shown.rows)} of {len(table.rows)}", shown))
    return sections


def printout_of(found: Binding, unit: str, everything: bool) -> Printout:
    fragments, pairs, atoms, atom_pairs = (
        Table.of({n: v for n, v in columns_of(found, table, unit).items() if n not in _ONLY_IF_PRESENT or np.any(v)})
        for table in TABLES[1:5]
    )
    leading = Table(atom_pairs.columns, atom_pairs.rows[: None if everything else _LEADING_PAIRS])
    sections = [
        *_step_sections(found, unit, everything),
        (f"Fragments ({unit})", fragments),
        shortened(f"Between fragments ({unit})", pairs, everything),
        shortened(f"Atoms ({unit})", atoms, everything),
        (f"Pairs of atoms, strongest first ({unit}): {len(leading.rows)} of {len(atom_pairs.rows)}", leading),
    ]
    rows = [
        ("Binding energy", f"{found.e_binding * PER_HARTREE[unit]:.{DECIMALS[unit] + 1}f} {unit}"),
        ("Not in the parts", f"{found.e_remainder * PER_HARTREE[unit]:.1e} {unit}"),
        *(("Note", note) for note in found.notes),
        *(("Warning", warning) for warning in found.warnings),
    ]
    return Printout([found.title, found.description], sections, rows, unit)


def _waterfall(found: Binding) -> dict[str, float]:
    """A binding without steps still has these parts."""
    parts = {"strain": found.e_strain, "deformation": found.e_deformation, "environment": found.e_environment}
    parts["interaction"] = found.e_int / 2
    return found.steps or {name: float(values.sum()) for name, values in parts.items() if values.any()}


def save_binding_figure(found: Binding, path: PathLike, unit: str) -> None:
    save_waterfall(_waterfall(found), found.title, path, unit)


def save_binding_page(found: Binding, path: PathLike, unit: str) -> None:
    words = {"e_electrostatic": "electrostatics", **_BY_ATOM}
    shares = {words[name]: values for name, values in _step_shares(found).items()} | {
        "deformation": found.atom_deformation
    }
    printouts = {each: printout_of(found, each, False) for each in PER_HARTREE}
    save_steps_page(
        printouts, _waterfall(found), found.elements, found.coordinates, shares, found.atom_e_int_fock, path, unit
    )
