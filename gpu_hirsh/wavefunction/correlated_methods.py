"""The names of the correlated methods that can be run for a structure."""

import re
from dataclasses import dataclass

from ..errors import InputError


@dataclass(frozen=True)
class PostScf:
    method: str
    electrons: int = 0  # in the active space
    orbitals: int = 0


def post_scf(name: str | None) -> PostScf | None:
    """Parse the name of a correlated method. Return None for Hartree-Fock or a functional."""
    plain = re.sub(r"\s", "", (name or "").lower())
    if plain in ("mp2", "ccsd"):
        return PostScf(plain)
    if space := re.fullmatch(r"cas(?:scf)?[(\[](\d{1,3})e?,(\d{1,3})o?[)\]]", plain):
        return PostScf("casscf", int(space[1]), int(space[2]))
    if plain.startswith("casscf"):
        raise InputError(f"unknown method {name!r}: write the active space as 'casscf(ELECTRONS,ORBITALS)', in quotes")
    if re.fullmatch(r"ccsd\(?t\)?|(sc-?)?nevpt2|caspt2", plain):
        raise InputError(f"{name} cannot be partitioned; mp2, ccsd and casscf(ELECTRONS,ORBITALS) can")
    return None
