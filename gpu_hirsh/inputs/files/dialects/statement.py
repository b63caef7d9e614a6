"""What a file says, beside the orbitals that IOData reads from it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.extra_terms import ExtraTerm
from ....wavefunction.orbitals import ORTHONORMALITY

_PIECE = 2**17  # characters


@dataclass(frozen=True)
class Precision:
    """How far from orthonormal a file's occupied orbitals may be."""

    warned: float = ORTHONORMALITY
    refused: float = ORTHONORMALITY
    cause: str = ""  # of an error between the two


@dataclass(frozen=True)
class Reading:
    """A file in the plain form that IOData reads. That is slow, so it need not get all the orbitals."""

    text: str
    keywords: dict[str, Any] = field(default_factory=dict)
    all_orbitals: Callable[[Any], Any] | None = None  # makes IOData's MolecularOrbitals from those that it has read


@dataclass(frozen=True)
class Statement:
    readings: Callable[[], Iterable[Reading]]  # as the file is meant, and then others to try if that fails
    method: str | None = None  # in capitals
    energy: float | None = None
    scf_energy: float | None = None
    charge: int | None = None
    multiplicity: int | None = None
    nuclear_charges: Host | None = None  # where IOData does not read them
    ecp: dict[int, Any] = field(default_factory=dict)  # PySCF's tables, by atom
    matrices: dict[str, Host] = field(default_factory=dict)  # lower triangles over the file's functions, by name
    core_densities: dict[int, tuple[Host, Host]] = field(default_factory=dict)  # as in Origin
    precision: Precision = Precision()
    extra_terms: tuple[ExtraTerm, ...] = ()
    warnings: tuple[str, ...] = ()


def _plain_numbers(text: str) -> Host:
    """Parse a long text a piece at a time, as its words would take ten times the memory of its numbers."""
    pieces = []
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        if line := text[start:end].replace("\n", " ").strip():
            pieces.append(
                np.loadtxt([line], comments=None, ndmin=1) if len(line) > 1000 else np.array(line.split(), float)
            )
        start = end
    return np.concatenate([np.empty(0), *pieces])


def numbers(text: str) -> Host:
    """Parse numbers as Fortran prints them: 1.0D+02, 1.0-100, and with no space before a sign."""
    try:
        return _plain_numbers(text)
    except ValueError:
        text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)
        text = re.sub(r"(?<=\d)([-+]\d{3})(?![\d.])", r"e\1", text)
        return _plain_numbers(re.sub(r"(?<=[\d.])(?=-)", " ", text))


def check_promise(count: int, text: str) -> None:
    """Refuse before anything is allocated for the sizes in a header."""
    if count > len(text) // 2:
        raise InputError(f"its header promises {count} numbers, more than the file holds; is it cut off?")
