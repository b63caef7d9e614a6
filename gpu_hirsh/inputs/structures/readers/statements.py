"""Charges and spins as files state them. Only a clear key with its value does; prose at most raises a doubt."""

import re
from typing import Literal

import numpy as np

from ....support.arrays import Host
from ..frame import Stated, doubting
from .words import coordinate

_KEYS = {
    "charge": r"(?:(?:total|tot|net|formal|mol|molecular|pubchem_total)[_ ]?)?(?:charge|chrg|chg)",
    "multiplicity": r"(?:spin[_ ]?)?mult(?:i|ip|iplicity)?|2s\+1",
    "unpaired": r"uhf|n?_?unpaired(?:[_ ]electrons)?|2s",
    "spin": r"(?:total[_ ])?spin",
}
_PAIR = re.compile(
    r"(?<![\w-])(?:" + "|".join(f"(?P<{key}>{pattern})" for key, pattern in _KEYS.items()) + ")"
    r"""["']?(?:\s{0,20}(?P<sign>[=:])\s{0,20}|\s{1,20})["']?"""
    r"(?P<value>[+-]?\d{1,20}(?:\.\d{0,20})?(?:e[+-]?\d{1,3})?(?:/2)?[+-]?)(?![\w./*+-])",  # 6-31G is no value
    re.IGNORECASE | re.ASCII,
)
# A word that makes the key after it one of something else than the whole structure.
_OF_OTHERS = re.compile(
    r"\b(point|partial|atomic|nuclear|core|test|probe|external|background|mulliken|hirshfeld|npa|r?esp|fragment) +$",
    re.IGNORECASE,
)
_SPIN_WORDS = "doublet|triplet|quartet|quintet|sextet|septet"
_WHOLE = 0.05  # partial charges are rounded one by one


def _number(text: str) -> float:
    """Parse a number, which may also be written as 2+ or 1/2."""
    sign = -1 if text.endswith("-") else 1
    return sign * float(text.rstrip("+-").removesuffix("/2")) / (2 if "/" in text else 1)


def stated_value(key: str, value: float) -> Stated:
    """Turn one key's value into a statement. key: "charge", "multiplicity", "unpaired" or "spin"."""
    about: Literal["charge", "spin"] = "charge" if key == "charge" else "spin"
    if not abs(value) < 1000 or abs(value - round(value)) > _WHOLE:
        if key == "spin" and abs(value) < 1000 and (2 * value).is_integer():
            return Stated(spin=abs(round(2 * value)))
        return doubting(about, f"the file gives the {key} as {value:g}, which is no whole number", is_fatal=True)
    if key == "multiplicity" and value < 1:
        return doubting(about, f"the file gives the multiplicity as {value:g}", is_fatal=True)
    if key == "charge":
        return Stated(charge=round(value))
    if key == "spin":
        return Stated(loose_spin=abs(round(value)))
    return Stated(spin=abs(round(value)) - (key == "multiplicity"))


def stated_pair(charge: str, multiplicity: str) -> Stated:
    return stated_value("charge", coordinate(charge)) | stated_value("multiplicity", coordinate(multiplicity))


def _in_prose(said: Stated, words: str) -> Stated:
    """Turn what a key and a value in prose would state into a hint or a doubt."""
    if said.spin or said.loose_spin:
        return doubting("spin", f"the title's {words!r} is no clear statement, as multiplicity=3 is, and is not used")
    return Stated(hinted_charge=said.charge)


def stated_in(text: str) -> Stated:
    """Read keys with their values, such as charge=-2 or "multiplicity": 3.

    Without a sign between them, they count only in a clause that holds nothing else, as in "charge 1 mult 2".
    """
    said = Stated()
    text = text.replace("\u2212", "-")
    # As the tmQM data set has it. Alone, either letter may mean anything.
    if match := re.search(r"\bq ?= ?([+-]?\d{1,3}) {0,5}\| {0,5}S ?= ?(\d{1,3})\b", text):
        said = Stated(int(match[1]), spin=2 * int(match[2]))
    for clause in re.split(r"[\n,;|()\[\]]", text):
        has_prose = bool(re.search(r"\w", _PAIR.sub("", clause)))
        for match in list(_PAIR.finditer(clause))[:100]:
            if _OF_OTHERS.search(clause[max(0, match.start() - 20) : match.start()]):
                continue
            value = stated_value(next(key for key in _KEYS if match[key]), _number(match["value"]))
            said |= value if match["sign"] or not has_prose else _in_prose(value, match[0])
    return said


def stated_in_title(title: str, protons: int) -> Stated:
    """Read a title's keys, or its bare charge and multiplicity; and raise a doubt where a word hints at either."""
    said = stated_in(title)
    lower = title.lower()
    pairs = r"\s*([+-]?\d)[\s,]+([1-9])(?:(?:[\s,]+[+-]?\d[\s,]+[1-9])*[\s,]*$|(\s+[^\d\s].*))"
    if pair := re.match(pairs, title[:200]):
        if not pair[3] and (protons - int(pair[1]) - int(pair[2])) % 2:
            said |= stated_pair(pair[1], pair[2])
        elif pair.groups()[:2] != ("0", "1") and said.charge is None:
            said |= doubting(
                "charge", f"the title's '{pair[1]} {pair[2]}' is not taken for a charge and a multiplicity"
            )
    if word := re.search(r"\b(?:di|tri)?(?:cation|anion)\b|\bq ?= ?[+-]?[1-9]\b(?!\.)", lower):
        said |= Stated(ion_word=word[0])
    if said.spin is None and said.loose_spin is None and (word := re.search(_SPIN_WORDS, lower)):
        said |= doubting("spin", f"the title says {word[0]!r}, but the spin is taken as zero")
    return said


def stated_by_atom(charges: Host | None, moments: Host | None, said: Stated) -> Stated:
    """Return `said`, completed from the sums of the atoms' charges and magnetic moments."""
    if said.charge is None and charges is not None and np.any(charges):
        total = float(np.sum(charges))
        if abs(total) < 1000 and abs(total - round(total)) < _WHOLE:
            said |= Stated(
                round(total), charge_from="is the sum of the atoms' charges in the file", is_sum_of_atoms=True
            )
        else:
            said |= doubting("charge", f"the atoms' charges add up to {total:.2f}, which is not used")
    if said.spin is None and said.loose_spin is None and moments is not None and np.any(moments):
        total = float(np.linalg.norm(np.sum(moments, axis=0)))
        if total < 1000 and abs(total - round(total)) < _WHOLE and round(total):
            said |= Stated(spin=round(total))
        elif np.abs(moments).max() > _WHOLE:
            said |= doubting(
                "spin", f"the atoms' magnetic moments add up to {total:.2f}, and the spin is taken as zero"
            )
    return said
