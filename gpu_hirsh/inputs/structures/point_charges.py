"""Fixed charges around a structure, as in QM/MM."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Host
from ...support.text_files import read_text
from .readers import words
from .readers.xyz import fields_of

Charges = tuple[tuple[float, ...], ...]  # (x, y, z in angstrom, charge)

_COLUMNS = {"x": 0, "y": 1, "z": 2, "q": 3, "charge": 3}
_WHICH = "write the order of its columns on its first line, as 'x y z q' or 'q x y z'"


def _table(text: str) -> Host:
    rows = [
        (n, fields) for n, line in enumerate(text.replace("\xa0", " ").split("\n"), 1) if (fields := fields_of(line))
    ]
    heading = [_COLUMNS.get(word.lower(), -1) for word in fields_of(text.lstrip("#! \t\n").split("\n")[0])]
    if not rows:
        raise InputError("holds no charges")
    if sorted(heading) == [0, 1, 2, 3]:
        if rows[0][1][0].lower().lstrip("!") in ("", *_COLUMNS):  # the heading is no comment
            del rows[0]
    elif len(rows[0][1]) == 1 and rows[0][1][0].isdecimal():  # as ORCA has it
        heading = [3, 0, 1, 2]
        (count,) = rows.pop(0)[1]
        if count.lstrip("0") != str(len(rows)):
            raise InputError(f"promises {count[:20]} charges, but {len(rows)} follow")
    else:
        raise InputError(f"programs differ on whether the charge comes first or last: {_WHICH}")
    table = np.empty((len(rows), 4))
    for row, (number, fields) in zip(table, rows):
        with words.on_line(number):
            if len(fields) != 4:
                raise ValueError(f"expected four numbers, found {' '.join(fields)[:40]!r}")
            row[heading] = list(map(words.coordinate, fields))
    return table


def point_charges_of(given: Any) -> Charges:
    """Read point charges from a file, or from rows of x, y, z and the charge."""
    if isinstance(given, str | os.PathLike):
        text = read_text(Path(given))
        try:
            given = _table(text)
        except InputError as error:
            raise InputError(f"{given}: {error}") from None
    try:
        table = np.array(given, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 4 or not len(table) or not np.isfinite(table).all():
        raise InputError("point_charges must be a file, or at least one row of x, y, z (angstrom) and the charge")
    return tuple(map(tuple, table.tolist()))
