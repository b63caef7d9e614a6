"""The structure, charge and spin in an input for Gaussian or ORCA, and in Turbomole's coord. Each job is a frame.

They are read here because other readers pass over units, ghost atoms and point charges in silence.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from ....errors import InputError, UnsupportedError
from ....support.arrays import Host
from ....support.units import BOHR
from ....wavefunction.atom_names import AtomName
from ..frame import Frame, Stated, atoms_at, noted
from ..periodic import out_of_cell
from . import words
from .zmatrix import placed

Lines = list[tuple[int, str]]

_DUMMY = "dummy"
_CELL = "cell"
_SURROUNDINGS = {
    r"scrf|\b(?:c-?pcmc?|smd|cosmo|alpb)\b": "a solvent (give --solvent)",
    r"(?<![\w=(,])charge\b|%pointcharges": "point charges (give --point-charges)",
    r"\be?field\b": "an electric field",
    r"qst[23]": "further structures",
    r"brokensym|flipspin|guess\S*(?:mix|fragment)": "a broken-symmetry guess",
}


@dataclass
class _Molecule:
    """Atoms as they are read: by position, or by a row of a Z-matrix."""

    variables: dict[str, float] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    places: list[Host] = field(default_factory=list)
    names: list[AtomName] = field(default_factory=list)

    def value(self, token: str) -> float:
        if (name := token.lstrip("+-").lower()) in self.variables:
            return self.variables[name] * (-1 if token[0] == "-" else 1)
        return words.coordinate(token)

    def reference(self, token: str) -> int:
        if token.isdecimal():
            return int(token[:9]) - 1
        if self.labels.count(token.lower()) != 1:
            raise ValueError(f"{token[:20]!r} names no single earlier atom of the Z-matrix")
        return self.labels.index(token.lower())

    def by_row(self, fields: list[str]) -> Host:
        """Return the position that a row of a Z-matrix gives: a reference and its value, up to three times."""
        if len(fields) == 7 and fields[6] != "0":
            raise ValueError("a Z-matrix with two angles in place of a dihedral is not supported: give positions")
        if len(fields) not in (0, 2, 4, 6, 7):
            raise ValueError(f"expected a position or a row of a Z-matrix, found {' '.join(fields)[:40]!r}")
        return placed(self.places, list(map(self.reference, fields[:6:2])), list(map(self.value, fields[1:6:2])))

    def add(self, label: str, symbol: str, place: Host, name: AtomName | None = None) -> None:
        self.labels.append(label.lower())
        self.symbols.append(symbol)
        self.places.append(place)
        self.names.append(name or AtomName())

    def frame(self, title: str, said: Stated, in_bohr: bool) -> Frame:
        real = [atom for atom, symbol in enumerate(self.symbols) if symbol not in (_DUMMY, _CELL)]
        words.check_count(len(real))
        places = np.array(self.places) * (BOHR if in_bohr else 1)
        names = tuple(self.names[atom] for atom in real) if any(name.residue for name in self.names) else None
        said |= noted("dummy atoms are left out", _DUMMY in self.symbols)
        frame = Frame(title, atoms_at([self.symbols[atom] for atom in real], places[real]), said, names)
        return out_of_cell(frame, places[np.array(self.symbols) == _CELL], "remove the lines of Tv")


def _jobs(text: str, separator: str, comment: str) -> list[Lines]:
    """Cut an input into its jobs' lines. Lines that hold only a comment are dropped, as they do not count as blank."""
    jobs: list[Lines] = [[]]
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if line.strip().lower().startswith(separator):
            jobs.append([])
        elif not line.strip().startswith(comment):
            jobs[-1].append((number, line.split(comment)[0].strip()))
    return jobs


def _unused(keywords: str) -> Stated:
    """Say what of an input's keywords is left out. The method and the basis come from our own flags."""
    said = noted("only the input's structure, charge and spin are used, not its method or basis")
    asked = [what for pattern, what in _SURROUNDINGS.items() if re.search(pattern, keywords)]
    if asked:
        said |= Stated(warnings=(f"the input also asks for {' and '.join(asked)}, which is left out",))
    return said


def _element(label: str, *, is_ghost: bool) -> str:
    return f"GHOST-{words.element(label)}" if is_ghost else words.element(label)


def _gaussian_atom(molecule: _Molecule, line: str) -> None:
    parts = re.match(r"([^\s,(]+)\s*(?:\(([^)]*)\))?(.*)", line)
    if not parts:
        raise ValueError(f"expected an atom, found {line[:40]!r}")
    label, *kinds = parts[1].split("-")  # O-OW--0.8 has a force field's type and charge
    keys = {key.lower(): value for key, value in re.findall(r"(\w+)\s*=\s*([^,\s]*)", parts[2] or "")}
    fields = parts[3].replace(",", " ").split()
    if "znuc" in keys:
        raise ValueError("a changed nuclear charge (Znuc) is not supported")
    if any(each.upper() in ("H", "M", "L") for each in fields[3:5]) and not molecule.variables:
        raise ValueError("ONIOM layers are not supported: give the atoms of one layer, with their link atoms")
    special = {"x": _DUMMY, "bq": _DUMMY, "tv": _CELL}.get(label.lower().rstrip("0123456789") or label)
    symbol = special or _element(label, is_ghost="bq" in map(str.lower, kinds))
    if len(fields) == 3 or (len(fields) == 4 and fields[0] in ("0", "-1")):
        place = np.array(list(map(molecule.value, fields[-3:])))
    else:
        place = molecule.by_row(fields)
    number, _, chain = keys.get("resnum", "").partition("_")
    molecule.add(label, symbol, place, AtomName(keys.get("pdbname", ""), keys.get("resname", ""), number, chain))


def _gaussian_job(lines: Lines) -> Frame | None:
    blocks = [list(run) for is_filled, run in groupby(lines, lambda row: bool(row[1])) if is_filled]
    start = next((n for n, block in enumerate(blocks) if any(line.startswith("#") for _, line in block)), None)
    if start is None:
        return None
    route = " ".join(line for _, line in blocks[start] if not line.startswith("%")).lower()
    if re.search(r"geom\w*\s*[=(][^#]*?(check|chk)", route.replace("guess", "#")):
        return None
    if "oniom" in route:
        raise UnsupportedError("ONIOM layers are not supported: give the atoms of one layer, with their link atoms")
    state = re.compile(r"([+-]?\d+)[\s,]+(\d+)([\s,]+[+-]?\d+)*[\s,]*")
    rest = blocks[start + 1 :]
    place = next((n for n, block in enumerate(rest[:2]) if len(block) > 1 and state.fullmatch(block[0][1])), None)
    if place is None:
        raise InputError("no charge and multiplicity, with atoms beneath them, follow the route and the title")
    (_, first), *rows = rest[place]
    end = next((n for n, (_, line) in enumerate(rows) if re.match(r"(variables|constants)\b", line, re.I)), len(rows))
    molecule = _Molecule()
    for _, line in (*rows[end:], *(row for block in rest[place + 1 : place + 3] for row in block)):
        if (match := re.match(r"([A-Za-z]\w*)\s*[=\s,]\s*(\S*\.\S*|\S+$)", line)) and words.NUMBER.fullmatch(match[2]):
            molecule.variables.setdefault(match[1].lower(), words.coordinate(match[2]))
    for number, line in rows[:end]:
        with words.on_line(number):
            _gaussian_atom(molecule, line)
    if re.search(r"units?\s*[=(]\S*rad", route):
        raise InputError("angles in radians are not supported: give degrees")
    title = " ".join(line for block in rest[:place] for _, line in block)
    said = words.stated_pair(*first.replace(",", " ").split()[:2]) | _unused(route)
    return molecule.frame(title, said, bool(re.search(r"units?\s*[=(][\s(]*(\w+,\s*)?(au|bohr)", route)))


def read_gaussian(text: str) -> list[Frame]:
    if frames := [frame for job in _jobs(text, "--link1--", "!") if (frame := _gaussian_job(job))]:
        return frames
    raise InputError("it holds no structure, but takes that from a checkpoint: give the fchk file (formchk makes it)")


def _orca_atom(molecule: _Molecule, kind: str, line: str) -> None:
    parts = re.match(r"([A-Za-z]+\d*|\d+)\s*(?:\(\d+\))?\s*([:>]?)\s*(?:\(\d+\))?(.*)", line)
    if not parts:
        raise ValueError(f"expected an atom, found {line[:40]!r}")
    if parts[1].upper() == "Q" or parts[2] == ">" or re.search(r"\bz\s*=", parts[3], re.IGNORECASE):
        raise ValueError(
            "point charges, embedding potentials and changed nuclear charges are not read here: remove them, "
            "and give point charges with --point-charges"
        )
    listed = re.split(r"(?i)\bnew(?:aux\w*)?(?:gto|ecp)\b|\bm\s*=", parts[3])[0]
    fields = listed.replace("$", " ").replace(",", " ").split()
    is_dummy = parts[1].upper() in ("DA", "X", "XX")
    symbol = _DUMMY if is_dummy else _element(parts[1], is_ghost=parts[2] == ":")
    if kind == "xyz":
        if len(fields) > 3:
            raise ValueError(f"{fields[3][:20]!r} after the position is not understood")
        place = np.array(words.position(fields))
    elif kind == "gzmt":
        place = molecule.by_row(fields)
    else:
        place = molecule.by_row([fields[n + k] for n in range(min(len(molecule.places), 3)) for k in (0, 3)])
    molecule.add(parts[1], symbol, place)


def _orca_job(lines: Lines, read_beside: Callable[[str], Frame]) -> Frame:
    text = "\n".join(line for _, line in lines).lower()
    heading = re.compile(r"\*\s*(xyz|int|gzmt|pdb)\w*?(file)?\s+([+-]?\d+)\s+(\d+)\s*(.*?)[\s*]*", re.IGNORECASE)
    structure = next(((n, match) for n, (_, line) in enumerate(lines) if (match := heading.fullmatch(line))), None)
    if structure is None:
        raise InputError("no structure in the form '* xyz CHARGE MULTIPLICITY' is in it (%coords is not read)")
    if re.search(r"qm/?(mm|xtb|qm2)", text):
        raise UnsupportedError("QM/MM regions are not supported: give the atoms of one region, with their link atoms")
    start, match = structure
    said = words.stated_pair(match[3], match[4]) | _unused(text)
    kind = match[1].lower()
    if match[2]:
        if kind not in ("xyz", "pdb") or not match[5]:
            raise InputError(f"line {lines[start][0]}: the structure is in no xyz or PDB file that it names")
        frame = read_beside(match[5].strip('"'))
        return replace(frame, stated=replace(frame.stated, charge=None, spin=None, doubts=()) | said)
    molecule = _Molecule()
    for number, line in lines[start + 1 :]:
        if line.rstrip("* "):
            with words.on_line(number):
                _orca_atom(molecule, kind, line.rstrip("* "))
        if line.endswith("*"):
            return molecule.frame("", said, bool(re.search(r"^!.*\bbohrs\b|\bunits\s+bohrs", text, re.MULTILINE)))
    raise InputError("its structure is cut off: no * closes it")


def read_orca(text: str, read_beside: Callable[[str], Frame]) -> list[Frame]:
    """Read an ORCA input. read_beside: reads the structure file of a given name, in the input's folder."""
    return [_orca_job(job, read_beside) for job in _jobs(text, "$new_job", "#")]


def read_turbomole(text: str) -> list[Frame]:
    molecule = _Molecule()
    said = Stated()
    group = ""
    in_bohr = True
    for number, line in _jobs(text.lower(), "$$", "#")[0]:
        with words.on_line(number):
            if line.startswith("$"):
                group, *rest = line.split()
                if (group == "$periodic" and rest != ["0"]) or "frac" in rest:
                    raise ValueError("it is periodic, and only molecules are supported; for one, remove $periodic")
                if group == "$coord" and (molecule.symbols or not set(rest) <= {"bohr", "angs", "angstrom"}):
                    if not re.fullmatch(r"natoms= *\d+", " ".join(rest)):
                        raise ValueError(f"{line[:40]!r} is not read: give the file with one $coord and its atoms")
                elif group == "$coord":
                    in_bohr = rest in ([], ["bohr"])
                elif group in ("$eht", "$chrg", "$charge", "$spin"):
                    said |= words.stated_in(line.replace("$spin", "unpaired"))
                elif group == "$point_charges":
                    said |= Stated(warnings=("the input also has point charges, which are left out",))
            elif line and group == "$coord":
                fields = line.split()
                symbol = _DUMMY if fields[3] == "q" else words.element(fields[3])
                molecule.add(fields[3], symbol, np.array(words.position(fields)))
    if group == "$coord":
        raise InputError("it is cut off: no $end follows its atoms")
    return [molecule.frame("", said, in_bohr)]
