"""One structure, with all that its source says of it."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pyscf.data.elements import ELEMENTS

from ...errors import InputError
from ...support.arrays import Host
from ...wavefunction.atom_names import Names

Atom = tuple[str, tuple[float, float, float]]


@dataclass(frozen=True)
class Doubt:
    """A doubt about the charge or the spin. The flag of that name settles it."""

    about: Literal["charge", "spin"]
    text: str
    is_fatal: bool = False


@dataclass(frozen=True)
class Stated:
    """What a source says of its electrons, and what to tell the user of how it was read."""

    charge: int | None = None
    spin: int | None = None  # unpaired electrons
    loose_spin: int | None = None  # those, or else the multiplicity: the parity of the electrons tells which
    charge_from: str = "is what the file states"
    is_sum_of_atoms: bool = False  # the charge is that of their partial charges, which programs often get wrong
    hinted_charge: int | None = None  # one that stands in prose, and so states nothing
    ion_word: str = ""  # such as "cation", in the title
    doubts: tuple[Doubt, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __or__(self, other: "Stated") -> "Stated":
        """Join two statements. Where they contradict each other, the user must decide."""
        doubts = [*self.doubts, *other.doubts]
        for about, one, two in (("charge", self.charge, other.charge), ("spin", self.spin, other.spin)):
            if one is not None and two is not None and one != two:
                doubts.append(Doubt(about, f"the file gives the {about} both as {one} and as {two}", True))  # type: ignore[arg-type]
        first = self if self.charge is not None else other
        return Stated(
            first.charge,
            other.spin if self.spin is None else self.spin,
            other.loose_spin if self.loose_spin is None else self.loose_spin,
            first.charge_from,
            first.is_sum_of_atoms,
            other.hinted_charge if self.hinted_charge is None else self.hinted_charge,
            self.ion_word or other.ion_word,
            tuple(doubts),
            (*self.notes, *other.notes),
            (*self.warnings, *other.warnings),
        )


def noted(text: str, when: object = True) -> Stated:
    return Stated(notes=(text,) if when else ())


def warned(text: str) -> Stated:
    return Stated(warnings=(text,))


def doubting(about: Literal["charge", "spin"], text: str, *, is_fatal: bool = False) -> Stated:
    return Stated(doubts=(Doubt(about, text, is_fatal),))


@dataclass(frozen=True)
class Fragment:
    """A part of a structure, as a program's input sets it apart."""

    atoms: tuple[int, ...]
    charge: int | None = None
    spin: int | None = None


@dataclass(frozen=True)
class Frame:
    title: str
    atoms: tuple[Atom, ...]  # angstrom
    # A batch knows its finished results by the repr, so what an earlier release lacked stays out of it.
    stated: Stated = field(default=Stated(), repr=False)
    names: Names | None = field(default=None, repr=False)
    keys: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # data fields, beside any in the title
    formal_charges: tuple[int, ...] = field(default=(), repr=False)  # of the atoms; files often give only some
    fragments: tuple[Fragment, ...] = field(default=(), repr=False)
    cell: Host | None = field(default=None, repr=False, compare=False)  # the box of a protein that is still to be cut

    @property
    def symbols(self) -> list[str]:
        return [symbol for symbol, _ in self.atoms]

    @property
    def coordinates(self) -> Host:
        return np.array([place for _, place in self.atoms])

    @property
    def protons(self) -> int:
        return sum(ELEMENTS.index(symbol) for symbol in self.symbols if symbol in ELEMENTS)

    def adding(self, stated: Stated) -> "Frame":
        return replace(self, stated=self.stated | stated)


def atoms_at(symbols: list[str], coordinates: Host) -> tuple[Atom, ...]:
    if not np.isfinite(coordinates).all():
        raise InputError("a coordinate is not a finite number")
    return tuple((symbol, (x, y, z)) for symbol, (x, y, z) in zip(symbols, np.asarray(coordinates, float).tolist()))
