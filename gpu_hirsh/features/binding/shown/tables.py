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
from ....support.wording import atom_ranges
from ..terms import BindingData
from .page import save_steps_page

TABLES = ("steps", "fragments", "pairs", "atoms", "atom-pairs", "channels")
_LEADING_PAIRS = 10
_LEADING_CHANNELS = 6
_ONLY_IF_PRESENT = ("e_int_correlation", "e_dispersion", "e_environment", "e_strain")
_BY_ATOM = {"e_pauli": "Pauli repulsion", "e_polarisation": "polarisation", "e_transfer": "charge transfer"}
_OF_ELECTROSTATICS = ("e_electrostatic", "e_of_charges", "e_of_multipoles")
_MOVED = 0.002  # electrons

Columns = dict[str, Any]


def _atom_names(binding: BindingData) -> list[str]:
    return [f"{element}{number}" for number, element in enumerate(binding.elements, 1)]


def _homes(binding: BindingData) -> dict[int, str]:
    return {atom: label for label, group in zip(binding.labels, binding.groups) for atom in group}


def _steps(binding: BindingData, scale: float) -> Columns:
    lines = binding.steps | {"binding energy": binding.e_binding}
    return {"step": list(lines), "energy": [value * scale for value in lines.values()]}


def _fragments(binding: BindingData, scale: float) -> Columns:
    columns: Columns = {"fragment": binding.labels, "atoms": list(map(atom_ranges, binding.groups))}
    columns |= {"charge": binding.charges, "spin": binding.spins, "charge_transfer": binding.charge_transfer}
    return columns | {name: getattr(binding, name) * scale for name in ("e_deformation", "e_environment", "e_strain")}


def _step_shares(binding: BindingData) -> Columns:
    shares = {
        name: getattr(binding, f"atom_{name}") for name in _BY_ATOM if getattr(binding, f"atom_{name}") is not None
    }
    return (
        {}
        if binding.atom_e_electrostatic is None
        else {"e_electrostatic": binding.atom_e_electrostatic.sum(axis=1) / 2} | shares
    )


def _atoms(binding: BindingData, scale: float) -> Columns:
    columns: Columns = {
        "atom": _atom_names(binding),
        "fragment": [label for _, label in sorted(_homes(binding).items())],
    }
    columns |= {"charge_transfer": binding.atom_charge_transfer, "e_deformation": binding.atom_deformation * scale}
    return columns | {name: values * scale for name, values in _step_shares(binding).items()}


def _listed(terms: Columns, pairs: list[tuple[int, int]], names: list[str], joint: str, scale: float) -> Columns:
    pairs.sort(key=lambda pair: -round(abs(terms["e_int"][pair]), 7))
    columns = {name: [values[pair] * scale for pair in pairs] for name, values in terms.items()}
    return {"pair": [names[a] + joint + names[b] for a, b in pairs]} | columns


def _pairs(binding: BindingData, scale: float) -> Columns:
    parts = "e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion"
    pairs = list(combinations(range(len(binding.labels)), 2))
    return _listed({name: getattr(binding, name) for name in parts}, pairs, binding.labels, " - ", scale)


def _atom_pairs(binding: BindingData, scale: float) -> Columns:
    terms = {"e_int": binding.atom_e_int, "e_int_fock": binding.atom_e_int_fock}
    homes = _homes(binding)
    if binding.atom_e_electrostatic is not None:
        terms |= {name: getattr(binding, f"atom_{name}") for name in _OF_ELECTROSTATICS}
        terms["e_penetration"] = terms["e_electrostatic"] - terms["e_of_charges"] - terms["e_of_multipoles"]
    pairs = [(a, b) for a, b in combinations(range(len(homes)), 2) if homes[a] != homes[b]]
    return _listed(terms, pairs, _atom_names(binding), "-", scale)


def _channels(binding: BindingData, scale: float) -> Columns:
    if binding.channel_energies is None or binding.channel_transfers is None:
        raise InputError("this binding has no channels: they come with steps=True or --steps")
    ways = [
        f"{moved.max():.3f} from {binding.labels[moved.argmax()]} to {binding.labels[moved.argmin()]}"
        if moved.max() > _MOVED
        else "none"
        for moved in binding.channel_transfers
    ]
    columns = {"channel": list(range(1, len(binding.channel_energies) + 1)), "energy": binding.channel_energies * scale}
    return columns | {
        "electrons": binding.channel_charges,
        "between fragments": ways + [""] * (len(binding.channel_energies) - len(ways)),
    }


def columns_of(binding: BindingData, table: str, unit: str) -> Columns:
    return dict(zip(TABLES, (_steps, _fragments, _pairs, _atoms, _atom_pairs, _channels)))[table](
        binding, PER_HARTREE[unit]
    )


def _step_sections(binding: BindingData, unit: str, everything: bool) -> Sections:
    if not binding.steps:
        return []
    parts = {"the atoms' charges": binding.e_of_charges, "their multipoles": binding.e_of_multipoles}
    parts["penetration"] = binding.e_penetration
    rows = [[name, value * PER_HARTREE[unit]] for name, value in parts.items() if value is not None]
    sections = [(f"Why they bind ({unit})", Table.of(columns_of(binding, "steps", unit)))]
    sections.append((f"What the electrostatics comes from ({unit})", Table(["part", "energy"], rows)))
    if binding.channel_energies is not None:
        table = Table.of(columns_of(binding, "channels", unit))
        shown = Table(table.columns, table.rows[: None if everything else _LEADING_CHANNELS])
        sections.append((f"Channels of the orbital term ({unit}): {len(shown.rows)} of {len(table.rows)}", shown))
    return sections


def printout_of(binding: BindingData, unit: str, everything: bool) -> Printout:
    fragments, pairs, atoms, atom_pairs = (
        Table.of({n: v for n, v in columns_of(binding, table, unit).items() if n not in _ONLY_IF_PRESENT or np.any(v)})
        for table in TABLES[1:5]
    )
    leading = Table(atom_pairs.columns, atom_pairs.rows[: None if everything else _LEADING_PAIRS])
    sections = [
        *_step_sections(binding, unit, everything),
        (f"Fragments ({unit})", fragments),
        shortened(f"Between fragments ({unit})", pairs, everything),
        shortened(f"Atoms ({unit})", atoms, everything),
        (f"Pairs of atoms, strongest first ({unit}): {len(leading.rows)} of {len(atom_pairs.rows)}", leading),
    ]
    rows = [
        ("Binding energy", f"{binding.e_binding * PER_HARTREE[unit]:.{DECIMALS[unit] + 1}f} {unit}"),
        ("Not in the parts", f"{binding.e_remainder * PER_HARTREE[unit]:.1e} {unit}"),
        *(("Note", note) for note in binding.notes),
        *(("Warning", warning) for warning in binding.warnings),
    ]
    return Printout([binding.title, binding.description], sections, rows, unit)


def _waterfall(binding: BindingData) -> dict[str, float]:
    """Return the bars of the waterfall: the steps, or else the parts that a binding without steps still has."""
    parts = {"strain": binding.e_strain, "deformation": binding.e_deformation, "environment": binding.e_environment}
    parts["interaction"] = binding.e_int / 2
    return binding.steps or {name: float(values.sum()) for name, values in parts.items() if values.any()}


def save_binding_figure(binding: BindingData, path: PathLike, unit: str) -> None:
    save_waterfall(_waterfall(binding), binding.title, path, unit)


def save_binding_page(binding: BindingData, path: PathLike, unit: str) -> None:
    words = {"e_electrostatic": "electrostatics", **_BY_ATOM}
    shares = {words[name]: values for name, values in _step_shares(binding).items()} | {
        "deformation": binding.atom_deformation
    }
    printouts = {each: printout_of(binding, each, False) for each in PER_HARTREE}
    save_steps_page(
        printouts,
        _waterfall(binding),
        binding.elements,
        binding.coordinates,
        shares,
        binding.atom_e_int_fock,
        path,
        unit,
    )
