"""Lines and numbers as people and programs write them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from ....errors import InputError
from ....wavefunction.molecule import MOST_ATOMS

Lines = list[tuple[int, str]]  # with their numbers

NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)((e|d|\*\^)[+-]?\d+)?", re.IGNORECASE | re.ASCII)
MOST_LINES = 20 * MOST_ATOMS  # of one structure
_LONGEST_LINE = 2000  # characters, but for the comment of extended xyz


@contextmanager
def on_line(number: int, unit: str = "line") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{unit} {number}: {error}") from None
    except IndexError:
        raise InputError(f"{unit} {number}: it is cut off, or lacks a column") from None


def past_limit(what: str, most: int) -> InputError:
    text = f"{what} is past the limit of {most} atoms"
    if most == MOST_ATOMS:
        text += "; from a protein's PDB or mmCIF file, 'gpu-hirsh bind --ligand LIGAND --within 4' cuts a site"
    return InputError(text)


def check_count(atoms: int, most: int = MOST_ATOMS) -> None:
    if not atoms:
        raise InputError("holds no atoms")
    if atoms > most:
        raise past_limit(f"a structure of {atoms} atoms", most)


def check_length(record: Lines) -> None:
    if len(record) > MOST_LINES:
        raise InputError(
            f"line {record[0][0]}: over {MOST_LINES} lines for one structure, whose limit is {MOST_ATOMS} atoms"
        )


def check_widths(lines: Iterable[tuple[int, str]]) -> None:
    for number, line in lines:
        if len(line) > _LONGEST_LINE and len(line.strip()) > _LONGEST_LINE:
            raise InputError(f"line {number}: at {len(line)} characters, it is too long for this format")


def records(lines: Iterable[tuple[int, str, bool]]) -> Iterator[Lines]:
    """Gather numbered lines into records, each from a line that is marked as a start.

    One that is too long for any structure is yielded at once, cut short, so that it is neither held nor awaited.
    """
    record: Lines = []
    for number, line, is_start in lines:
        if is_start and record:
            if len(record) <= MOST_LINES:
                yield record
            record = []
        if len(record) <= MOST_LINES:
            record.append((number, line))
            if len(record) > MOST_LINES:
                yield record
    if 0 < len(record) <= MOST_LINES:
        yield record


def coordinate(token: str) -> float:
    token = token.replace("\u2212", "-")
    value = float(re.sub(r"d|\*\^", "e", token.lower()).replace(",", ".")) if NUMBER.fullmatch(token) else math.nan
    if not abs(value) < 1e100:
        raise ValueError(f"{token[:20]!r} is not a coordinate")
    return value


def position(tokens: Sequence[str]) -> list[float]:
    if len(tokens) < 3:
        raise ValueError(f"expected three coordinates, found {' '.join(tokens)[:40]!r}")
    return [coordinate(token) for token in tokens[:3]]
