"""What the programs' inputs share: jobs, and atoms that are given by position or by a row of a Z-matrix."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from .....support.arrays import Host
from .....support.units import BOHR
from .....wavefunction.atom_names import AtomName
from ...chemistry.labels import element
from ...frame import Fragment, Frame, Stated, atoms_at, noted
from ...periodic import out_of_cell
from .. import words
from ..words import Lines
from .zmatrix import placed

DUMMY = "dummy"
CELL = "cell"
STATE = re.compile(r"([+-]?\d+)[\s,]+([+-]?\d+)")  # a charge and a multiplicity
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)\s*=\s*(\S+)")


def jobs_in(text: str, separator: str, comment: str) -> list[Lines]:
    """Cut an input into its jobs' lines. Lines that hold only a comment are dropped, as they do not count as blank."""
    jobs: list[Lines] = [[]]
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if line.strip().lower().startswith(separator):
            jobs.append([])
        elif not line.strip().startswith(comment):
            jobs[-1].append((number, line.split(comment)[0].strip()))
            words.check_length(jobs[-1])
    return jobs


def ghost_of(symbol: str) -> str:
    return symbol if symbol in (DUMMY, CELL) or "-" in symbol else f"GHOST-{symbol}"


def symbol_of(label: str, *, is_ghost: bool) -> str:
    return ghost_of(element(label)) if is_ghost else element(label)


@dataclass
class Molecule:
    """Atoms as they are read."""

    in_radians: bool = False
    variables: dict[str, float] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    places: list[Host] = field(default_factory=list)
    names: list[AtomName] = field(default_factory=list)
    fragments: list[tuple[int, Stated]] = field(default_factory=list)  # the first atom of each, and its state

    def take_variables(self, lines: Lines) -> Lines:
        """Take the lines such as r = 0.96, and return the others that are not blank."""
        others = []
        for number, line in lines:
            if match := _ASSIGNMENT.fullmatch(line):
                with words.on_line(number):
                    self.variables[match[1].lower()] = words.coordinate(match[2])
            elif line:
                others.append((number, line))
        return others

    def value(self, token: str) -> float:
        if (name := token.lstrip("+-").lower()) in self.variables:
            return self.variables[name] * (-1 if token[0] == "-" else 1)
        if name[:1].isalpha():
            raise ValueError(f"{token[:20]!r} is not a coordinate, nor a variable with one value beside the structure")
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
        values = list(map(self.value, fields[1:6:2]))
        if self.in_radians:
            values[1:] = map(math.degrees, values[1:])
        return placed(self.places, list(map(self.reference, fields[:6:2])), values)

    def place(self, fields: list[str]) -> Host:
        return np.array(list(map(self.value, fields))) if len(fields) == 3 else self.by_row(fields)

    def add(self, label: str, symbol: str, place: Host, name: AtomName | None = None) -> None:
        words.check_count(len(self.symbols) // 2 or 1)  # dummies may be as many again
        self.labels.append(label.lower())
        self.symbols.append(symbol)
        self.places.append(place)
        self.names.append(name or AtomName())

    def start_fragment(self, said: Stated) -> None:
        self.fragments.append((len(self.symbols), said))

    def fragment_spans(self) -> list[tuple[range, Stated]]:
        """Return each fragment's atoms, dummies included, and its state."""
        ends = [*(start for start, _ in self.fragments[1:]), len(self.symbols)]
        return [(range(start, end), said) for (start, said), end in zip(self.fragments, ends)]

    def _fragments(self, real: list[int]) -> tuple[Fragment, ...]:
        fragments = tuple(
            Fragment(tuple(place for place, atom in enumerate(real) if atom in span), said.charge, said.spin)
            for span, said in self.fragment_spans()
        )
        return fragments if len(fragments) > 1 and all(each.atoms for each in fragments) else ()

    def frame(self, title: str, said: Stated, in_bohr: bool) -> Frame:
        real = [atom for atom, symbol in enumerate(self.symbols) if symbol not in (DUMMY, CELL)]
        words.check_count(len(real))
        places = np.array(self.places) * (BOHR if in_bohr else 1)
        names = tuple(self.names[atom] for atom in real) if any(name.residue for name in self.names) else None
        said |= noted("dummy atoms are left out", DUMMY in self.symbols)
        atoms = atoms_at([self.symbols[atom] for atom in real], places[real])
        frame = Frame(title, atoms, said, names, fragments=self._fragments(real))
        return out_of_cell(frame, places[np.array(self.symbols) == CELL], "remove the lines of Tv")
