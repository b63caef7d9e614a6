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
    charge_from: str = "the file states"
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
            tuple(doubts),
            (*self.notes, *other.notes),
            (*self.warnings, *other.warnings),
        )


def noted(text: str, when: object = True) -> Stated:
    return Stated(notes=(text,) if when else ())


@dataclass(frozen=True)
class Frame:
    title: str
    atoms: tuple[Atom, ...]  # angstrom
    # A batch knows its finished results by the repr, so what an earlier release lacked stays out of it.
    stated: Stated = field(default=Stated(), repr=False)
    names: Names | None = field(default=None, repr=False)
    keys: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # data fields, beside any in the title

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


def _stated_spin(frame: Frame, charge: int) -> tuple[int | None, str]:
    said = frame.stated
    if said.spin is not None or said.loose_spin is None:
        return said.spin, ""
    if (frame.protons - (charge if said.charge is None else said.charge) - said.loose_spin) % 2 == 0:
        return said.loose_spin, f" (its spin={said.loose_spin} counts unpaired electrons, by their parity)"
    return (said.loose_spin - 1, f" (its spin={said.loose_spin} is a multiplicity)") if said.loose_spin else (0, "")


def electronic_state(frame: Frame, charge: int | None, spin: int | None) -> Stated:
    """Return the charge and spin to run with, from the flags, the file and the defaults in that order."""
    said = frame.stated
    flags = {"charge": charge, "spin": spin}
    doubts = [doubt for doubt in said.doubts if flags[doubt.about] is None]
    advice = {"charge": "give --charge or charge=", "spin": "give the unpaired electrons with --spin or spin="}
    if fatal := [doubt for doubt in doubts if doubt.is_fatal]:
        raise InputError(f"{fatal[0].text}: {advice[fatal[0].about]}")
    used = (said.charge or 0) if charge is None else charge
    file_spin, how = _stated_spin(frame, used)
    notes = list(said.notes)
    for name, in_file, source in (
        ("charge", said.charge, said.charge_from),
        ("spin", file_spin, f"the file states{how}"),
    ):
        if in_file is not None and flags[name] not in (None, in_file):
            notes.append(f"{name} {flags[name]} is used as asked, in place of the {in_file} that {source}")
        elif in_file and flags[name] is None:
            notes.append(f"{name} {in_file} is what {source}")
    warnings = (*said.warnings, *(f"{doubt.text}: to be sure, {advice[doubt.about]}" for doubt in doubts))
    return Stated(used, (file_spin or 0) if spin is None else spin, notes=tuple(notes), warnings=warnings)
