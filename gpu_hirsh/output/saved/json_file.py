"""Results as versioned JSON. docs/interface.md describes the format."""

import json
from collections.abc import Collection
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from ...errors import InputError, one_line
from ...results.atomic_matrices import AtomicMatrices
from ...results.data import PopulationData, ResultData
from ...results.fields import HELD_FIELDS
from ...results.points import PointData
from ...support.text_files import PathLike, read_text, write_whole
from ...support.validation import is_number
from ...wavefunction.atom_names import NAME_FIELDS
from .records import FORMAT_VERSION, checked_array, read_points

OTHER_FORMATS = ("gpu_hirsh.path", "gpu_hirsh.binding", "gpu_hirsh.strain_diagram")  # which lie beside results
_KINDS = {"gpu_hirsh.result": ResultData, "gpu_hirsh.populations": PopulationData}


def _plain(value: Any) -> Any:
    return vars(value) if isinstance(value, AtomicMatrices | PointData) else value.tolist()


def to_json(result: PopulationData, **extra: Any) -> str:
    """Write a result as JSON, with one key on each line and every digit of its numbers."""
    kind = next(name for name, kind in _KINDS.items() if isinstance(result, kind))
    entries = {"format": kind, "format_version": FORMAT_VERSION, **vars(result), **extra}
    lines = [
        f" {json.dumps(key)}: {json.dumps(value, default=_plain, allow_nan=False)}"
        for key, value in entries.items()
        if value is not None or key in ("e_source", "e_remainder")
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save_result(result: PopulationData, path: PathLike) -> None:
    write_whole(path, to_json(result))


def _is_sound(name: str, value: Any) -> bool:
    if name in ("elements", "warnings", "notes", *NAME_FIELDS):
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    if name in ("timings", "flops"):
        return isinstance(value, dict) and all(map(is_number, value.values()))
    if name == "input_keys":
        return isinstance(value, dict) and all(isinstance(item, str) for item in value.values())
    if name in ("settings", "versions"):
        return isinstance(value, dict) and isinstance(value.get("basis_digests", {}), dict)
    if name in ("title", "backend", "hardware", "remainder_cause", "projection_error_term", "term_error_term"):
        return isinstance(value, str)
    return is_number(value) or (value is None and name in ("e_source", "e_remainder"))


def _field(name: str, value: Any, natom: int) -> Any:
    if name in HELD_FIELDS and (dimensions := HELD_FIELDS[name].dimensions(natom)):
        return checked_array(value, dimensions)
    if name == "critical_points":
        return read_points(value, name)
    if name == "matrices":
        arrays = "orbitals", "occupations", "aom"
        return tuple(
            AtomicMatrices(str(entry["spin"]), *(checked_array(entry[key]) for key in arrays)) for entry in value
        )
    if not _is_sound(name, value) or (name in NAME_FIELDS and len(value) != natom):
        raise ValueError("wrong type")
    return value


def read_entries(path: Path, others: Collection[str] = ()) -> dict[str, Any]:
    """Read a saved result's entries, and check its format and version. others: further formats to accept."""
    text = read_text(path)
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({one_line(error)})") from error
    if not isinstance(entries, dict) or str(entries.get("format")) not in (*_KINDS, *others):
        kind = "" if others else " for one structure"
        raise InputError(f"{path}: not a result saved by gpu_hirsh{kind}")
    version: Any = entries.get("format_version")
    if not is_number(version) or version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: format version {version!r} is unknown; this gpu_hirsh reads up to {FORMAT_VERSION}: upgrade it"
        )
    return entries


def from_entries(entries: dict[str, Any], where: object) -> Any:
    kind = _KINDS[entries["format"]]
    values: dict[str, Any] = {}
    for field in fields(kind):
        if field.name not in entries and field.default is not MISSING:
            continue
        try:
            values[field.name] = _field(field.name, entries[field.name], len(values.get("elements", ())))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{where}: the field {field.name!r} is missing or damaged") from error
    if kind is ResultData and "e_unexplained" not in values:  # saved before the remainder was split
        values["e_unexplained"] = values["e_remainder"]
    return kind(**values)


def load_result(path: PathLike) -> Any:
    """Read the data of a result, or of populations, that `save` wrote."""
    return from_entries(read_entries(Path(path)), path)
