"""What to say of the keywords of an input, none of which is followed.

Each reader lists the harmless ones: those that cannot change the atoms, their charge or their surroundings. Every other
is named to the user.
"""

import re
from collections.abc import Iterable

from pyscf.dft import libxc

from .....support.wording import listed
from ...frame import Stated, noted, warned

_METHOD = re.compile(
    r"(ro|r|u)?(hf|ks|dft|scf|hf3c|(ri|df|dlpno|scs|sos|oo|fno|f12)*(mp[2-5](sdq|sdtq|sdt|dq)?|ccsd|ccd|cisd|qcisd)(t1?)?(f12)?"
    r"|cas(scf|ci)?|nevpt2|eomccsd|cbsqb3|g[1-4](mp2)?|am1|pm[367]|(gfn[012]?)?xtb[012]?"
    r"|(lc|cam)?(b3lyp|b3pw91|b3p86|b2plyp|b2gpplyp|bp86|bp|blyp|bhandhlyp|bhlyp|pbepbe|pbe1pbe|pbeh|pbe0?|revpbe0?|w?pbe"
    r"|tpsstpss|tpss[h0]?|r2scan|svwn5?|lsda|lda|apfd|hseh1pbe|mpw1pw91|pw6b95|pwpb95|w?b97[xm]?|m0[568](2x|l|hf|hx)?"
    r"|m11l?|mn1[25](l|sx)?|dsd[a-z0-9]+)(d[234]?(bj|zero|0)?|v|3c|g|nl)*|d[234](bj|zero)?)"
)
_BASIS = re.compile(
    r"sto\dg.*|\d\d\d+g.*|(aug|jun|jul|may|apr|daug)?ccp[wc]*v.*|(ma|dkh|zora|x2c|sarc2?|dhf)*def2?.*|(aug)?pc(seg)?\d"
    r"|svp?|tzvp?p?|qzvpp?|lanl\w+|sddall|sdd|cep\d+g|minix?|midix?|ano\w*|dgdzvp2?|dgtzvp|autoaux|auto|fit|[jc]|jk"
)
_SOLVENT = "a solvent, for which --solvent stands"
_POINT_CHARGES = "point charges, for which --point-charges stands"
_MEANINGS = {
    r"scrf|pcm|smd|cosmo|alpb|gbsa|solv|ddx|svp": _SOLVENT,
    r"^charge$|point_?charges|external_|extern|qmmm": _POINT_CHARGES,
    r"field|perturb_": "an electric field",
    r"qst[23]|neb": "further structures",
    r"brokensym|flipspin|mix|guess.*fragment": "a broken-symmetry guess",
}


def is_method_or_basis(word: str) -> bool:
    """Tell whether a word names a method, a basis, or both with a slash between them."""
    names = [re.sub(r"[^a-z0-9]", "", part) for part in word.lower().split("/")]
    return all(
        not name or _METHOD.fullmatch(name) or _BASIS.fullmatch(name) or name.upper() in libxc.XC_CODES
        or name in ("gen", "genecp")
        for name in names
    )  # fmt: skip


def _described(word: str) -> str:
    meaning = next((meaning for pattern, meaning in _MEANINGS.items() if re.search(pattern, word.lower())), None)
    return f"{word[:40]!r} ({meaning})" if meaning else repr(word[:40])


def left_out(unknown: Iterable[str]) -> Stated:
    """Say that the method is not used, and name the keywords that are not known to be harmless."""
    said = noted("only the input's structure, charge and spin are used, not its method or basis")
    if names := list(map(_described, dict.fromkeys(unknown))):
        effect = "which is left out, and may change the atoms, their charge or their surroundings"
        said |= warned(f"the input also has {listed(names)}, {effect}")
    return said


def later_jobs(count: int) -> Stated:
    """Say that so many jobs are left out, which have no structure of their own or are steps of one job."""
    if not count:
        return Stated()
    return warned(f"the input goes on with {count} more of its jobs or steps, left out with their charges and spins")
