"""The text of another program's file, before IOData sees it: its format, its sizes, what it says of itself."""

import re
from dataclasses import dataclass

from ..errors import InputError, UnsupportedError
from ..wavefunction import check_size

SUFFIXES = {
    ".fchk": "fchk", ".fch": "fchk", ".molden": "molden", ".molden.input": "molden", ".molf": "molden",
    ".mkl": "molekel", ".wfn": "wfn", ".wfx": "wfx",
}  # fmt: skip

# For each format: where it gives the number of atoms, of functions, and of anything that is allocated.
_COUNTS = {
    "fchk": (r"^Number of atoms +I +(\d+)", r"^Number of basis functions +I +(\d+)", r"^.{40,}? N= *(\d+)"),
    "wfn": (r"(\d+) +NUCLEI", r"(\d+) +PRIMITIVES", r"(\d+) +MOL ORBITALS"),
    "wfx": (
        r"<Number of Nuclei>\s*(\d+)",
        r"<Number of Primitives>\s*(\d+)",
        r"<Number of Occupied[^>]*>\s*(\d+)",
    ),
}
_HARTREE_FOCK = re.compile(r"(R|U|RO)?(HF|SCF|HARTREE-FOCK)")
_CORRELATED = re.compile(r"(R|U|RO)?(MP\d|CC|QCI|F?CI|BD|EOM|TD-?HF).*")
_ROUTE_TERMS = {
    r"scrf": "a solvent model",
    r"empiricaldispersion|\bgd3": "a dispersion correction",
    r"\bfield": "an external field",
    r"dkh|douglas|x2c": "a relativistic Hamiltonian",
}


@dataclass(frozen=True)
class Statement:
    method: str | None = None
    extra_terms: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def check_promises(text: str, kind: str) -> None:
    """Refuse before anything is allocated for the sizes in a header."""
    if kind in _COUNTS:
        atoms, functions, items = (
            max((int(count[:30]) for count in re.findall(pattern, text, re.MULTILINE)), default=0)
            for pattern in _COUNTS[kind]
        )
        promised = max(atoms, functions, items * (1 if kind == "fchk" else functions))
        if promised > len(text) // 2:
            raise InputError(f"its header promises {promised} numbers, more than the file holds; is it cut off?")
        check_size(atoms, functions)
    elif kind == "molden":
        sections = dict(re.findall(r"^\s*\[(\w+)\].*\n((?:[^[]*\n)?)", text.lower(), re.MULTILINE))
        shells = re.findall(r"^\s*(sp|[spdfghi])\s+(\d+)", sections.get("gto", ""), re.MULTILINE)
        if max((int(count[:30]) for _, count in shells), default=0) > len(text) // 4:
            raise InputError("a shell promises more primitives than the file holds")
        check_size(
            sections.get("atoms", "").strip().count("\n") + 1,
            sum(2 * "spdfghi".index(s[-1]) + 1 for s, _ in shells),
        )
    elif kind == "molekel":
        coordinates = re.search(r"\$COORD\n([^$]*)", text)
        check_size(
            coordinates[1].count("\n") if coordinates else 0,
            len(re.findall(r"^\s*\d+ +[SPDFGHI]\b", text, re.MULTILINE)),
        )


def _statement(method: str | None, extra: list[str], functional_named: bool) -> Statement:
    warnings = []
    if method and re.match(r"(R|U|RO)?CAS|GVB|RAS|MCSCF", method):
        raise UnsupportedError(f"not a single determinant: the method is {method}")
    if method and method.startswith("GHF"):
        raise UnsupportedError("generalised (GHF) wavefunctions are not supported")
    if method and is_correlated(method):
        warnings.append(f"the file's method is {method}; only its SCF determinant is partitioned")
        extra.append(f"electron correlation ({method})")
    elif method and not _HARTREE_FOCK.fullmatch(method) and not functional_named:
        extra.append(
            f"the file's method is {method}, but the parts are Hartree-Fock's: name the functional with xc= or --method"
        )
    return Statement(method, tuple(extra), tuple(warnings))


def is_correlated(method: str) -> bool:
    return bool(_CORRELATED.fullmatch(method))


def read_statement(text: str, kind: str, functional_named: bool) -> Statement:
    method, extra = None, []
    if kind == "wfx" and (model := re.search(r"<Model>\s*([^<]*\S)\s*</Model>", text)):
        method = model[1].split()[-1].upper()
    elif kind == "fchk":
        fields = text.split("\n", 2)[1].upper().split()
        method = fields[1] if len(fields) > 2 else None
        route = re.search(r"^Route +C +N= *\d+\n((?:.*\n){1,20}?)(?=.{43}[IRCL] )", text, re.MULTILINE)
        words = route[1].replace("\n", "").lower() if route else ""
        extra = [cause for pattern, cause in _ROUTE_TERMS.items() if re.search(pattern, words)]
    return _statement(method, extra, functional_named)
