"""Geometries from xyz files as people save them. Only symbols and floats come out."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from pyscf.data.elements import ELEMENTS

from ...errors import InputError
from ...support.text_files import read_text
from ...wavefunction import MOST_ATOMS

Atom = tuple[str, tuple[float, float, float]]

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)((e|d|\*\^)[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_LABEL = re.compile(r"(ghost[-_:]|x[-_:]|@)?([a-z]{1,2})[-_]?\d*", re.IGNORECASE | re.ASCII)
_COUNT = re.compile(r"\s*(\d{1,18})\s*(atoms?)?[\s,;]*(#.*)?", re.IGNORECASE | re.ASCII)
_ISOTOPES = {"D": "H", "T": "H"}


@dataclass(frozen=True)
class Frame:
    title: str
    atoms: tuple[Atom, ...]  # angstrom


def _element(token: str) -> str:
    if re.fullmatch(r"\d{1,3}(\.0*)?", token, re.ASCII) and 0 < int(float(token)) < len(ELEMENTS):
        return ELEMENTS[int(float(token))]
    if match := _LABEL.fullmatch(token):
        symbol = match[2].capitalize()
        if (symbol := _ISOTOPES.get(symbol, symbol)) in ELEMENTS[1:]:
            return f"GHOST-{symbol}" if match[1] else symbol
    raise ValueError(f"unknown element {token[:20]!r}")


def _fields(line: str) -> list[str]:
    line = line.replace("\u2212", "-").replace('"', " ").split("#")[0]
    fields = line.replace(";", " ").split()
    # Commas separate fields only where spaces do not; otherwise they are decimal marks.
    if len(fields) < 4 or fields[0].endswith(","):
        return line.replace(",", " ").split()
    return fields


def _coordinate(token: str) -> float:
    value = float(re.sub(r"d|\*\^", "e", token.lower()).replace(",", ".")) if _NUMBER.fullmatch(token) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{token[:20]!r} is not a coordinate")
    return value


def _atom(line: str) -> Atom:
    fields = _fields(line)
    if len(fields) < 4:
        raise ValueError(f"expected an element and three coordinates, found {line.strip()[:40]!r}")
    x, y, z = map(_coordinate, fields[1:4])
    return _element(fields[0]), (x, y, z)


def _is_atom(line: str) -> bool:
    try:
        _atom(line)
    except ValueError:
        return False
    return True


def _frame(path: Path, title: str, rows: list[tuple[int, str]]) -> Frame:
    if len(rows) > MOST_ATOMS:
        raise InputError(f"{path}: {len(rows)} atoms is past the limit of {MOST_ATOMS}")
    columns = re.search(r"properties=(\S+)", title, re.IGNORECASE)
    if columns and not re.match(r'"?\w+:[si]:1:pos:r:3', columns[1], re.IGNORECASE):
        raise InputError(f"{path}: the columns must start with the element and the position, not {columns[1][:60]}")
    if re.search(r"\bbohrs?\b", title, re.IGNORECASE) and "ngstr" not in title.lower():
        raise InputError(
            f"{path}: the comment line says bohr, but xyz coordinates are in angstrom: convert them, or reword it"
        )
    atoms = []
    for number, line in rows:
        try:
            atoms.append(_atom(line))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if len(rows) > 1 and all(
        len(_fields(line)) == 5 and symbol in ELEMENTS and position[0] == ELEMENTS.index(symbol)
        for (_, line), (symbol, position) in zip(rows, atoms)
    ):
        raise InputError(f"{path}: the second column looks like nuclear charges, not x: remove it")
    return Frame(title.strip(), tuple(atoms))


def read_frames(path: Path) -> list[Frame]:
    lines = read_text(path).split("\n")
    rows = [(n, line) for n, line in enumerate(lines, 1) if _fields(line)]
    if not rows:
        raise InputError(f"{path}: holds no atoms")
    if not _COUNT.fullmatch(rows[0][1].replace("\xa0", " ")):
        return [_frame(path, "", rows)]
    frames, position = [], 0
    while position < len(rows):
        number, line = rows[position]
        if not (header := _COUNT.fullmatch(line.replace("\xa0", " "))):
            raise InputError(f"{path}, line {number}: more lines than the atom count above says")
        count, title = int(header[1]), lines[number] if number < len(lines) else ""
        position += 1
        if position < len(rows) and rows[position][0] == number + 1:
            after = rows[position + count : position + count + 1]
            if _is_atom(title) and not (after and not _COUNT.fullmatch(after[0][1])):
                title = ""  # the comment line is missing
            else:
                position += 1
        body = rows[position : position + count]
        if not count or len(body) < count:
            raise InputError(f"{path}, line {number}: promises {count} atoms, but {len(body)} follow")
        frames.append(_frame(path, title, body))
        position += count
    return frames
