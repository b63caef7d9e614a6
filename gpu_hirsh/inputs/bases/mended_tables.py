"""Bases whose table in PySCF is not the published one."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pyscf import gto
from pyscf.lib.exceptions import BasisNotFoundError

from ...support.wording import squeezed
from .names import basis_of


def is_faulty_table(name: Any) -> bool:
    """PySCF's ma-def2-SVP is really ma-def2-SV(P): it lacks p functions on hydrogen and f functions on metals."""
    return isinstance(name, str) and squeezed(name) == "madef2svp"


def _mended(name: Any, label: str) -> Any:
    if not is_faulty_table(name):
        return name
    element = label.split("-")[-1]
    shells = list(gto.basis.load(name, element))
    highest = max(shell[0] for shell in shells)
    with suppress(BasisNotFoundError):
        shells += [shell for shell in gto.basis.load("def2-svp", element) if shell[0] > highest]
    return name if max(shell[0] for shell in shells) == highest else shells


def with_mended_tables(basis: Any, labels: Iterable[str]) -> Any:
    """Return a basis as PySCF takes it, with the shells that its table lacks."""
    if not any(map(is_faulty_table, basis.values() if isinstance(basis, dict) else [basis])):
        return basis
    return {label: _mended(basis_of(basis, label), label) for label in labels}
