"""Long tables of structures, of atoms and of pairs: for pandas, as CSV, or as Parquet."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, import_extra
from ...output.properties.points import point_columns
from ...output.tables import Table, atom_columns, csv_bytes, csv_mark
from ...results.fields import FIELDS, PAIR_FIELDS, factor
from ...support.text_files import whole_file
from ...support.units import unit_name
from ...support.validation import choice
from ...wavefunction.atom_names import NAME_FIELDS
from .survey import Entry, Survey

TABLES = ("structures", "atoms", "pairs", "points")
UNITS = "energies as the column unit says; x, y, z and distance in angstrom; all else in atomic units"
_ROWS_AT_ONCE = 50_000

Columns = dict[str, Any]


def input_name(key: str, taken: Any) -> str:
    return f"input_{key}" if key in taken or key.startswith("input_") else key


def _of_structure(contents: Survey, entry: Entry, unit: str, cutoff: float) -> Columns:
    row: Columns = {"structure": entry.name, **entry.provenance, "atoms": len(entry.result.elements), "unit": unit}
    for name in (name for name in contents.fields if FIELDS[name].shape == "number"):
        values = entry.values(name) * (factor(name, unit) if FIELDS[name].is_energy else 1)
        row |= {f"{name}_{n}": float(v) for n, v in enumerate(values)} if values.ndim else {name: float(values)}
    if cutoff < math.inf:
        row |= {"cutoff": cutoff, "e_int_beyond_cutoff": entry.beyond(cutoff) * factor("e_int", unit)}
    row["settings"] = json.dumps(entry.result.settings)
    keys = entry.keys
    row |= {input_name(key, row): keys.get(key, "") for key in contents.keys}
    return {name: [value] if isinstance(value, str) else np.array([value]) for name, value in row.items()}


def _of_atoms(contents: Survey, entry: Entry, unit: str, cutoff: float) -> Columns:
    result = entry.result
    count = len(entry.result.elements)
    bare = {"atom": result.labels[:count], "element": result.elements, **dict(zip("xyz", result.coordinates.T))}
    columns = bare if result is entry.points else atom_columns(result, unit)
    last: Columns = {
        name: entry.values(name) * factor(name, unit) for name in contents.fields if FIELDS[name].shape == "atom"
    }
    last |= {"local_spin": entry.values("local_spins").diagonal()} if "local_spins" in contents.fields else {}
    for name in NAME_FIELDS if contents.has_names else ():
        last[name.removesuffix("s")] = getattr(entry.result, name) or [""] * count
    first = {name: columns.pop(name) for name in ("atom", "element", "x", "y", "z")}
    return {"index": np.arange(count), **first, **last, **{n: v for n, v in columns.items() if n not in last}}


def _of_pairs(contents: Survey, entry: Entry, unit: str, cutoff: float) -> Columns:
    first, second, distances = entry.pairs(cutoff)
    labels = np.array(entry.result.labels)
    columns = {"index_a": first, "index_b": second, "atom_a": labels[first].tolist()}
    columns |= {"atom_b": labels[second].tolist(), "distance": distances}
    terms = {
        name: entry.values(name)[first, second] * factor(name, unit) for name in contents.fields if name in PAIR_FIELDS
    }
    return columns | terms


def _of_points(contents: Survey, entry: Entry, unit: str, cutoff: float) -> Columns:
    if entry.points is None:
        raise InputError("these results have no critical points: they come with weights='qtaim'")
    return point_columns(entry.points)


def _columns(table: str, contents: Survey, entry: Entry, unit: str, cutoff: float) -> Columns:
    if table == "structures":
        return _of_structure(contents, entry, unit, cutoff)
    columns = {"atoms": _of_atoms, "pairs": _of_pairs, "points": _of_points}[table](contents, entry, unit, cutoff)
    made = entry.provenance
    count = len(next(iter(columns.values())))
    same = {name: made[name] for name in ("method", "basis", "weights")}
    return {"structure": [entry.name] * count} | columns | {n: [v] * count for n, v in (same | {"unit": unit}).items()}


def _joined(parts: list[Columns]) -> Columns:
    """Join tables end to end. Text stays in lists, and numbers in arrays."""

    def column(pieces: list[Any]) -> Any:
        return list(chain.from_iterable(pieces)) if isinstance(pieces[0], list) else np.concatenate(pieces)

    return {name: column([part[name] for part in parts]) for name in parts[0]}


def _chunks(contents: Survey, tables: tuple[str, ...], unit: str, cutoff: float) -> Iterator[dict[str, Columns]]:
    parts = list[list[Columns]]()
    rows = 0
    for number, entry in enumerate(contents.entries(), 1):
        parts.append([_columns(table, contents, entry, unit, cutoff) for table in tables])
        rows += 20 + sum(len(each["structure"]) for each in parts[-1])
        if rows > _ROWS_AT_ONCE or number == len(contents.sources):
            yield {table: _joined(list(pieces)) for table, pieces in zip(tables, zip(*parts))}
            parts = []
            rows = 0


def _files(contents: Survey, path: Path) -> dict[str, Path]:
    tables = [table for table in TABLES if table != "points" or contents.has_points]
    return {table: path.with_name(f"{path.stem}-{table}{path.suffix}") for table in tables}


def write_csv(contents: Survey, path: Path, cutoff: float) -> list[Path]:
    with ExitStack() as stack:
        drafts = {table: stack.enter_context(whole_file(file)) for table, file in _files(contents, path).items()}
        streams = {table: stack.enter_context(draft.open("wb")) for table, draft in drafts.items()}
        for chunk in _chunks(contents, tuple(drafts), "hartree", cutoff):
            for table, columns in chunk.items():
                if not streams[table].tell():
                    streams[table].write(csv_mark(contents.is_ascii) + csv_bytes([columns]))
                streams[table].write(csv_bytes(Table.of(columns).rows))
    return list(_files(contents, path).values())


def write_parquet(contents: Survey, path: Path, cutoff: float) -> list[Path]:
    arrow, parquet = (import_extra(name, "parquet", "a Parquet file") for name in ("pyarrow", "pyarrow.parquet"))

    def as_table(columns: Columns) -> Any:
        arrays = {n: arrow.array(v, arrow.string()) if isinstance(v, list) else v for n, v in columns.items()}
        return arrow.table(arrays, metadata={"units": UNITS})

    with ExitStack() as stack:
        drafts = {table: stack.enter_context(whole_file(file)) for table, file in _files(contents, path).items()}
        writers: dict[str, Any] = {}
        for chunk in _chunks(contents, tuple(drafts), "hartree", cutoff):
            for table, columns in zip(chunk, map(as_table, chunk.values())):
                if table not in writers:
                    writers[table] = stack.enter_context(parquet.ParquetWriter(drafts[table], columns.schema))
                writers[table].write_table(columns)
    return list(_files(contents, path).values())


class DataSet:
    """The results in a folder, as data frames. Each is made when it is first asked for."""

    def __init__(self, contents: Survey) -> None:
        self._contents = contents

    def to_pandas(self, table: str, unit: str = "hartree", *, cutoff: float = math.inf) -> Any:
        """Return the table "structures", "atoms", "pairs" or "points". cutoff: for the pairs, in angstrom."""
        pandas = import_extra("pandas", "report", "a data frame")
        table = choice("table", table, TABLES)
        chunks = _chunks(self._contents, (table,), unit_name(unit), cutoff)
        return pandas.concat([pandas.DataFrame(chunk[table]) for chunk in chunks], ignore_index=True)

    @cached_property
    def structures(self) -> Any:
        return self.to_pandas("structures")

    @cached_property
    def atoms(self) -> Any:
        return self.to_pandas("atoms")

    @cached_property
    def pairs(self) -> Any:
        return self.to_pandas("pairs")

    def __len__(self) -> int:
        return len(self._contents.sources)

    def __repr__(self) -> str:
        return f"<DataSet of {len(self)} structures, with the data frames structures, atoms and pairs>"
