"""Tidy tables: one row for each atom or pair."""

import csv
import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import import_extra
from ..fields import ATOM_FIELDS, PAIR_FIELDS, factor
from ..result import Populations
from ..settings import choice
from ..support.text_files import PathLike, write_whole
from ..support.units import unit_name
from ..wavefunction.atom_names import NAME_FIELDS


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[Any]]

    @classmethod
    def of(cls, columns: dict[str, Any]) -> "Table":
        lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
        return cls(list(columns), [list(row) for row in zip(*lists)])


def _present(result: Populations, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(result, name, None) is not None]


def atom_columns(result: Populations, unit: str) -> dict[str, Any]:
    columns: dict[str, Any] = {"atom": result.labels, "element": result.elements}
    columns |= dict(zip("xyz", result.coordinates.T))
    columns |= {name: getattr(result, name) * factor(name, unit) for name in _present(result, ATOM_FIELDS)}
    columns |= {f"dipole_{axis}": values for axis, values in zip("xyz", result.dipoles.T)}
    return columns | {name.removesuffix("s"): getattr(result, name) for name in _present(result, NAME_FIELDS)}


def pair_columns(result: Populations, unit: str) -> dict[str, Any]:
    """The strongest pair first."""
    first, second = np.triu_indices(len(result.elements), 1)
    strength = np.abs(getattr(result, "e_int", result.sedi)[first, second])
    order = np.argsort(-strength.round(7), kind="stable")
    first, second, labels = first[order], second[order], result.labels
    columns = {
        "atom_a": [labels[atom] for atom in first],
        "atom_b": [labels[atom] for atom in second],
        "distance": np.linalg.norm(result.coordinates[first] - result.coordinates[second], axis=1),
    }
    names = sorted(_present(result, PAIR_FIELDS), key="e_int_classical".__eq__)  # released columns keep their places
    return columns | {name: getattr(result, name)[first, second] * factor(name, unit) for name in names}


def tidy_table(result: Populations, table: str, unit: str) -> Table:
    build = atom_columns if choice("table", table, ("atoms", "pairs")) == "atoms" else pair_columns
    columns = build(result, unit)
    count = len(next(iter(columns.values())))
    return Table.of(columns | {"unit": [unit_name(unit)] * count, "title": [result.title] * count})


def data_frame(result: Populations, table: str, unit: str) -> Any:
    tidy = tidy_table(result, table, unit)
    return import_extra("pandas", "report", "a data frame").DataFrame(tidy.rows, columns=tidy.columns)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def save_csv(table: Table, path: PathLike) -> None:
    text = io.StringIO()
    # Quoted text also stays in one cell where the list separator is a semicolon.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([map(_inert, row) for row in (table.columns, *table.rows)])
    # Excel needs the mark to read UTF-8. Plain ASCII goes without, as other readers trip over it.
    write_whole(path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace"))
