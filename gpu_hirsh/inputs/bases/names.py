"""Handing names of bases and ECPs to PySCF, whose parsers would otherwise evaluate text as Python."""

import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from pyscf import df, gto, lib
from pyscf.gto.basis import parse_cp2k, parse_nwchem, parse_nwchem_ecp

from ...errors import GpuHirshError, InputError, one_line
from .basis_files import read_basis_file

_NAME = re.compile(r"[\w +*(),.@-]{1,100}")


def is_file(name: Any) -> bool:
    return isinstance(name, str) and name.isprintable() and os.path.isfile(name)


def bare_name(name: str) -> str:
    """Strip a basis's name of PySCF's marks for uncontracting and for trimming."""
    return re.sub(r"(?i)^unc-?|@\w+$", "", name)


def file_in(name: Any) -> str | None:
    if not isinstance(name, str):
        return None
    return next(filter(is_file, (name, bare_name(name))), None)


def files_in(chosen: Any) -> list[str]:
    """List the files that a basis or an ECP names, for all elements or for some."""
    return list(dict.fromkeys(filter(None, map(file_in, chosen.values() if isinstance(chosen, dict) else [chosen]))))


def basis_of(basis: Any, *labels: str) -> Any:
    """Return an atom's entry if the basis is a dictionary by label or element, and otherwise the basis itself."""
    if not isinstance(basis, dict):
        return basis
    entries = {str(key).lower(): value for key, value in basis.items()}
    return next((entries[key] for key in (*map(str.lower, labels), "default") if key in entries), None)


def spelled(chosen: Any) -> str | None:
    """Write a basis as the command line takes it (6-31g,I=def2-svp), or return None if it is not all names."""
    entries = chosen if isinstance(chosen, dict) else {"default": chosen}
    if not all(isinstance(name, str) for name in entries.values()):
        return None
    return ",".join(name if key == "default" else f"{key}={name}" for key, name in entries.items())


def check_basis_names(basis: Any, what: str) -> None:
    for name in basis.values() if isinstance(basis, dict) else [basis]:
        if isinstance(name, str) and not _NAME.fullmatch(name) and not file_in(name):
            raise InputError(f"unknown {what} {name[:100]!r}: neither a name nor a file")


@contextmanager
def loading(what: str) -> Iterator[None]:
    """Let PySCF read a basis with evaluation off. Whatever it raises becomes one line that starts with `what`."""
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
    """Return PySCF's data for an element's ECP, from a name or a dictionary by element.

    It is empty if there is none.
    """
    chosen = basis_of(name, element)
    if not isinstance(chosen, str):
        return chosen or []
    check_basis_names(chosen, "ECP")
    if is_file(chosen):
        return read_basis_file(chosen).ecps.get(element, [])
    with loading(f"unknown ECP {chosen!r}"):
        return gto.basis.load_ecp(chosen, element)


def _shells(chosen: Any, element: str, what: str) -> Any:
    """Return a file's shells for an element, or else the name or the data unchanged. "unc-FILE@2s1p" is as in PySCF."""
    if chosen is None:
        raise InputError(f"no {what} is named for {element}: add {element}=NAME, or a name for all other elements")
    if (path := file_in(chosen)) is None:
        return chosen
    if not (shells := read_basis_file(path).shells.get(element)):
        raise InputError(f"{path}: has no {what} for {element}; to take that from elsewhere, add ,{element}=NAME")
    before, after = chosen.split(path, 1)
    if after:
        shells = gto.basis._truncate(shells, gto.basis._convert_contraction(after[1:].lower()), element, [path, after])
    return gto.uncontract(shells) if before else shells


def by_symbol(chosen: Any, labels: Iterable[str], what: str) -> Any:
    """Return a basis as PySCF takes it: a plain name as it is, or else an entry for each label, with files read."""
    if not isinstance(chosen, dict) and file_in(chosen) is None:
        return chosen
    elements = {label: re.sub(r"^(GHOST|X)-|[^A-Za-z]+$", "", label) for label in labels}
    return {label: _shells(basis_of(chosen, label, element), element, what) for label, element in elements.items()}


def auxiliary_for(mol: gto.Mole, chosen: Any) -> Any:
    if chosen == "autoaux":
        return df.autoaux(mol)
    return by_symbol(chosen, map(mol.atom_symbol, range(mol.natm)), "auxiliary basis") if files_in(chosen) else chosen


def named_auxiliary(mol: gto.Mole, chosen: Any) -> gto.Mole:
    """Return the molecule in a user's auxiliary basis; with None, in the one that PySCF chooses."""
    check_basis_names(chosen, "auxiliary basis")
    quiet = mol.copy(deep=False)
    quiet.verbose = 0
    with loading(f"the auxiliary basis {chosen or 'that PySCF chooses'} is unknown, or lacks an element"):
        auxiliary = df.make_auxmol(quiet, auxiliary_for(quiet, chosen))
    for atom in range(mol.natm):
        if mol.atom_charge(atom) and not auxiliary.atom_nshells(atom):
            raise InputError(f"the auxiliary basis has no functions on {mol.atom_pure_symbol(atom)}{atom + 1}")
    return auxiliary
