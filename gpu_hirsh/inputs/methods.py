"""The method that made a file: what the user names, or else what the file does."""

import re
from contextlib import suppress
from dataclasses import dataclass

from ..errors import InputError, UnsupportedError
from ..wavefunction.correlated_methods import post_scf
from ..wavefunction.extra_terms import DISPERSION, ExtraTerm
from ..wavefunction.functionals import HARTREE_FOCK, Functional, parse_functional

_SPIN = r"(?:RO|R|U)?"
_HARTREE_FOCK = re.compile(_SPIN + r"(HF|SCF|HARTREE-FOCK)")
_UNNAMED = re.compile(_SPIN + r"(DFT|KS|NA|)")
_CORRELATED = re.compile(rf"(DF-|CD-|RI-|SCS-)?{_SPIN}(O?MP\d|O?L?CC|QCI|F?CI|BD|EOM|SAC|TD|ADC).*")
_MULTIREFERENCE = re.compile(_SPIN + r"(CAS|GVB|RAS|MCSCF).*")
# Gaussian's spellings, without hyphens. A pure functional is spelt as its exchange and then its correlation.
_EXCHANGE = {
    "S": "slater", "B": "b88", "PW91": "pw91", "MPW": "mpw91", "G96": "g96", "PBE": "pbe", "O": "optx",
    "TPSS": "tpss", "REVTPSS": "revtpss", "PKZB": "pkzb",
}  # fmt: skip
_CORRELATION = {
    "VWN": "vwn_rpa", "VWN5": "vwn5", "LYP": "lyp", "PL": "pz", "P86": "p86", "PW91": "pw91", "B95": "bc95",
    "PBE": "pbe", "TPSS": "tpss", "REVTPSS": "revtpss", "KCIS": "kcis", "PKZB": "pkzb",
}  # fmt: skip
_GAUSSIAN = {x + c: f"{one},{other}" for x, one in _EXCHANGE.items() for c, other in _CORRELATION.items()} | {
    "PBEPBE": "pbe", "BLYP": "blyp", "BP86": "bp86", "TPSSTPSS": "tpss", "LSDA": "slater,vwn_rpa", "HFS": "slater",
    "HFB": "b88", "B3LYP": "b3lypg", "B3P86": "b3p86g", "PBE1PBE": "pbe0", "MPW1PW91": "mpw1pw", "B1B95": "b1b95",
    "BHANDHLYP": "bhandhlyp", "HSEH1PBE": "hse06", "OHSE2PBE": "hse03", "LCWPBE": "lc_wpbe", "LCWHPBE": "lc_wpbe",
    "CAMB3LYP": "camb3lyp", "WB97XD": "hyb_gga_xc_wb97x_d", "B97D": "gga_xc_b97_d", "B97D3": "gga_xc_b97_d",
    "B971": "b97_1", "B972": "b97_2", "B98": "sb98_2c", "HCTH": "hcth_407", "HCTH407": "hcth_407", "APFD": "apf",
    "PW6B95D3": "pw6b95", "M06L": "m06_l", "M062X": "m06_2x", "M052X": "m05_2x", "M06HF": "m06_hf",
    "M08HX": "m08_hx", "M11L": "m11_l", "MN12SX": "mn12_sx", "MN12L": "mn12_l", "MN15L": "mn15_l",
}  # fmt: skip
_WITH_DISPERSION = ("WB97XD", "B97D", "B97D3", "APFD", "PW6B95D3")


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
        if spelling in _GAUSSIAN:
            with suppress(InputError):
                functional, extra = parse_functional(_GAUSSIAN[spelling])
                # The name that people know, unless PySCF's settings give it another meaning.
                with suppress(InputError):
                    if (usual := parse_functional(spelling)[0]).definition == functional.definition:
                        functional = usual
                if spelling in _WITH_DISPERSION:
                    extra += (DISPERSION,)
                return functional, extra
    for spelling in sorted(spellings, key=len):
        with suppress(InputError):
            functional, extra = parse_functional(spelling)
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
