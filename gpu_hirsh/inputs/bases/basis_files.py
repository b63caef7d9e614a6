"""Basis and ECP files in the formats of NWChem and Gaussian, read by element.

PySCF finds an element by the comments of the Basis Set Exchange, and without them gives each atom the whole file.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyscf.data.elements import ELEMENTS

from ...errors import InputError
from ...support.text_files import read_text

Line = tuple[int, list[str]]

_LETTERS = "spdfghik"
_MOST_BYTES = 2**24
_POWERS = 7  # of r in an ECP's terms, as PySCF lays them out


@dataclass
class BasisFile:
    """A file's bases and ECPs by element, in PySCF's layouts."""

    shells: dict[str, list[Any]] = field(default_factory=dict)
    ecps: dict[str, list[Any]] = field(default_factory=dict)
    is_cartesian: bool | None = None


def _numbers(words: list[str]) -> list[float] | None:
    if not all(re.fullmatch(r"[+-]?(\d{1,30}(\.\d*)?|\.\d+)([ed][+-]?\d{1,2})?", word, re.ASCII) for word in words):
        return None
    return [float(word.replace("d", "e")) for word in words]


def _element(word: str) -> str:
    if (symbol := word.lstrip("-").capitalize()) not in ELEMENTS[1:]:
        raise ValueError(f"{word[:20]!r} is no element (a basis is read by element, not by atom)")
    return symbol


def _shells(kind: str, rows: list[list[float]]) -> list[Any]:
    kind = "sp" if kind == "l" else kind
    if kind not in (*_LETTERS, "sp", "spd"):
        raise ValueError(f"{kind[:20]!r} is no kind of shell")
    widths = {len(row) for row in rows}
    if len(widths) != 1 or min(widths) < 1 + len(kind) or min(row[0] for row in rows) <= 0:
        raise ValueError("the shell needs rows of a positive exponent and equally many coefficients")
    if len(kind) == 1:
        return [[_LETTERS.index(kind), *(row for row in rows if any(row[1:]))]]
    return [[degree, *([row[0], row[1 + degree]] for row in rows)] for degree in range(len(kind))]


def _channel(degree: int, rows: list[list[float]]) -> list[Any]:
    terms: list[list[Any]] = [[] for _ in range(_POWERS)]
    for power, *term in rows:
        if power not in range(_POWERS) or len(term) not in (2, 3):
            raise ValueError("an ECP's row must be a power of r, an exponent and a coefficient")
        terms[int(power)].append(term[:2])  # a third number is for spin-orbit coupling
    return [degree, terms]


def _with_rows(lines: list[Line]) -> Iterator[tuple[int, list[str], list[list[float]]]]:
    """Yield each line of words with its number, and the rows of numbers beneath it."""
    starts = [index for index, (_, words) in enumerate(lines) if index == 0 or _numbers(words) is None]
    for start, stop in zip(starts, [*starts[1:], len(lines)]):
        yield *lines[start], [_numbers(words) or [] for _, words in lines[start + 1 : stop]]


class _Reader:
    def __init__(self) -> None:
        self.content = BasisFile()
        self.block = "basis"
        self.elements: list[str] = []  # those that a Gaussian block is for
        self.channels: list[int] = []  # of a Gaussian ECP, still to come
        self.closing = ""  # the line that an open block still needs
        self.closes_blocks = False  # as Gaussian's format does, with ****

    def nwchem(self, words: list[str], rows: list[list[float]]) -> None:
        if words[0] in ("basis", "ecp", "so", "end"):
            self.closing = "" if words[0] == "end" else "END"
            is_fitting = words[0] == "basis" and bool({'"cd', '"ri-mp2', '"xc'} & set(words)) and self.content.shells
            if is_fitting or words[0] == "so":
                self.block = "other"
            else:
                self.block = "ecp" if words[0] == "ecp" else "basis"
            if self.block == "basis" and {"cartesian", "spherical"} & set(words):
                self.content.is_cartesian = "cartesian" in words
        elif self.block == "other":
            return
        elif "library" in words:
            raise ValueError("a basis from NWChem's library is not read: name it with --basis ELEMENT=NAME")
        elif len(words) == 3 and words[1] == "nelec":
            self.block = "ecp"
            self.content.ecps[_element(words[0])] = [int(words[2]), []]
        elif len(words) != 2:
            raise ValueError(f"expected an element and a shell, found {' '.join(words)[:40]!r}")
        elif self.block == "ecp" and _element(words[0]) in self.content.ecps and words[1] in ("ul", *_LETTERS):
            self.content.ecps[_element(words[0])][1].append(_channel(["ul", *_LETTERS].index(words[1]) - 1, rows))
        elif self.block == "ecp":
            raise ValueError("an ECP needs a line 'ELEMENT nelec N', and then the channels ul, S, P and so on")
        else:
            self.content.shells.setdefault(_element(words[0]), []).extend(_shells(words[1], rows))

    def gaussian(self, words: list[str], rows: list[list[float]]) -> None:
        if self.channels:  # a free comment, the number of terms, and the terms
            if not rows or rows[0] != [len(rows) - 1]:
                raise ValueError("the ECP's channel does not have the number of terms that it states")
            channel = _channel(self.channels.pop(0), rows[1:])
            for symbol in self.elements:
                self.content.ecps[symbol][1].append(channel)
        elif set(words[0]) <= {"*", "+"} and not rows:
            self.elements = []
            self.closing = ""
            self.closes_blocks = True
        elif words in (["cartesian"], ["spherical"]):
            self.content.is_cartesian = words == ["cartesian"]
        elif words[-1] == "0" and not rows and all(_numbers([word]) is None for word in words[:-1]):
            self.elements = list(map(_element, words[:-1]))
        elif self.elements and len(words) >= 3 and not rows and words[0] not in _LETTERS:
            self.channels = list(range(-1, int(words[1])))
            self.content.ecps |= {symbol: [int(words[2]), []] for symbol in self.elements}
        elif self.elements and len(words) >= 3 and words[1] == str(len(rows)):
            self.closing = "****" if self.closes_blocks else ""
            scale = float(words[2].replace("d", "e")) or 1.0
            for symbol in self.elements:
                scaled = [[row[0] * scale**2, *row[1:]] for row in rows]
                self.content.shells.setdefault(symbol, []).extend(_shells(words[0], scaled))
        else:
            raise ValueError(f"{' '.join(words)[:40]!r} is no element, nor a shell with all the rows that it states")


def read_basis_file(path: str) -> BasisFile:
    text = read_text(Path(path), _MOST_BYTES).lower().replace("\u2212", "-")
    lines = [(n, words) for n, line in enumerate(text.split("\n"), 1) if (words := re.split("[#!]", line)[0].split())]
    reader = _Reader()
    is_gaussian = any(words[0] == "****" or (words[1:] == ["0"] and words[0].isalpha()) for _, words in lines)
    for number, words, rows in _with_rows(lines):
        try:
            (reader.gaussian if is_gaussian else reader.nwchem)(words, rows)
        except ValueError as error:
            raise InputError(
                f"{path}, line {number}: {error}; basis files are read in the formats of NWChem and Gaussian"
            ) from None
    if reader.channels or not (reader.content.shells or reader.content.ecps):
        raise InputError(f"{path}: holds no basis, or is cut off")
    if reader.closing:
        raise InputError(f"{path}: is cut off, as no line {reader.closing} closes it; if it is whole, add that line")
    return reader.content
