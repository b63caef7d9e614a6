"""Handing names of bases and ECPs to PySCF, whose parsers would otherwise evaluate text as Python."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from pyscf import df, gto, lib
from pyscf.gto.basis import parse_cp2k, parse_nwchem, parse_nwchem_ecp

from ...errors import GpuHirshError, InputError, one_line

_NAME = re.compile(r"[\w +*(),.@-]{1,100}")


def check_basis_names(basis: Any, what: str) -> None:
    for name in basis.values() if isinstance(basis, dict) else [basis]:
        if (
            isinstance(name, str)
            and not _NAME.fullmatch(name)
            and not (name.isprintable() and Path(name[:4000]).is_file())
        ):
            raise InputError(f"unknown {what} {name[:100]!r}: neither a name nor a file")


@contextmanager
def loading(what: str) -> Iterator[None]:
    """PySCF reads a basis with evaluation off, and whatever it raises becomes one line about `what`."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        stack.enter_context(redirect_stdout(io.StringIO()))  # it prints advice meant for its own users
        warnings.simplefilter("ignore")
        for parser in (parse_nwchem, parse_nwchem_ecp, parse_cp2k):
            stack.enter_context(lib.temporary_env(parser, DISABLE_EVAL=True))
        try:
            yield
        except GpuHirshError:
            raise
        except Exception as error:
            raise InputError(f"{what} ({one_line(error)})") from error


def find_ecp(name: Any, element: str) -> Any:
    """PySCF's data for this element from a name or a dictionary by element; empty if it has none."""
    chosen = name.get(element, name.get("default")) if isinstance(name, dict) else name
    if not isinstance(chosen, str):
        return chosen or []
    check_basis_names(chosen, "ECP")
    with loading(f"unknown ECP {chosen!r}"):
        return gto.basis.load_ecp(chosen, element)


def named_auxiliary(mol: gto.Mole, chosen: Any) -> gto.Mole:
    """The molecule in a user's auxiliary basis; with None, in the one that PySCF chooses."""
    check_basis_names(chosen, "auxiliary basis")
    quiet = mol.copy(deep=False)
    quiet.verbose = 0
    with loading(f"the auxiliary basis {chosen or 'that PySCF chooses'} is unknown, or lacks an element"):
        auxiliary = df.make_auxmol(quiet, df.autoaux(quiet) if chosen == "autoaux" else chosen)
    for atom in range(mol.natm):
        if mol.atom_charge(atom) and not auxiliary.atom_nshells(atom):
            raise InputError(f"the auxiliary basis has no functions on {mol.atom_pure_symbol(atom)}{atom + 1}")
    return auxiliary
