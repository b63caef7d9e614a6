"""From a method's name as chemists write it to one that means the same to PySCF.

PySCF reads a hyphen as a minus, knows only some spellings, and runs a few names without their dispersion correction.
"""

import re
import warnings

from pyscf import dft
from pyscf.scf import dispersion

from ..errors import InputError, UnsupportedError

# Gaussian's spellings, without hyphens. A pure functional is spelt as its exchange and then its correlation.
_EXCHANGE = {
    "S": "slater", "B": "b88", "PW91": "pw91", "MPW": "mpw91", "G96": "g96", "PBE": "pbe", "O": "optx",
    "TPSS": "tpss", "REVTPSS": "revtpss", "PKZB": "pkzb",
}  # fmt: skip
_CORRELATION = {
    "VWN": "vwn_rpa", "VWN5": "vwn5", "LYP": "lyp", "PL": "pz", "P86": "p86", "PW91": "pw91", "B95": "bc95",
    "PBE": "pbe", "TPSS": "tpss", "REVTPSS": "revtpss", "KCIS": "kcis", "PKZB": "pkzb",
}  # fmt: skip
GAUSSIAN_NAMES = {x + c: f"{one},{other}" for x, one in _EXCHANGE.items() for c, other in _CORRELATION.items()} | {
    "PBEPBE": "pbe", "BLYP": "blyp", "BP86": "bp86", "TPSSTPSS": "tpss", "LSDA": "slater,vwn_rpa", "HFS": "slater",
    "HFB": "b88", "B3LYP": "b3lypg", "B3P86": "b3p86g", "PBE1PBE": "pbe0", "MPW1PW91": "mpw1pw", "B1B95": "b1b95",
    "BHANDHLYP": "bhandhlyp", "HSEH1PBE": "hse06", "OHSE2PBE": "hse03", "LCWPBE": "lc_wpbe", "LCWHPBE": "lc_wpbe",
    "CAMB3LYP": "camb3lyp", "WB97XD": "hyb_gga_xc_wb97x_d", "B97D": "gga_xc_b97_d", "B97D3": "gga_xc_b97_d",
    "B971": "b97_1", "B972": "b97_2", "B98": "sb98_2c", "HCTH": "hcth_407", "HCTH407": "hcth_407", "APFD": "apf",
    "PW6B95D3": "pw6b95", "M06L": "m06_l", "M062X": "m06_2x", "M052X": "m05_2x", "M06HF": "m06_hf",
    "M08HX": "m08_hx,m08_hx", "M11": "m11,m11",
    "M11L": "m11_l", "MN12SX": "mn12_sx", "MN12L": "mn12_l", "MN15L": "mn15_l",
}  # fmt: skip

_OTHER_NAMES = {"SVWN5": "slater,vwn5", "BHLYP": "bhandhlyp", "B97D3BJ": "b97d-d3bj", "WB97XD3BJ": "wb97x-d3bj"}
# Methods whose dispersion correction PySCF leaves out: the functional alone, and the nearest whole method.
_WITHOUT_DISPERSION = {
    "WB97XD": ("hyb_gga_xc_wb97x_d", "wb97x-d3bj"),
    "WB97XD3": ("hyb_gga_xc_wb97x_d3", "wb97x-d3bj"),
    "B97D": ("gga_xc_b97_d", "b97-d3bj"),
    "B97D3": ("gga_xc_b97_d", "b97-d3bj"),
    "APFD": ("apf", "pbe0-d3bj"),
    "PW6B95D3": ("pw6b95", "pw6b95-d3bj"),
    "OTPSSD": ("mgga_xc_otpss_d", "tpss-d3bj"),
    "OPBED": ("gga_xc_opbe_d", "pbe-d3bj"),
    "OBLYPD": ("gga_xc_oblyp_d", "blyp-d3bj"),
    "OPWLYPD": ("gga_xc_opwlyp_d", "blyp-d3bj"),
}
_DOUBLE_HYBRID = re.compile(
    r"(b2(gp|k|t)?plyp|mpw2plyp|pwpb95|(rev)?d[os]d.*|pbe0(2|dh)|pbeqidh|wb97x2.*|wb97m\(2\)|xygj?(3|os))(d[34].*)?"
)
_CORRECTION = re.compile(r"-d[34]\w*$")
_COMPOSITE_BASES = {"b973c": "def2-mtzvp", "r2scan3c": "def2-mtzvpp", "wb97x3c": "Grimme vDZP"}
NOT_A_FUNCTIONAL = (KeyError, ValueError, IndexError, RuntimeError, AssertionError, TypeError)


def _squeezed(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.strip())


def plain_method(name: str) -> str:
    """Write a method in lower case, with its dispersion correction as PySCF has it: B3LYP-D3(BJ) is b3lyp-d3bj."""
    plain = name.strip().lower()
    match = re.fullmatch(r"(.+?)[-+_ ]+g?(d[34])[-_ ]?(m?)\(?(bj|zero|0|)\)?(m?)[-_( ]*(atm|abc|2b|)\)?", plain)
    if not match or (match[2] == "d3" and not match[4]):
        return plain
    damping = "zero" if match[4] == "0" else match[4]
    return f"{match[1]}-{match[2]}{damping}{match[3] or match[5]}{match[6].replace('abc', 'atm')}"


def split_method(name: str) -> tuple[str, object, str | None]:
    """Return what PySCF takes a method for: its functional, whether it has VV10, and its dispersion correction."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about wb97x-d4, of which a note tells
        xc, nonlocal_part, correction = dispersion.parse_dft(without_spin_prefix(plain_method(name)))
    return xc, nonlocal_part, correction


def _is_known(name: str) -> bool:
    try:
        dft.libxc.parse_xc(name)
    except NOT_A_FUNCTIONAL:
        return False
    return True


def _has_minus(name: str) -> bool:
    """Tell whether PySCF would subtract at one of this name's hyphens."""
    left = name.upper()
    for hyphenated, joined in dft.libxc._NAME_WITH_DASH.items():
        left = left.replace(hyphenated, joined)
    return "-" in left


def _respelled(functional: str) -> str | None:
    """Find PySCF's spelling of a functional's name, which has no dispersion correction."""
    if _is_known(functional) and not _has_minus(functional):
        return functional
    squeezed = _squeezed(functional).upper()
    joined = functional.replace("-", "_")
    # libxc keeps some functionals as an exchange and a correlation of the same name.
    options = _OTHER_NAMES.get(squeezed), GAUSSIAN_NAMES.get(squeezed), joined, f"{joined},{joined}"
    return next((option for option in options if option and _is_known(option)), None)


def without_spin_prefix(name: str) -> str:
    """Strip the "u" that asks for an unrestricted SCF, as in uhf and ub3lyp. No functional's name starts with one."""
    return re.sub(r"(?i)^\s*u(?=[a-z\d.])", "", name)


def meant_method(name: str) -> str:
    """Return a method's name such that PySCF reads it as chemists do, or refuse one that it would misread.

    Formulas, names that it reads rightly and names that mean nothing are returned as they are.
    """
    plain = plain_method(name).replace("\u03c9", "w")
    squeezed = _squeezed(plain)
    if (bare := without_spin_prefix(plain)) != plain:
        return name if meant_method(bare) == bare else f"u{meant_method(bare)}"
    if _DOUBLE_HYBRID.fullmatch(squeezed):
        raise UnsupportedError(f"{name} is a double hybrid, and those are not supported: take a hybrid, or mp2")
    if composite_basis(plain):
        return name if plain[-3] in "-_" else f"{plain[:-2]}-3c"
    if squeezed.upper() in _OTHER_NAMES and plain != _OTHER_NAMES[squeezed.upper()]:
        return _OTHER_NAMES[squeezed.upper()]
    if lacks_own_dispersion(plain) or not re.fullmatch(r"\w[\w-]{0,60}", plain, re.ASCII):
        return name
    functional = _CORRECTION.sub("", plain)
    correction = plain[len(functional) :]
    spelling = (
        "b97d" if functional == "b97" and correction.startswith("-d3") else _respelled(functional)
    )  # B97-D3 is no hybrid
    if spelling is None and _is_known(functional):
        raise InputError(
            f"PySCF has no method {name}, and would read its hyphen as a minus: take one that it has, such as b3lyp, "
            "pbe0-d3bj or wb97x-v, or write a formula with factors, such as 0.5*hf + 0.5*b88, lyp"
        )
    if spelling is None or spelling + correction == plain_method(name):
        return name
    return spelling + correction


def lacks_own_dispersion(name: str) -> bool:
    """Tell whether this method has a dispersion correction that PySCF does not."""
    return _squeezed(name).upper() in _WITHOUT_DISPERSION


def without_own_dispersion(name: str) -> str:
    """Return the functional of such a method, and any other name as it is."""
    return _WITHOUT_DISPERSION.get(_squeezed(name).upper(), (name,))[0]


def check_runs_whole(name: str) -> None:
    """Refuse to solve a method of which PySCF would run only a part."""
    if lacks_own_dispersion(name):
        bare, nearest = _WITHOUT_DISPERSION[_squeezed(name).upper()]
        raise InputError(
            f"PySCF lacks the dispersion correction of {name}: give {bare} for the functional without it, "
            f"or take {nearest}"
        )


def composite_basis(name: str | None) -> str | None:
    """Return the basis that is a part of a 3c method, or None for any other method."""
    return _COMPOSITE_BASES.get(_squeezed(without_spin_prefix(name or "")).lower())
