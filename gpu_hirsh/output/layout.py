"""Tables as aligned text, each with a legend that puts its field names into words."""

import textwrap
from collections.abc import Iterable
from typing import Any

from ..errors import printable
from ..fields import DIMENSIONLESS, FIELDS
from ..support.units import DECIMALS
from .tables import Table

Sections = list[tuple[str, Table]]

_MOST_ROWS = 60
_LEGEND_WIDTH = 100
_NOT_ENERGIES = (
    *DIMENSIONLESS,
    "distance",
    "dipole_x",
    "dipole_y",
    "dipole_z",
    "charge_transfer",
    "slope",
    "correlation",
)
# Columns that are not fields of a result.
_OTHER_LABELS = {
    "dipole_x": f"{FIELDS['dipoles'].label} along x",
    "e_self_classical": "its kinetic and electrostatic part",
    "e_self_dispersion": "dispersion correction within it",
    "e_deformation": "rise in its own energy",
    "e_strain": "cost of the complex's geometry",
    "charge_transfer": "change of its charge in the complex",
    "slope": "change of the term for each unit of the total's",
    "correlation": "how well it follows the total, from -1 to 1",
    "e_int_classical": "electrostatic part",
}


def cells(table: Table, unit: str) -> list[list[str]]:
    def cell(column: str, value: Any) -> str:
        if isinstance(value, str):
            return printable(value)
        if isinstance(value, int):
            return str(value)
        if column == "zero_flux_error":
            return f"{value:.1e}"
        decimals = 4 if column in _NOT_ENERGIES else DECIMALS[unit]
        return f"{round(value, decimals) + 0.0:.{decimals}f}"

    return [table.columns, *([cell(*item) for item in zip(table.columns, row)] for row in table.rows)]


def legend(names: Iterable[str]) -> list[str]:
    """["sedi: bond order", ...], for those of the names that need words."""
    labels = {name: field.label for name, field in FIELDS.items()} | _OTHER_LABELS
    return [f"{name}: {labels[name]}" for name in dict.fromkeys(names) if name in labels]


def _legend_lines(table: Table) -> list[str]:
    """For the columns, and for a first column of field names. Lines break between entries only."""
    entries = legend([*table.columns, *(row[0] for row in table.rows if table.columns[0] == "term")])
    text = "; ".join(entry.replace(" ", "\N{NO-BREAK SPACE}") for entry in entries)
    lines = textwrap.wrap(text, _LEGEND_WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def footer(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<17} {printable(value)}" for name, value in rows)


def render(sections: Sections, unit: str) -> str:
    blocks = []
    for heading, table in sections:
        if not table.rows:
            continue
        texts = cells(table, unit)
        widths = [max(map(len, column)) for column in zip(*texts)]
        aligners = [str.ljust if isinstance(value, str) else str.rjust for value in table.rows[0]]
        lines = [
            "  ".join(align(cell, width) for align, cell, width in zip(aligners, row, widths)).rstrip() for row in texts
        ]
        blocks.append("\n".join([heading, *lines, *_legend_lines(table)]))
    return "\n\n".join(blocks)


def shortened(heading: str, table: Table, everything: bool) -> tuple[str, Table]:
    if everything or len(table.rows) <= _MOST_ROWS:
        return heading, table
    return f"{heading}: {_MOST_ROWS} of {len(table.rows)}", Table(table.columns, table.rows[:_MOST_ROWS])
