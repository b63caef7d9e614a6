"""Tables for people: in a terminal, or in a notebook."""

from html import escape
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fields import DIMENSIONLESS
from ..result import Populations, Result
from ..support.units import DECIMALS, PER_HARTREE, unit_name
from .tables import Table, atom_columns, pair_columns

if TYPE_CHECKING:
    from ..analysis.differences import Difference
    from ..analysis.fragments import Fragments

Sections = list[tuple[str, Table]]

_MOST_ROWS = 60
_MAIN_TERMS = ("e_self", "e_promotion", "e_int", "e_int_fock", "e_bond", *DIMENSIONLESS)
_STEPS = ("e_free_atom", "e_charge_transfer", "e_spin_averaging", "e_reorganization", "e_promotion")
_NOT_ENERGIES = (*DIMENSIONLESS, "distance", "dipole_x", "dipole_y", "dipole_z")


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _cells(table: Table, unit: str) -> list[list[str]]:
    def cell(column: str, value: Any) -> str:
        if isinstance(value, str):
            return printable(value)
        decimals = 4 if column in _NOT_ENERGIES else DECIMALS[unit]
        return f"{round(value, decimals) + 0.0:.{decimals}f}"

    return [table.columns, *([cell(*item) for item in zip(table.columns, row)] for row in table.rows)]


def _render(sections: Sections, unit: str) -> str:
    blocks = []
    for heading, table in sections:
        if not table.rows:
            continue
        cells = _cells(table, unit)
        widths = [max(map(len, column)) for column in zip(*cells)]
        aligners = [str.ljust if isinstance(value, str) else str.rjust for value in table.rows[0]]
        lines = [
            "  ".join(align(cell, width) for align, cell, width in zip(aligners, row, widths)).rstrip() for row in cells
        ]
        blocks.append("\n".join([heading, *lines]))
    return "\n\n".join(blocks)


def _pick(columns: dict[str, Any], *names: str) -> Table:
    return Table.of({name: columns[name] for name in names if name in columns})


def _shortened(heading: str, table: Table, everything: bool) -> tuple[str, Table]:
    if everything or len(table.rows) <= _MOST_ROWS:
        return heading, table
    return f"{heading}: {_MOST_ROWS} of {len(table.rows)}", Table(table.columns, table.rows[:_MOST_ROWS])


def _sections(result: Populations, unit: str, all_pairs: bool) -> Sections:
    atoms, pairs = atom_columns(result, unit), pair_columns(result, unit)
    pairs["pair"] = [f"{first}-{second}" for first, second in zip(pairs["atom_a"], pairs["atom_b"])]
    spin = ["spin_populations"] if result.spin_populations.any() else []
    between = _pick(pairs, "pair", "distance", "sedi", "e_int", "e_int_fock", "e_bond", "iqa_e_int")
    if not isinstance(result, Result):
        own = _pick(atoms, "atom", "charges", *spin, "dipole_x", "dipole_y", "dipole_z")
        return [
            ("Atoms (e, e bohr)", own),
            _shortened("Pairs, strongest first (angstrom)", between, all_pairs),
        ]
    unshared = ["e_unshared"] if result.e_unshared.any() else []
    return [
        (
            f"Atoms ({unit})",
            _pick(atoms, "atom", "charges", *spin, "e_self", "kinetic", "iqa_e_self", *unshared),
        ),
        (f"Promotion ({unit})", _pick(atoms, "atom", *_STEPS)),
        _shortened(f"Pairs, strongest first (angstrom, {unit})", between, all_pairs),
    ]


def description(result: Populations) -> str:
    settings = result.settings
    parts = [
        f"{settings.get('xc')}/{settings.get('basis')}{' (cartesian)' * bool(settings.get('cartesian'))}",
        f"{settings.get('weights')} weights",
    ]
    if isinstance(result, Result):
        parts += [f"{settings.get('route')} route", f"{settings.get('eri')} integrals"]
    return ", ".join([*parts, result.hardware])


def checks(result: Populations, unit: str) -> list[tuple[str, str]]:
    """How far the numbers can be trusted."""
    rows = []
    if isinstance(result, Result):
        scale = PER_HARTREE[unit]
        rows.append(("Recovered energy", f"{result.e_total * scale:.{DECIMALS[unit] + 3}f} {unit}"))
        if result.e_source is None or result.e_remainder is None:
            rows.append(("Source energy", "not stated by the source"))
        else:
            cause = f" ({result.remainder_cause})" if result.remainder_cause else ""
            rows.append(("Source energy", f"{result.e_source * scale:.{DECIMALS[unit] + 3}f} {unit}"))
            rows.append(("Remainder", f"{result.e_remainder * scale:.1e} {unit}{cause}"))
        if result.settings.get("route") == "matrix":
            worst = result.labels[int(np.abs(result.kinetic - result.kinetic_laplacian).argmax())]
            rows.append(
                (
                    "Basis-set error",
                    f"about {result.basis_set_error * scale:.2g} {unit} (kinetic - kinetic_laplacian of {worst})",
                )
            )
    rows.append(("Grid residual", f"{result.sum_rule_residual:.1e} (sum rule, before renormalising)"))
    return rows + [("Note", note) for note in result.notes] + [("Warning", text) for text in result.warnings]


def result_text(result: Populations, unit: str, all_pairs: bool) -> str:
    unit = unit_name(unit)
    head = "\n".join(printable(line) for line in (result.title, description(result)) if line)
    foot = "\n".join(f"{name:<17} {printable(value)}" for name, value in checks(result, unit))
    return "\n\n".join([head, _render(_sections(result, unit, all_pairs), unit), foot])


def result_html(result: Populations) -> str:
    def row(cells: Any, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [f"<p><b>{escape(result.title)}</b> {escape(description(result))}</p>"]
    for heading, table in _sections(result, "hartree", False):
        header, *body = _cells(table, "hartree")
        rows = row(header, "th") + "".join(row(cells, "td") for cells in body)
        parts.append(f"<table><caption>{escape(heading)}</caption>{rows}</table>")
    parts.append("<table>" + "".join(row(check, "td") for check in checks(result, "hartree")) + "</table>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _ranges(atoms: list[int]) -> str:
    runs = np.split(np.sort(atoms) + 1, np.flatnonzero(np.diff(np.sort(atoms)) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def fragments_text(fragments: "Fragments", unit: str) -> str:
    unit = unit_name(unit)
    scale, labels = PER_HARTREE[unit], fragments.labels
    own = {
        "fragment": labels,
        "atoms": [_ranges(group) for group in fragments.groups],
        "charges": fragments.charges,
    }
    own |= {name: getattr(fragments, name) * scale for name in ("e_self", "e_self_classical", "e_self_fock")}
    names = ["e_int", "e_int_classical", "e_int_fock"]
    pairs = sorted(combinations(range(len(labels)), 2), key=lambda pair: -abs(fragments.e_int[pair]))
    between = [
        [f"{labels[a]} - {labels[b]}", *(getattr(fragments, name)[a, b] * scale for name in names)] for a, b in pairs
    ]
    sections = [
        (f"Fragments ({unit})", Table.of(own)),
        (f"Between fragments ({unit})", Table(["pair", *names], between)),
    ]
    return f"{_render(sections, unit)}\n\nTotal  {fragments.e_total * scale:.{DECIMALS[unit] + 3}f} {unit}"


def difference_text(difference: "Difference", unit: str, all_terms: bool) -> str:
    unit = unit_name(unit)
    blocks = []
    for heading, is_energy in ((f"Energies, largest change first ({unit})", True), ("Electrons", False)):
        scale = PER_HARTREE[unit] if is_energy else 1.0
        rows = [
            [change.term, change.label, change.before * scale, change.after * scale, change.change * scale]
            for change in difference.changes
            if (change.term not in DIMENSIONLESS) == is_energy
            and (all_terms or (change.term in _MAIN_TERMS and (change.before or change.after)))
        ]
        table = Table(["term", "atoms", "first", "second", "change"], rows)
        blocks.append(_render([_shortened(heading, table, all_terms)], unit if is_energy else "hartree"))
    if difference.e_total is not None:
        blocks.append(f"Change in e_total  {difference.e_total * PER_HARTREE[unit]:.{DECIMALS[unit]}f} {unit}")
    return "\n\n".join(filter(None, blocks))
