"""Molekel files, from ORCA. They are handed on as Molden, as IOData's own reader takes no ECP and no ROHF."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ....errors import InputError
from ....support.arrays import Host
from ....support.units import BOHR
from ....wavefunction.molecule import check_size
from ....wavefunction.orbitals import ORTHONORMALITY
from .listing import LETTERS, Listing, Orbitals, Shell, checked, count_functions, readings_of
from .statement import Statement, numbers

_SHELL = re.compile(r"^[ \t]*(\d+)[ \t]+([A-Za-z])\b.*\n", re.MULTILINE)


def _section(text: str, name: str) -> str | None:
    if not (start := re.search(rf"\${name}[ \t]*\n", text, re.IGNORECASE)):
        return None
    if not (end := re.compile(r"\$[Ee][Nn][Dd]").search(text, start.end())):
        raise InputError(f"it is cut off within ${name}")
    return text[start.end() : end.start()]


def _required(text: str, name: str) -> str:
    if (body := _section(text, name)) is None:
        raise InputError(f"it has no ${name} section (is it cut off?)")
    return body


def _shells(basis: str) -> Iterator[tuple[Shell, bool]]:
    """Yield each shell, and whether it is spherical."""
    for atom, block in enumerate(basis.split("$$"), 1):
        pieces = _SHELL.split(block)
        for count, letter, rows in zip(pieces[1::3], pieces[2::3], pieces[3::3]):
            degree = LETTERS.index(letter.lower())
            exponents, coefficients = numbers(rows).reshape(-1, 2).T
            yield (atom, degree, exponents, coefficients), degree > 1 and int(count) == 2 * degree + 1


def _of_spin(text: str, spin: str, size: int) -> tuple[Host, Host, Host]:
    """Return the coefficients, occupations and energies. A few orbitals stand side by side, under their symmetries."""
    lines = [line for line in _required(text, f"COEFF_{spin}").split("\n") if line.strip()]
    starts = range(0, len(lines), size + 2)
    table = np.hstack([numbers("\n".join(lines[n + 1 : n + size + 2])).reshape(size + 1, -1) for n in starts])
    occupations = numbers(_required(text, f"OCC_{spin}"))
    if len(occupations) != table.shape[1]:
        raise InputError("it is damaged or cut off: it has not one occupation for each orbital")
    return table[1:].T, occupations, table[0]


def normalise(text: str) -> Statement:
    atoms = numbers(_required(text, "COORD")).reshape(-1, 4)
    listed = list(_shells(_required(text, "BASIS")))
    shells = [shell for shell, _ in listed]
    spherical = {shell[1] for shell, is_spherical in listed if is_spherical}
    size = count_functions(shells, spherical)
    check_size(len(atoms), size)
    charge, multiplicity = map(round, numbers(_required(text, "CHAR_MULT")))
    spins = [_of_spin(text, "ALPHA", size)]
    if _section(text, "COEFF_BETA") is not None:
        spins.append(_of_spin(text, "BETA", size))
    coefficients, occupations, energies = map(np.concatenate, zip(*spins))
    if len(spins) == 1 and occupations.max() < 1.2 and multiplicity <= occupations.sum():
        raise InputError("it is cut off: it has alpha orbitals, but no beta ones")
    orbitals = Orbitals(coefficients, occupations, energies, np.arange(len(energies)) >= len(spins[0][1]))
    listing = checked(Listing(list(map(round, atoms[:, 0])), atoms[:, 1:] / BOHR, shells, spherical, orbitals))
    return Statement(partial(readings_of, listing, ORTHONORMALITY), charge=charge, multiplicity=multiplicity)
