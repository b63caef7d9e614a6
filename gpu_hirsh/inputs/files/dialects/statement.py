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


@dataclass(frozen=True)
class Precision:
    """How far from orthonormal a file's occupied orbitals may be."""

    warned: float = ORTHONORMALITY
    refused: float = ORTHONORMALITY
    cause: str = ""  # of an error between the two


@dataclass(frozen=True)
class Statement:
    # The text for IOData with its keywords: as the file is meant, and then other readings to try if that fails.
    readings: Callable[[], Iterable[tuple[str, dict[str, Any]]]]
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


def numbers(text: str) -> Host:
    """Parse numbers as Fortran prints them: 1.0D+02, 1.0-100, and with no space before a sign."""
    try:
        return np.array(text.split(), float)
    except ValueError:
        text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)
        text = re.sub(r"(?<=\d)([-+]\d{3})(?![\d.])", r"e\1", text)
        return np.array(re.sub(r"(?<=[\d.])(?=-)", " ", text).split(), float)


def check_promise(count: int, text: str) -> None:
    """Refuse before anything is allocated for the sizes in a header."""
    if count > len(text) // 2:
        raise InputError(f"its header promises {count} numbers, more than the file holds; is it cut off?")
