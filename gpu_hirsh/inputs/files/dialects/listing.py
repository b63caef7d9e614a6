"""A basis and orbitals as Molden and Molekel files list them, and the ways in which programs may have meant them.

IOData knows each program's normalisation, and tells them apart by the orbitals' norms. A sample is enough for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS

from ....support.arrays import Host
from ..foreign_basis import contraction_norm
from .statement import Reading

LETTERS = "spdfghi"
_PLAIN_MARKS = {2: "[5D10F]", 3: "[7F]", 4: "[9G]"}
_SAMPLE = 24  # orbitals, evenly spaced, beside those that tell the most

Shell = tuple[int, int, Host, Host]  # atom from 1, l, exponents, coefficients


def width(degree: int, spherical: set[int]) -> int:
    return 2 * degree + 1 if degree in spherical else (degree + 1) * (degree + 2) // 2


def count_functions(shells: list[Shell], spherical: set[int]) -> int:
    return sum(width(degree, spherical) for _, degree, _, _ in shells)


@dataclass(frozen=True)
class Orbitals:
    coefficients: Host  # [orbital, function]
    occupations: Host
    energies: Host
    is_beta: Host

    def only(self, chosen: Host) -> "Orbitals":
        return Orbitals(*(values[chosen] for values in vars(self).values()))

    def for_iodata(self) -> Any:
        from iodata.orbitals import MolecularOrbitals

        beta = int(self.is_beta.sum())
        alpha = len(self.is_beta) - beta
        ordered = self.only(np.argsort(self.is_beta, kind="stable")) if beta else self
        kind = "unrestricted" if beta else "restricted"
        return MolecularOrbitals(
            kind, alpha, beta or alpha, ordered.occupations, ordered.coefficients.T, ordered.energies
        )


@dataclass(frozen=True)
class Listing:
    elements: list[int]
    positions: Host  # bohr
    shells: list[Shell]
    spherical: set[int]  # the values of l that are
    orbitals: Orbitals

    @property
    def kinds(self) -> Host:
        """A number for each function, the same for those of one l and one component, which programs scale alike."""
        return np.concatenate([100 * n + np.arange(width(n, self.spherical)) for _, n, _, _ in self.shells])


def _plain_text(listing: Listing, sample: Host) -> str:
    """Write a Molden file with these coefficients, [orbital, function]."""
    lines = ["[Molden Format]", "[Atoms] AU"]
    lines += (f"{ELEMENTS[n or 1]} 1 {n} {x} {y} {z}" for n, (x, y, z) in zip(listing.elements, listing.positions))
    lines.append("[GTO]")
    previous = None
    for atom, degree, exponents, coefficients in listing.shells:
        if previous != atom:
            lines.append(f"{atom} 0" if previous is None else f"\n{atom} 0")
        lines += [f"{LETTERS[degree]} {len(exponents)} 1.0", *(f"{a} {c}" for a, c in zip(exponents, coefficients))]
        previous = atom
    lines += ["", *(mark for degree, mark in _PLAIN_MARKS.items() if degree in listing.spherical), "[MO]"]
    for orbital in sample:
        lines.append("Ene=0\nSpin=Alpha\nOccup=0\n1 " + "\n1 ".join(map(repr, orbital.tolist())))
    return "\n".join(lines)


def _reading(listing: Listing, threshold: float) -> Reading:
    coefficients = listing.orbitals.coefficients
    kinds = listing.kinds
    distinct, kind_of = np.unique(kinds, return_inverse=True)
    # For each kind of function, the orbital and the function with the largest coefficient.
    largest = np.maximum(coefficients.max(axis=0), -coefficients.min(axis=0))
    functions = np.array([np.where(kinds == kind, largest, -1).argmax() for kind in distinct])
    telling = np.abs(coefficients[:, functions]).argmax(axis=0)
    chosen = np.union1d(telling, np.linspace(0, len(coefficients) - 1, _SAMPLE).round().astype(int))

    def all_orbitals(sample: Any) -> Any:
        """Scale the coefficients as IOData has those of the sample."""
        given = coefficients[telling, functions]
        mended = sample.coeffs[functions, np.searchsorted(chosen, telling)]
        scales = np.divide(mended, given, out=np.ones(len(given)), where=given != 0)
        return replace(listing.orbitals, coefficients=coefficients * scales[kind_of]).for_iodata()

    return Reading(_plain_text(listing, coefficients[chosen]), {"norm_threshold": threshold}, all_orbitals)


def _normalised(shells: list[Shell]) -> list[Shell]:
    return [(atom, n, a, c / (contraction_norm(n, a, c) or 1.0)) for atom, n, a, c in shells]


def _without_primitive_norms(shells: list[Shell]) -> list[Shell]:
    """Divide the primitives' norms out of the coefficients. NWChem's molden_norm can multiply them in."""
    return _normalised([(atom, n, a, c / gto.gto_norm(n, a)) for atom, n, a, c in shells])


def _with_own_norms(listing: Listing) -> Listing:
    """Rescale the orbitals of NWChem, which gives all cartesian functions of a shell the norm of x^l."""
    from iodata.formats.molden import CONVENTIONS

    def odd_factorial(power: int) -> int:
        return prod(range(1, 2 * power, 2))

    def norms(degree: int) -> Host:
        if degree < 2 or degree in listing.spherical or (degree, "c") not in CONVENTIONS:
            return np.ones(width(degree, listing.spherical))
        squares = [prod(odd_factorial(name.count(axis)) for axis in "xyz") for name in CONVENTIONS[degree, "c"]]
        return np.sqrt(np.array(squares) / odd_factorial(degree))

    scales = np.concatenate([norms(degree) for _, degree, _, _ in listing.shells])
    return replace(listing, orbitals=replace(listing.orbitals, coefficients=listing.orbitals.coefficients * scales))


def readings_of(listing: Listing, loosest: float) -> Iterator[Reading]:
    """Yield the listing as it stands, and then as each program with a habit of its own would mean it.

    loosest: how far the occupied orbitals may miss their norms.
    """
    shells = listing.shells
    bases = shells, _normalised(shells), _without_primitive_norms(shells)
    has_cartesians = any(degree > 1 and degree not in listing.spherical for _, degree, _, _ in shells)
    # With few decimals, the empty orbitals' large coefficients miss their norms. Some programs pad with zeros.
    occupied = replace(listing, orbitals=listing.orbitals.only(listing.orbitals.occupations != 0))
    for threshold, chosen in ((1e-4, listing), (1e-2, listing), (loosest, occupied)):
        for is_rescaled, basis in product((False, True) if has_cartesians else (False,), bases):
            yield _reading(replace(_with_own_norms(chosen) if is_rescaled else chosen, shells=basis), threshold)


def checked(listing: Listing) -> Listing:
    """Raise ValueError for what no program can have meant."""
    orbitals = listing.orbitals
    if not all(np.isfinite(values).all() for values in (*vars(orbitals).values(), listing.positions)):
        raise ValueError("it has numbers that are not finite")
    if not orbitals.occupations.any():
        raise ValueError("no orbital is occupied")
    if not all(0 <= element < len(ELEMENTS) for element in listing.elements):
        raise ValueError("an atomic number is unknown")
    if not all(np.isfinite(c).all() and (a > 1e-12).all() and (a < 1e15).all() for _, _, a, c in listing.shells):
        raise ValueError("the basis has a damaged shell")
    return listing
