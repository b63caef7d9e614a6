"""A binding's tables."""

from itertools import combinations
from typing import Any

import numpy as np

from ....errors import InputError
from ....output.layout import Printout, Sections, shortened
from ....output.tables import Table
from ....support.arrays import Host
from ....support.units import DECIMALS, PER_HARTREE
from ....support.wording import atom_ranges
from ..site.contacts import NOT_AFFINITIES, by_ligand_atom, by_part, by_residue
from ..terms import BindingData

_OF_SITE = {"residues": by_residue, "side-chains": by_part, "ligand": by_ligand_atom}
TABLES = ("steps", "fragments", "pairs", "atoms", "atom-pairs", "channels", *_OF_SITE)
STEP_WORDS = {
    "e_electrostatic": "electrostatics", "e_pauli": "Pauli repulsion", "e_polarisation": "polarisation",
    "e_transfer": "charge transfer", "e_orbital": "orbital", "e_dispersion": "dispersion",
}  # fmt: skip
_LEADING_PAIRS = 10
_LEADING_CHANNELS = 6
_LEADING_RESIDUES = 40
_LEADING_ATOMS = 10
_ONLY_IF_PRESENT = ("e_int_correlation", "e_dispersion", "e_environment", "e_strain")
_OF_ELECTROSTATICS = ("e_electrostatic", "e_of_charges", "e_of_multipoles")
_MOVED = 0.002  # electrons
_OLD_SHARES = (
    "an earlier release saved this, so the atoms' shares of the steps follow the charge that moves, and can have "
    "either sign; bind it again for shares that stay with the atoms which meet"
)

Columns = dict[str, Any]


def atom_labels(binding: BindingData) -> list[str]:
    return [f"{element}{number}" for number, element in enumerate(binding.elements, 1)]


def _present(binding: BindingData, fields: dict[str, str]) -> dict[str, Host]:
    """Return those of the fields that a binding has. fields: their names, by the column that shows each."""
    return {column: values for column, name in fields.items() if (values := getattr(binding, name)) is not None}


def _homes(binding: BindingData) -> dict[int, str]:
    return {atom: label for label, group in zip(binding.labels, binding.groups) for atom in group}


def _steps(binding: BindingData, scale: float) -> Columns:
    lines = binding.steps | {"binding energy": binding.e_binding}
    return {"step": list(lines), "energy": [value * scale for value in lines.values()]}


def _fragments(binding: BindingData, scale: float) -> Columns:
    columns: Columns = {"fragment": binding.labels, "atoms": list(map(atom_ranges, binding.groups))}
    columns |= {"charge": binding.charges, "spin": binding.spins, "charge_transfer": binding.charge_transfer}
    energies = _present(binding, {name: name for name in ("e_deformation", "e_environment", "e_strain")})
    return columns | {name: values * scale for name, values in energies.items()}


def step_shares(binding: BindingData) -> dict[str, Host]:
    """Return each step by atom. An atom takes half of what it has with another."""
    fields = {"e_electrostatic": "atom_e_electrostatic", "e_pauli": "pair_e_pauli", "e_dispersion": "pair_e_dispersion"}
    shares = {name: values.sum(axis=1) / 2 for name, values in _present(binding, fields).items()}
    if binding.atom_gain is None:
        shares |= _present(binding, {name: f"atom_{name}" for name in ("e_pauli", "e_polarisation", "e_transfer")})
    elif binding.atom_polarisation_gain is None:
        shares["e_orbital"] = binding.atom_gain
    else:
        shares["e_polarisation"] = binding.atom_polarisation_gain
        shares["e_transfer"] = binding.atom_gain - binding.atom_polarisation_gain
    return {name: shares[name] for name in STEP_WORDS if name in shares}


def _atoms(binding: BindingData, scale: float) -> Columns:
    columns: Columns = {
        "atom": atom_labels(binding),
        "fragment": [label for _, label in sorted(_homes(binding).items())],
        "charge_transfer": binding.atom_charge_transfer,
    }
    energies = _present(binding, {"e_deformation": "atom_deformation"}) | step_shares(binding)
    return columns | {name: values * scale for name, values in energies.items()}


def _listed(terms: Columns, pairs: list[tuple[int, int]], names: list[str], joint: str, scale: float) -> Columns:
    """Return the columns of some pairs, in the order of their first term's size."""
    strengths = next(iter(terms.values()))
    pairs.sort(key=lambda pair: -round(abs(strengths[pair]), 7))
    columns = {name: [values[pair] * scale for pair in pairs] for name, values in terms.items()}
    return {"pair": [names[a] + joint + names[b] for a, b in pairs]} | columns


def _pairs(binding: BindingData, scale: float) -> Columns:
    parts = "e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion"
    pairs = list(combinations(range(len(binding.labels)), 2))
    return _listed({name: getattr(binding, name) for name in parts}, pairs, binding.labels, " - ", scale)


def _atom_pairs(binding: BindingData, scale: float) -> Columns:
    terms = _present(binding, {name: f"atom_{name}" for name in ("e_int", "e_int_fock", *_OF_ELECTROSTATICS)})
    if binding.atom_e_electrostatic is not None:
        terms["e_penetration"] = terms["e_electrostatic"] - terms["e_of_charges"] - terms["e_of_multipoles"]
    terms |= _present(binding, {name: f"pair_{name}" for name in ("e_pauli", "e_dispersion")})
    homes = _homes(binding)
    pairs = [(a, b) for a, b in combinations(range(len(homes)), 2) if homes[a] != homes[b]]
    return _listed(terms, pairs, atom_labels(binding), "-", scale)


def _channels(binding: BindingData, scale: float) -> Columns:
    assert binding.channel_energies is not None and binding.channel_transfers is not None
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


def _lack_of(binding: BindingData, table: str) -> str | None:
    """Say why a binding does not have a table; None if it does."""
    if table == "channels" and binding.channel_energies is None:
        return "this binding has no channels: they come with steps=True or --steps"
    if table in _OF_SITE and binding.residue_labels is None:
        return "this binding has no ligand: name one with ligand= or --ligand"
    if table == "pairs" and binding.e_int is None:
        return "a ligand's binding has the fragments' interaction in the complex only with steps=True or --steps"
    return None


def tables_of(binding: BindingData) -> list[str]:
    return [table for table in TABLES if _lack_of(binding, table) is None]


def check_has(binding: BindingData, table: str) -> None:
    if lack := _lack_of(binding, table):
        raise InputError(lack)


def columns_of(binding: BindingData, table: str, unit: str) -> Columns:
    check_has(binding, table)
    if table in _OF_SITE:
        return _OF_SITE[table](binding)._columns(unit, every_term=True)
    build = dict(zip(TABLES, (_steps, _fragments, _pairs, _atoms, _atom_pairs, _channels)))[table]
    return build(binding, PER_HARTREE[unit])


def _channel_section(binding: BindingData, unit: str, everything: bool) -> tuple[str, Table]:
    """Return the leading channels, with the lines that make them add up to the orbital term."""
    assert binding.e_orbital is not None
    table = Table.of(columns_of(binding, "channels", unit))
    shown = table.rows[: None if everything else _LEADING_CHANNELS]
    rows = [[str(number), *rest] for number, *rest in shown]
    if others := table.rows[len(shown) :]:
        rows.append(["all others", sum(row[1] for row in others), None, ""])
    if binding.e_counterpoise:
        rows.append(["counterpoise", binding.e_counterpoise * PER_HARTREE[unit], None, ""])
    rows.append(["orbital term", binding.e_orbital * PER_HARTREE[unit], None, ""])
    return f"Channels of the orbital term ({unit}): {len(shown)} of {len(table.rows)}", Table(table.columns, rows)


def _step_sections(binding: BindingData, unit: str, everything: bool) -> Sections:
    if not binding.steps:
        return []
    parts = {"the atoms' charges": binding.e_of_charges, "their multipoles": binding.e_of_multipoles}
    parts["penetration"] = binding.e_penetration
    rows = [[name, value * PER_HARTREE[unit]] for name, value in parts.items() if value is not None]
    sections = [(f"Why they bind ({unit})", Table.of(columns_of(binding, "steps", unit)))]
    sections.append((f"What the electrostatics comes from ({unit})", Table(["part", "energy"], rows)))
    if binding.channel_energies is not None:
        sections.append(_channel_section(binding, unit, everything))
    return sections


def _shown(binding: BindingData, table: str, unit: str) -> Table:
    """Return a table without the columns of terms that its method lacks."""
    columns = columns_of(binding, table, unit) if table in tables_of(binding) else {}
    return Table.of(
        {name: values for name, values in columns.items() if name not in _ONLY_IF_PRESENT or np.any(values)}
    )


def _atom_sections(binding: BindingData, unit: str, everything: bool) -> Sections:
    atom_pairs = _shown(binding, "atom-pairs", unit)
    leading = Table(atom_pairs.columns, atom_pairs.rows[: None if everything else _LEADING_PAIRS])
    return [
        shortened(f"Between fragments ({unit})", _shown(binding, "pairs", unit), everything),
        shortened(f"Atoms ({unit})", _shown(binding, "atoms", unit), everything),
        (f"Pairs of atoms, strongest first ({unit}): {len(leading.rows)} of {len(atom_pairs.rows)}", leading),
    ]


def _site_sections(binding: BindingData, unit: str, in_full: bool, side_chains: bool) -> Sections:
    most = None if in_full else _LEADING_RESIDUES
    sections = []
    if in_full or not side_chains:
        sections.append((f"What binds {binding.labels[0]} ({unit})", by_residue(binding)._table(unit, most)))
    if in_full or side_chains:
        sections.append((f"Backbones and side chains ({unit})", by_part(binding)._table(unit, most)))
    of_ligand = by_ligand_atom(binding)._table(unit, None if in_full else _LEADING_ATOMS)
    return [*sections, (f"The ligand's atoms ({unit})", of_ligand)]


def printout_of(
    binding: BindingData, unit: str, everything: bool, *, side_chains: bool = False, for_page: bool = False
) -> Printout:
    """Return a binding's tables. A ligand's begin with its residues, and have those by atom only with `everything`."""
    binding._check_complete()
    is_site = binding.residue_labels is not None
    sections = _site_sections(binding, unit, everything or for_page, side_chains) if is_site else []
    sections += [
        *_step_sections(binding, unit, everything),
        (f"Fragments ({unit})", _shown(binding, "fragments", unit)),
    ]
    if everything or not is_site:
        sections += _atom_sections(binding, unit, everything)
    scale = PER_HARTREE[unit]
    rows = [("Binding energy", f"{binding.e_binding * scale:.{DECIMALS[unit] + 1}f} {unit}")]
    if binding.e_counterpoise:
        rows.append(("Counterpoise", f"{binding.e_counterpoise * scale:+.{DECIMALS[unit] + 1}f} {unit} of that"))
    if binding.e_int is not None:
        rows.append(("Not in the parts", f"{binding.e_remainder * scale:.1e} {unit}"))
    if is_site:
        rows.append(("Caution", NOT_AFFINITIES))
    if binding.atom_gain is None and binding.atom_e_pauli is not None:
        rows.append(("Note", _OLD_SHARES))
    rows += [
        *(("Note", note) for note in binding.notes),
        *(("Warning", warning) for warning in binding.warnings),
    ]
    return Printout([binding.title, binding.description], sections, rows, unit)


def waterfall_of(binding: BindingData) -> dict[str, float]:
    """Return the bars of the waterfall: the steps, or else the parts that a binding without steps still has."""
    if binding.steps:
        return binding.steps
    assert binding.e_deformation is not None and binding.e_int is not None
    parts = {"strain": binding.e_strain, "deformation": binding.e_deformation, "environment": binding.e_environment}
    parts["interaction"] = binding.e_int / 2
    return {name: float(values.sum()) for name, values in parts.items() if values.any()}
