"""The keywords that say which SCF to run for a structure."""

import difflib
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ...errors import InputError
from ...inputs.bases.basis_files import read_basis_file
from ...inputs.bases.names import files_in
from ...inputs.structures.chemistry.state import electronic_state
from ...inputs.structures.frame import Frame, Stated, noted
from ...inputs.structures.point_charges import point_charges_of
from ...support.text_files import PathLike
from ...support.validation import choice, is_integer

SCF_KINDS = ("auto", "local")
_SOLVENT_NAMES = {
    "h2o": "water", "dmso": "dimethylsulfoxide", "thf": "tetrahydrofuran", "dcm": "dichloromethane",
    "dmf": "n,n-dimethylformamide", "hexane": "n-hexane",
}  # fmt: skip


def permittivity(solvent: str | float) -> float:
    """Return a solvent's relative permittivity, from its name or from the number itself."""
    from pyscf.solvent.smd import solvent_db

    known = {name.lower(): values[5] for name, values in solvent_db.items() if name}
    text = str(solvent).strip().lower()
    text = _SOLVENT_NAMES.get(text, text)
    with suppress(ValueError):
        if 1 <= (value := known.get(text) or float(text)) < 1e9:
            return value
    hint = " or ".join(difflib.get_close_matches(text, known)) or "water, methanol or toluene"
    raise InputError(f"unknown solvent {solvent!r}: give a name such as {hint}, or a permittivity of 1 or more")


@dataclass(frozen=True)
class ScfOptions:
    basis: Any = None
    cart: bool = False
    charge: int | None = None  # as the structure states, or else zero
    spin: int | None = None  # 2S; likewise
    restricted: bool = False  # for an open shell
    density_fit: bool = False
    frozen_core: bool = field(default=False, repr=False)  # out of the repr, as in Settings
    solvent: str | float | None = field(default=None, repr=False)
    point_charges: Any = field(default=None, repr=False)  # read at once, so that they travel by value
    scf: str | None = field(default=None, repr=False)  # "local"; or "auto" for that where it is the faster
    chk: PathLike | None = field(default=None, repr=False)
    cache: bool = field(default=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.point_charges is not None:
            object.__setattr__(self, "point_charges", point_charges_of(self.point_charges))
        if not all(each is None or is_integer(each) for each in (self.charge, self.spin)) or (self.spin or 0) < 0:
            raise InputError("the charge and the spin (2S) must be integers, and the spin not negative")
        if self.chk is not None and not isinstance(self.chk, str | os.PathLike):
            raise InputError(f"chk must be the name of a file, not {self.chk!r}")
        if self.scf is not None:
            object.__setattr__(self, "scf", choice("scf", self.scf, SCF_KINDS))
        if self.solvent is not None:
            permittivity(self.solvent)

    @property
    def asks_nothing(self) -> bool:
        kind = None if self.scf == "auto" else self.scf
        return replace(self, charge=self.charge or None, spin=self.spin or None, scf=kind) == ScfOptions()


def settled(frame: Frame, options: ScfOptions) -> tuple[ScfOptions, Stated]:
    """Return the options completed by what the structure and a basis file state, and what to tell the user of that."""
    state = electronic_state(frame, options.charge, options.spin)
    kinds = {read_basis_file(path).is_cartesian for path in files_in(options.basis)}
    if kinds >= {True, False} and not options.cart:
        raise InputError("one basis file says CARTESIAN and another SPHERICAL: make them agree, or give --cart")
    state |= noted("the functions are cartesian, as the basis file says", True in kinds and not options.cart)
    state |= noted(
        "the functions are cartesian as asked, though the basis file says SPHERICAL", False in kinds and options.cart
    )
    return replace(options, charge=state.charge, spin=state.spin, cart=options.cart or True in kinds), state
