"""Tidy tables: one row for each atom or pair."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..errors import import_extra
from ..results.data import PopulationData
from ..results.fields import ATOM_FIELDS, MULTIPOLES, PAIR_FIELDS, factor
from ..support.text_files import PathLike, write_whole
from ..support.units import unit_name
from ..support.validation import choice
from ..wavefunction.atom_names import NAME_FIELDS

# These come last, so that the columns of earlier releases keep their places.
_ADDED_COLUMNS = ("e_int_classical", "local_spins", "bond_density")
_FORMULA = re.compile(r"\s*(?![-+]\d*\.?\d+([eE][-+]?\d+)?$)[-+=@]")


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[Any]]

    @classmethod
    def of(cls, columns: dict[str, Any]) -> "Table":
        lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
        return cls(list(columns), [list(row) for row in zip(*lists)])


def _present(result: PopulationData, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(result, name, None) is not None]


def _components(result: PopulationData) -> dict[str, Any]:
    """Return a column for each distinct component of the local spins and the moments."""
    columns = {} if result.local_spins is None else {"local_spin": result.local_spins.diagonal()}
    if result.multipoles is None or result.radial_moments is None:
        return columns
    for name, rank in (("quadrupole", 2), ("octupole", 3)):
        for axes in combinations_with_replacement(range(3), rank):
            columns[f"{name}_{''.join('xyz'[axis] for axis in axes)}"] = getattr(result, f"{name}s")[(..., *axes)]
    columns |= {f"multipole_{name}": values for name, values in zip(MULTIPOLES, result.multipoles.T)}
    return columns | {f"radial_moment_{power}": values for power, values in enumerate(result.radial_moments.T)}


def atom_columns(result: PopulationData, unit: str) -> dict[str, Any]:
    columns: dict[str, Any] = {"atom": result.labels, "element": result.elements}
    columns |= dict(zip("xyz", result.coordinates.T))
    columns |= {name: getattr(result, name) * factor(name, unit) for name in _present(result, ATOM_FIELDS)}
    columns |= {f"dipole_{axis}": values for axis, values in zip("xyz", result.dipoles.T)}
    columns |= {name.removesuffix("s"): getattr(result, name) for name in _present(result, NAME_FIELDS)}
    return columns | _components(result)


def pair_columns(result: PopulationData, unit: str) -> dict[str, Any]:
    """Return the columns of the pairs' table, with the strongest pair first."""
    first, second = np.triu_indices(len(result.elements), 1)
    strength = np.abs(getattr(result, "e_int", result.sedi)[first, second])
    order = np.argsort(-strength.round(7), kind="stable")
    first = first[order]
    second = second[order]
    labels = result.labels
    columns = {
        "atom_a": [labels[atom] for atom in first],
        "atom_b": [labels[atom] for atom in second],
        "distance": np.linalg.norm(result.coordinates[first] - result.coordinates[second], axis=1),
    }
    names = sorted(_present(result, PAIR_FIELDS), key=_ADDED_COLUMNS.__contains__)
    return columns | {name: getattr(result, name)[first, second] * factor(name, unit) for name in names}


def tidy_table(result: PopulationData, table: str, unit: str) -> Table:
    build = atom_columns if choice("table", table, ("atoms", "pairs")) == "atoms" else pair_columns
    columns = build(result, unit)
    count = len(next(iter(columns.values())))
    return Table.of(columns | {"unit": [unit_name(unit)] * count, "title": [result.title] * count})


def data_frame(result: PopulationData, table: str, unit: str) -> Any:
    tidy = tidy_table(result, table, unit)
    return import_extra("pandas", "report", "a data frame").DataFrame(tidy.rows, columns=tidy.columns)


def _inert(cell: Any) -> Any:
    """Put a quote before text that starts like a formula, which a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    # Quoted text also stays in one cell where the list separator is a semicolon.
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def csv_mark(is_ascii: bool) -> bytes:
    """Return the byte order mark that Excel needs to read UTF-8. ASCII goes without, as other readers trip over it."""
    return b"" if is_ascii else codecs.BOM_UTF8


def save_csv(table: Table, path: PathLike) -> None:
    data = csv_bytes([table.columns, *table.rows])
    write_whole(path, csv_mark(data.isascii()) + data)
