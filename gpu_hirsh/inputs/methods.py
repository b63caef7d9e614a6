"""The method that made a file: what the user names, or else what the file does."""

import re
from contextlib import suppress
from dataclasses import dataclass

from ..errors import InputError, UnsupportedError
from ..wavefunction.correlated_methods import post_scf
from ..wavefunction.extra_terms import DISPERSION, ExtraTerm
from ..wavefunction.functionals import HARTREE_FOCK, Functional, parse_functional
from ..wavefunction.method_names import GAUSSIAN_NAMES, lacks_own_dispersion, meant_method

_SPIN = r"(?:RO|R|U)?"
_HARTREE_FOCK = re.compile(_SPIN + r"(HF|SCF|HARTREE-FOCK)")
_UNNAMED = re.compile(_SPIN + r"(DFT|KS|NA|)")
_CORRELATED = re.compile(rf"(DF-|CD-|RI-|SCS-)?{_SPIN}(O?MP\d|O?L?CC|QCI|F?CI|BD|EOM|SAC|TD|ADC).*")
_MULTIREFERENCE = re.compile(_SPIN + r"(CAS|GVB|RAS|MCSCF).*")


@dataclass(frozen=True)
class Method:
    functional: Functional = HARTREE_FOCK
    extra_terms: tuple[ExtraTerm, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def is_correlated(method: str | None) -> bool:
    return bool(_CORRELATED.fullmatch(method or ""))


def is_multireference(method: str | None) -> bool:
    return bool(_MULTIREFERENCE.fullmatch(method or ""))


def functional_notes(functional: Functional) -> tuple[str, ...]:
    if not functional.lacks_correlation:
        return ()
    return (f"in PySCF, {functional.name} is exchange only, with no correlation (the usual LDA is svwn)",)


def _from_spelling(stated: str) -> tuple[Functional, tuple[ExtraTerm, ...]] | None:
    spellings = dict.fromkeys((re.sub("^RO", "", stated), re.sub("^[RU]", "", stated), stated))
    for spelling in sorted((each.replace("-", "") for each in spellings), key=len):
        if spelling in GAUSSIAN_NAMES:
            with suppress(InputError):
                functional, extra = parse_functional(GAUSSIAN_NAMES[spelling])
                # The name that people know, unless PySCF's settings give it another meaning.
                with suppress(InputError):
                    if (usual := parse_functional(spelling)[0]).definition == functional.definition:
                        functional = usual
                if lacks_own_dispersion(spelling) and DISPERSION not in extra:
                    extra += (DISPERSION,)
                return functional, extra
    for spelling in sorted(spellings, key=len):
        with suppress(InputError):
            functional, extra = parse_functional(meant_method(spelling))
            if not functional.lacks_correlation:  # or else only a part of the name was understood
                return functional, extra
    return None


def method_of_file(asked: str | None, stated: str | None) -> Method:
    """Decide a file's method. asked: what the user names. stated: what the file does, in capitals."""
    if stated and stated.startswith(("GHF", "GKS")):
        raise UnsupportedError("generalised (GHF) wavefunctions are not supported")
    if post_scf(asked):
        raise InputError(f"{asked} needs a geometry or a PySCF object: a file holds no amplitudes or pair density")
    if asked is not None:
        functional, extra = parse_functional(asked)
        return Method(
            functional, extra, (f"energy expression: {functional.name}, as asked", *functional_notes(functional))
        )
    if stated is None or _UNNAMED.fullmatch(stated):
        note = "energy expression: Hartree-Fock (the file does not name its method); "
        note += "name a functional with xc= or --method"
        return Method(notes=(note,))
    if _HARTREE_FOCK.fullmatch(stated) or is_correlated(stated) or is_multireference(stated):
        return Method(notes=(f"energy expression: Hartree-Fock (the file's method is {stated})",))
    if parsed := _from_spelling(stated):
        return Method(*parsed, (f"energy expression: {parsed[0].name} (the file's method is {stated})",))
    lack = (
        f"the file's method is {stated}, which PySCF lacks or spells otherwise, so the parts are Hartree-Fock's: "
        "name the functional, or the nearest to it, with xc= or --method"
    )
    return Method(extra_terms=(ExtraTerm(f"the file's method {stated}, which PySCF lacks"),), warnings=(lack,))
