"""Bindings, paths and critical points as versioned JSON, with a key for each member of their dataclass."""

import json
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args

import numpy as np

from ...errors import InputError
from ...results.points import PointData
from ...support.arrays import Host
from ...support.text_files import PathLike, write_whole
from ..properties.points import points_printout

FORMAT_VERSION = 1

Record = TypeVar("Record")


def checked_array(value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray[Any, Any]:
    array = np.array(value).astype(float, casting="same_kind")
    if not np.isfinite(array).all() or array.shape != (shape or array.shape):
        raise ValueError(f"expected finite numbers in shape {shape}")
    return array


def save_record(record: Any, path: PathLike) -> None:
    entries = {"format": record.FORMAT, "format_version": FORMAT_VERSION, **vars(record)}
    entries = {name: value for name, value in entries.items() if value is not None}
    lines = [
        f" {json.dumps(k)}: {json.dumps(v, default=lambda a: a.tolist(), allow_nan=False)}" for k, v in entries.items()
    ]
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _conformed(value: Any, kind: Any) -> Any:
    if type(None) in get_args(kind):  # optional, but here
        kind = get_args(kind)[0]
    if kind == Host:
        return checked_array(value)
    plain = getattr(kind, "__origin__", kind)
    if not isinstance(value, float | int if plain is float else plain):
        raise TypeError(kind)
    if isinstance(value, dict) and kind == dict[str, Host]:
        return {name: checked_array(item) for name, item in value.items()}
    return [_conformed(item, kind.__args__[0]) for item in value] if isinstance(value, list) else value


def read_record(
    kind: type[Record], entries: dict[str, Any], where: object, show: Callable[[Record], object] = str
) -> Record:
    """Build a record from a file's entries, and refuse damaged ones.

    where: names the file in an error.
    show: prints such a record, which fails if its fields do not fit together.
    """
    values = {}
    for field in fields(kind):  # type: ignore[arg-type]
        if field.default is None and field.name not in entries:
            continue
        try:
            values[field.name] = _conformed(entries[field.name], field.type)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{where}: the field {field.name!r} is missing or damaged") from error
    try:
        record = kind(**values)
        show(record)
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{where}: its fields do not fit together") from error
    return record


def read_points(entries: dict[str, Any], where: object) -> PointData:
    """Build critical points from a file's entries, and refuse damaged ones."""
    return read_record(PointData, entries, where, lambda points: points_printout(points, False).to_text())
