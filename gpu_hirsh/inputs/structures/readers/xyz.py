"""xyz files as people save them, and extended xyz."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from pyscf.data.elements import ELEMENTS

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.atom_names import AtomName, Names
from ..chemistry.labels import elements_of, readings
from ..frame import Frame, Stated, atoms_at, noted
from ..periodic import out_of_cell
from . import words
from .statements import stated_by_atom, stated_in, stated_in_title, stated_pair

Row = tuple[int, list[str]]  # the line's number, and its fields

_COUNT = re.compile(r"(\d{1,18})(\s*atoms?)?[\s,;]*(#.*)?", re.IGNORECASE | re.ASCII)
_STATE = re.compile(r"\s*[+-]?\d[\s,]+[1-9]\s*")
_CHARGE_COLUMNS = ("formal_charges", "formal_charge", "initial_charges", "charges", "charge")
_MOMENT_COLUMNS = ("initial_magmoms", "magmoms")
_NAME_COLUMNS = ("atomtypes", "residuenames", "residuenumbers")  # as ASE has them from a PDB file
_EXPORTED_WARNINGS = re.compile(r'\bwarnings="(\\.|[^"\\])*"')  # they speak of single atoms' charges
_KEY = re.compile(r"""(?<![\w.-])([^\W\d][\w.-]*)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(\[[^=]*\]|\S+))""")
_OTHER_UNIT = re.compile(r"a\.?u\.?|atomic|bohrs?|a_?0|[np]m|(nano|pico)met(er|re)s?", re.IGNORECASE)
TEXT_MARK = "_JSON "  # ASE takes what follows for JSON, and so a quoted 007 for text
_NO_CELL = 'write pbc="F F F" on the comment line'


def fields_of(line: str) -> list[str]:
    line = line.replace("\u2212", "-").replace('"', " ").split("#")[0]
    fields = line.replace(";", " ").split()
    # Commas separate fields only where spaces do not; otherwise they are decimal marks.
    if len(fields) < 4 or fields[0].endswith(","):
        return line.replace(",", " ").split()
    return fields


def _is_atom(fields: list[str], coordinates: int = 3) -> bool:
    with suppress(ValueError, IndexError):
        readings(fields[0])
        return len([words.coordinate(field) for field in fields[1 : 1 + coordinates]]) == coordinates
    return False


def _value(title: str, key: str) -> str | None:
    match = re.search(rf"""(?<!\w){key}\s*=\s*("[^"]*"|'[^']*'|\[[-+.,\w\s\[\]]*\]|\{{[^}}]*\}}|\S+)""", title, re.I)
    return re.sub(r"""["'\[\]{{}},]""", " ", match[1]).strip() if match else None


def _declared_columns(title: str, rows: list[Row]) -> dict[str, slice] | None:
    if (listed := _value(title, "properties")) is None:
        return None
    columns = {}
    start = 0
    for name, width in re.findall(r"([^:]+):[a-z]:(\d{1,4}):?", listed.lower()):
        columns[name] = slice(start, start + int(width))
        start += int(width)
    label = columns.get("species") or columns.get("z") or columns.get("numbers") or slice(0, 1)
    place = columns.get("pos") or columns.get("positions")
    if place is None or place.stop - place.start != 3 or max(place.stop, label.stop) > len(rows[0][1]):
        raise InputError(f"its columns hold no element and position where {listed[:60]} says")
    return columns | {"species": label, "pos": place}


def _guessed_columns(rows: list[Row]) -> tuple[dict[str, slice], Stated]:
    """Find the columns of a plain file. The first three numbers are the position, unless a flag stands before it."""
    table = [fields for _, fields in rows]
    plain = {"species": slice(0, 1), "pos": slice(1, 4)}
    for number, fields in rows:
        if mark := next((f for f in fields[4:] if re.fullmatch(r"ghost|gh|bq|dummy", f, re.IGNORECASE)), None):
            raise InputError(f"line {number}: {mark!r} after the position is not read: write a ghost atom as ghost-O")
    if all(_is_atom(fields, 4) for fields in table):
        second = [fields[1] for fields in table]
        if len(table) > 1 and [fields[0] for fields in table] == [str(n + 1) for n in range(len(table))]:
            raise InputError("the first column looks like the atoms' serial numbers: keep only the element and x y z")
        if len(table) > 1 and all(len(fields) == 5 for fields in table):
            nuclei = [ELEMENTS.index(s) if (s := readings(f[0])[0]) in ELEMENTS else -1 for f in table]
            if list(map(words.coordinate, second)) == nuclei:
                raise InputError("the second column looks like nuclear charges, not x: remove it")
        if set(second) <= {"0", "-1"} and len(table) > 1 and not any(_is_atom(fields, 5) for fields in table):
            if "-1" not in second and not all(re.search("[.,]", field) for f in table for field in f[2:5]):
                raise InputError(
                    "the second column may be x or Gaussian's freeze flags: remove it if it is those, or else the fifth"
                )
            return plain | {"pos": slice(2, 5)}, noted("the second column is read as Gaussian's freeze flags")
    return plain, noted("the columns after the position are not used", any(len(fields) > 4 for fields in table))


def _column(rows: list[Row], columns: dict[str, slice], names: tuple[str, ...]) -> Host | None:
    place = next((columns[name] for name in names if name in columns), None)
    values = []
    for number, fields in rows if place else ():
        with words.on_line(number):
            values.append([words.coordinate(fields[index]) for index in range(place.start, place.stop)])  # type: ignore[union-attr]
    return np.array(values) if values else None


def _names(rows: list[Row], columns: dict[str, slice]) -> Names | None:
    if "residuenames" not in columns:
        return None
    places = [columns.get(name, slice(0)) for name in (*_NAME_COLUMNS, "insertion_codes")]
    texts = [["".join(fields[place]) for place in places] for _, fields in rows]
    return tuple(AtomName(atom, residue, number + code.strip("-")) for atom, residue, number, code in texts)


def _cell(title: str) -> Host:
    """Return the vectors of the periodic directions that a title gives."""
    lattice = _value(title, "lattice")
    flags = (_value(title, "pbc") or "T").upper().split()
    if lattice is None:
        return np.empty((0, 3))
    try:
        vectors = np.array([words.coordinate(word) for word in lattice.split()]).reshape(3, 3)
        is_periodic = np.broadcast_to([flag[0] in "T1" for flag in flags], 3)
    except ValueError:
        raise InputError(f"its Lattice must be nine numbers, and pbc three flags; for a molecule, {_NO_CELL}") from None
    return vectors[is_periodic & vectors.any(axis=1)]


def _check_unit(title: str) -> None:
    """Refuse a comment that gives the coordinates another unit than angstrom."""
    stated = re.search(
        r"""(?<![\w-])(?<!energy )(?:length[_ ]|coord\w{0,7}[_ ])?units? ?[=:] ?["']?([\w.]+)""", title, re.I
    )
    unit = stated[1] if stated and _OTHER_UNIT.fullmatch(stated[1]) else None
    if re.search(r"\bbohrs?\b", title, re.IGNORECASE) and "ngstr" not in title.lower():
        unit = "bohr"
    if unit:
        raise InputError(
            f"the comment line says {unit}, but xyz coordinates are in angstrom: convert them, or reword it"
        )


def _frame(title: str, rows: list[Row]) -> Frame:
    words.check_count(len(rows))
    _check_unit(title)
    declared = _declared_columns(title, rows)
    columns, said = (declared, Stated()) if declared else _guessed_columns(rows)
    labels = []
    places = []
    for number, fields in rows:
        with words.on_line(number):
            if len(fields) < 4:
                raise ValueError(f"expected an element and three coordinates, found {' '.join(fields)[:40]!r}")
            places.append(words.position(fields[columns["pos"]]))
            labels.append(fields[columns["species"]][0])
            readings(labels[-1])
    symbols, how = elements_of(labels, np.array(places))
    frame = Frame(title.strip(), atoms_at(symbols, np.array(places)), names=_names(rows, columns))
    said |= how | stated_in_title(_EXPORTED_WARNINGS.sub("", title), frame.protons)
    said = stated_by_atom(_column(rows, columns, _CHARGE_COLUMNS), _column(rows, columns, _MOMENT_COLUMNS), said)
    return out_of_cell(frame.adding(said), _cell(title), _NO_CELL)


def _trailer(lines: dict[int, str], rows: list[Row]) -> Stated:
    """Check and read what follows a frame's atoms, such as QM9's frequencies and identifiers."""
    for number, fields in rows:
        if re.fullmatch(r"vec\d|tv|\$?(lattice|cell|periodic).*", fields[0], re.IGNORECASE):
            raise InputError(f"line {number}: a periodic cell; for a molecule, remove it")
        if (_is_atom(fields, 2) and "." not in fields[0]) or (fields[0].isalpha() and _is_atom(["H", *fields[1:]])):
            raise InputError(f"line {number}: more lines than the atom count above says")
    text = "\n".join(lines[number] for number, _ in rows)
    return stated_in(text) | noted("the lines after the atoms are not used, but for a charge or a spin", rows)


def keys_in(title: str) -> dict[str, str]:
    """Return the keys of an extended xyz title, less those that describe the file itself."""
    keys = {key: re.sub(r"\\(.)", r"\1", quoted) or "".join(plain) for key, quoted, *plain in _KEY.findall(title)}
    for key, value in keys.items():
        if value.startswith(f'{TEXT_MARK}"'):
            with suppress(ValueError):
                keys[key] = json.loads(value.removeprefix(TEXT_MARK))
    return {key: value for key, value in keys.items() if key.lower() not in ("properties", "lattice", "pbc")}


def _count_in(line: str) -> re.Match[str] | None:
    return _COUNT.fullmatch(line.strip())


def xyz_records(lines: Iterable[str]) -> Iterator[words.Lines]:
    """Cut lines into records, each starting at a count of atoms. A file that starts with none is one structure."""

    def marked() -> Iterator[tuple[int, str, bool]]:
        start = 0
        is_counted = None
        for number, line in enumerate(lines, 1):
            is_count = bool(_count_in(line)) and (not start or number > start + 1)
            if is_counted is None and fields_of(line):
                is_counted = is_count
            yield number, line, bool(is_count and is_counted and start)
            if is_count and is_counted:
                start = number

    return words.records(marked())


def xyz_frame(record: words.Lines) -> Frame:
    header_place = next((place for place, (_, line) in enumerate(record) if fields_of(line)), 0)
    if counted := _count_in(record[header_place][1]):
        words.check_count(int(counted[1]) or 1)
    words.check_length(record)
    words.check_widths(row for place, row in enumerate(record) if not counted or place != header_place + 1)
    lines = {number: line.replace("\xa0", " ") for number, line in record}
    rows = [(number, fields) for number, line in lines.items() if (fields := fields_of(line))]
    words.check_count(min(len(rows), 1))
    (number, first), *body = rows
    if not (header := _count_in(lines[number])):
        if _STATE.fullmatch(lines[number]):
            return _frame("", body).adding(stated_pair(*first))
        return _frame("", rows).adding(stated_in("\n".join(re.findall("#(.*)", "\n".join(lines.values())))))
    count = int(header[1])
    title = dict(record).get(number + 1, "")
    if body and body[0][0] == number + 1:
        lacks_comment = _is_atom(body[0][1]) and len(body) <= count
        title, body = ("", body) if lacks_comment else (title, body[1:])
    if not count or len(body) < count:
        raise InputError(f"line {number}: promises {count} atoms, but {len(body)} follow")
    after = _trailer(lines, body[count:])
    return _frame(title, body[:count]).adding(after)
