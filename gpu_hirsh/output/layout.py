"""Tables as aligned text or for a notebook, each with a legend that puts its field names into words."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from ..errors import printable
from ..results.fields import DIMENSIONLESS, FIELDS
from ..support.units import DECIMALS, unit_name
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
_DECIMALS = {
    "charge": 3,
    "spin": 3,
    "length": 3,
    "order": 2,
    "percent": 1,
    "nearest": 2,
    **dict.fromkeys(("density", "laplacian", "G", "V", "H"), 5),
    **dict.fromkeys(("x", "y", "z", "ellipticity", "path_length", "bond density"), 4),
    "electrons": 3,
    **dict.fromkeys(("seconds", "pair terms", "checks", "the rest", "speed-up"), 2),
    "volumes": 2,
    **dict.fromkeys(("dipole", "quadrupole", "octupole", "hexadecapole", "local_spin"), 3),
    "before": 4,
    "after": 4,
    "change of each": 4,
}
# Columns that are not fields of a result.
_OTHER_LABELS = {
    "dipole_x": f"{FIELDS['dipoles'].label} along x",
    "G": "kinetic energy density",
    "V": "potential energy density",
    "H": "their sum",
    "local_spin": "the atom's own part of <S^2>",
    "e_self_classical": "its kinetic and electrostatic part",
    "e_self_dispersion": "dispersion correction within it",
    "e_electrostatic": "electrostatics of the free fragments",
    "e_of_charges": "the part from the atoms' charges",
    "e_of_multipoles": "the part from their multipoles",
    "e_penetration": "penetration",
    "e_pauli": "Pauli repulsion",
    "e_orbital": "what its electrons gain by relaxing",
    "nearest": "distance in angstrom",
    "e_polarisation": "polarisation",
    "e_transfer": "charge transfer",
    "e_deformation": "rise in its own energy",
    "e_strain": "cost of the complex's geometry",
    "charge_transfer": "change of its charge in the complex",
    "slope": "change of the term for each unit of the total's",
    "correlation": "how well it follows the total, from -1 to 1",
}


def cells(table: Table, unit: str) -> list[list[str]]:
    def cell(term: Any, column: str, value: Any) -> str:
        if value is None or isinstance(value, str):
            return printable(value or "")
        if isinstance(value, int):
            return str(value)
        if column in ("zero_flux_error", "largest difference"):
            return f"{value:.1e}"
        decimals = _DECIMALS.get(column, 4 if {column, term} & {*_NOT_ENERGIES} else DECIMALS[unit])
        decimals += column in ("stated error", "true error")
        return f"{round(value, decimals) + 0.0:.{decimals}f}"

    return [table.columns, *([cell(row[0], *item) for item in zip(table.columns, row)] for row in table.rows)]


def legend(names: Iterable[str]) -> list[str]:
    """Return entries such as "sedi: bond order", for those of the names that need words."""
    return [f"{name}: {words}" for name in dict.fromkeys(names) if (words := words_for(name))]


def words_for(name: str) -> str | None:
    return FIELDS[name].label if name in FIELDS else _OTHER_LABELS.get(name)


def _table_legend(table: Table) -> list[str]:
    """Return the legend of a table's columns, and of a first column that holds field names."""
    return legend([*table.columns, *(row[0] for row in table.rows if table.columns[0] == "term")])


def _legend_lines(table: Table) -> list[str]:
    """Wrap a table's legend into lines, which break only between entries."""
    text = "; ".join(entry.replace(" ", "\N{NO-BREAK SPACE}") for entry in _table_legend(table))
    lines = textwrap.wrap(text, _LEGEND_WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def _footer(rows: Iterable[tuple[str, str]], width: int) -> str:
    return "\n".join(f"{name:<{width}} {printable(value)}" for name, value in rows)


def _render(sections: Sections, unit: str) -> str:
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
    """Return a section, cut to its first rows unless `everything` is wanted. The heading then says so."""
    if everything or len(table.rows) <= _MOST_ROWS:
        return heading, table
    return f"{heading}: {_MOST_ROWS} of {len(table.rows)}", Table(table.columns, table.rows[:_MOST_ROWS])


@dataclass(frozen=True)
class Printout:
    """Lines of heading, tables, and named lines beneath them."""

    head: Sequence[str]
    sections: Sections
    foot: Sequence[tuple[str, str]]
    unit: str
    indent: int = 17  # of the foot's texts

    def to_text(self) -> str:
        head = "\n".join(printable(line) for line in self.head if line)
        return "\n\n".join(filter(None, [head, _render(self.sections, self.unit), _footer(self.foot, self.indent)]))

    def to_html(self) -> str:
        def row(texts: Iterable[str], tag: str, style: str = "") -> str:
            return "<tr>" + "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for cell in texts) + "</tr>"

        parts = ["<p>" + "<br>".join(escape(line) for line in self.head if line) + "</p>"]
        for heading, table in (section for section in self.sections if section[1].rows):
            header, *body = cells(table, self.unit)
            rows = row(header, "th") + "".join(row(texts, "td") for texts in body)
            parts.append(f"<table><caption>{escape(heading)}</caption>{rows}</table>")
            parts.append(f"<p><small>{escape('; '.join(_table_legend(table)))}</small></p>")
        parts.append(
            "<table>" + "".join(row(line, "td", ' style="text-align:left"') for line in self.foot) + "</table>"
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Printable:
    """Shows its printout in a terminal and in a notebook."""

    @property
    def _unit(self) -> str:
        """The unit in which it shows itself."""
        return "hartree"

    def _printout(self, unit: str, everything: bool) -> Printout:
        raise NotImplementedError

    def to_text(self, unit: str = "hartree", *, all: bool = False) -> str:
        """Return the tables in "hartree", "kcal/mol" or "kJ/mol". With `all`, no row is left out."""
        return self._printout(unit_name(unit), all).to_text()

    def __repr__(self) -> str:
        return self._printout(self._unit, False).to_text()

    def _repr_html_(self) -> str:
        return self._printout(self._unit, False).to_html()
