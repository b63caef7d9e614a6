"""Numbers, elements, charges and spins as people and programs write them."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from pyscf.data.elements import ELEMENTS
from scipy.spatial.distance import cdist

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.molecule import MOST_ATOMS
from ..connectivity import covalent_radii
from ..frame import Doubt, Stated, noted

Lines = list[tuple[int, str]]  # with their numbers

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)((e|d|\*\^)[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_LABEL = re.compile(r"(ghost[-_:]|x[-_:]|@)?([a-z]{1,2})[-_]?\d*[+-]?", re.IGNORECASE | re.ASCII)
_ATOM_NAME = re.compile(r"\d?([HCNOSP])[A-Z]{0,3}\d{0,3}[A-Z]?['*\"]{0,2}\d?", re.ASCII)  # as in a protein: HG21, O5'
_ISOTOPES = {"D": "H", "T": "H"}
# Elements whose symbols are also the names of a protein's or a cofactor's light atoms.
_TWO_FACED = (
    "He", "Hf", "Hg", "Ho", "Hs", "Ca", "Cd", "Ce", "Na", "Nb", "Nd", "Ne", "Nh", "Og", "Sg", "Pa", "Pb", "Pd",
)  # fmt: skip
# Distances, over the sum of the covalent radii:
_BONDED = 1.12
_TOO_NEAR = 0.8

_KEYS = {
    "charge": r"(?:(?:total|tot|net|formal|mol|molecular|pubchem_total)[_ ]?)?(?:charge|chrg|chg)",
    "multiplicity": r"(?:spin[_ ]?)?mult(?:i|ip|iplicity)?|2s\+1",
    "unpaired": r"uhf|n?_?unpaired(?:[_ ]electrons)?|2s",
    "spin": r"(?:total[_ ])?spin",
}
_VALUE = r"""["']?\s*(?:[=:]\s*|\s)["']?\s*([+-]?\d+(?:\.\d*)?(?:e[+-]?\d+)?(?:/2)?[+-]?)(?![\w.])"""
_SPIN_WORDS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_WHOLE = 0.05  # partial charges are rounded one by one


@contextmanager
def on_line(number: int, unit: str = "line") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{unit} {number}: {error}") from None
    except IndexError:
        raise InputError(f"{unit} {number}: it is cut off, or lacks a column") from None


def check_count(atoms: int) -> None:
    if not atoms:
        raise InputError("holds no atoms")
    if atoms > MOST_ATOMS:
        raise InputError(f"{atoms} atoms is past the limit of {MOST_ATOMS}")


def coordinate(token: str) -> float:
    token = token.replace("\u2212", "-")
    value = float(re.sub(r"d|\*\^", "e", token.lower()).replace(",", ".")) if NUMBER.fullmatch(token) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{token[:20]!r} is not a coordinate")
    return value


def position(tokens: Sequence[str]) -> list[float]:
    if len(tokens) < 3:
        raise ValueError(f"expected three coordinates, found {' '.join(tokens)[:40]!r}")
    return [coordinate(token) for token in tokens[:3]]


def element(token: str) -> str:
    if re.fullmatch(r"\d{1,3}(\.0*)?", token, re.ASCII) and 0 < int(float(token)) < len(ELEMENTS):
        return ELEMENTS[int(float(token))]
    if match := _LABEL.fullmatch(token):
        symbol = match[2].capitalize()
        if (symbol := _ISOTOPES.get(symbol, symbol)) in ELEMENTS[1:]:
            return f"GHOST-{symbol}" if match[1] else symbol
    raise ValueError(f"unknown element {token[:20]!r}")


def readings(label: str) -> tuple[str | None, str | None]:
    """Return a label's element as a symbol, and as the name of a protein's atom. At least one is not None."""
    light = match[1] if (match := _ATOM_NAME.fullmatch(label.upper())) else None
    try:
        symbol = element(label)
    except ValueError:
        if light is None or not label.isupper():
            raise
        return None, light
    return symbol, light if symbol in _TWO_FACED else None


def elements_of(labels: Sequence[str], places: Host, *, are_names: bool = False) -> tuple[list[str], Stated]:
    """Return each label's element, and what to say of that. HG1 is hydrogen if it sits where only hydrogen can.

    are_names: the labels name atoms, and not elements.
    """
    both = [readings(label.upper() if are_names else label) for label in labels]
    symbols = [symbol or str(light) for symbol, light in both]
    sizes = covalent_radii([light or str(symbol) for symbol, light in both])
    renamed = {}
    doubted = {}
    for atom, (symbol, light) in enumerate(both):
        if light is None or not sizes[others := np.arange(len(both)) != atom].any():
            continue
        distances = cdist(places[[atom]], places[others])[0]
        fits_light = (distances / (sizes[atom] + sizes[others])).min() < _BONDED
        if symbol is None:
            if not fits_light:
                raise InputError(f"unknown element {labels[atom][:20]!r} (atom {atom + 1})")
            renamed[labels[atom]] = light
            continue
        is_inert = symbol in ("He", "Ne", "Hs", "Nh", "Og", "Sg") and len(both) > 4  # bonds alone rule these out
        reach = covalent_radii([symbol])[0] + sizes[others]
        if fits_light and (is_inert or (distances / reach).min() < _TOO_NEAR):
            if are_names or labels[atom].isupper():
                symbols[atom] = renamed[labels[atom]] = light
            elif len(both) > 4:
                doubted[labels[atom]] = f"{labels[atom]} is read as {symbol}, but is bonded as {light} would be"
    listed = ", ".join(f"{label} as {symbol}" for label, symbol in list(renamed.items())[:6])
    if len(renamed) > 6:
        listed += ", ..."
    said = noted(f"atom names are read by their bonds: {listed}", renamed and not are_names)
    return symbols, said | Stated(warnings=tuple(f"{text}: if it is that, write so" for text in doubted.values()))


def _number(text: str) -> float:
    """Parse a number, which may also be written as 2+ or 1/2."""
    sign = -1 if text.endswith("-") else 1
    return sign * float(text.rstrip("+-").removesuffix("/2")) / (2 if "/" in text else 1)


def stated_value(key: str, value: float) -> Stated:
    """Turn one key's value into a statement. key: "charge", "multiplicity", "unpaired" or "spin"."""
    if not abs(value) < 1000 or abs(value - round(value)) > _WHOLE:
        if key == "spin" and abs(value) < 1000 and (2 * value).is_integer():
            return Stated(spin=abs(round(2 * value)))
        text = f"the file gives the {key} as {value:g}, which is no whole number"
        return Stated(doubts=(Doubt("charge" if key == "charge" else "spin", text, True),))
    if key == "multiplicity" and value < 1:
        return Stated(doubts=(Doubt("spin", f"the file gives the multiplicity as {value:g}", True),))
    if key == "charge":
        return Stated(charge=round(value))
    if key == "spin":
        return Stated(loose_spin=abs(round(value)))
    return Stated(spin=abs(round(value)) - (key == "multiplicity"))


def stated_pair(charge: str, multiplicity: str) -> Stated:
    return stated_value("charge", coordinate(charge)) | stated_value("multiplicity", coordinate(multiplicity))


def stated_in(text: str) -> Stated:
    """Read a charge and a spin from keys with their values, such as charge=-2 or "multiplicity": 3."""
    said = Stated()
    text = text.replace("\u2212", "-")
    # As the tmQM data set has it. Alone, either letter may mean anything.
    if match := re.search(r"\bq ?= ?([+-]?\d+) *\| *S ?= ?(\d+)\b", text):
        said = Stated(int(match[1][:4]), spin=2 * int(match[2][:3]))
    keys = "|".join(f"(?P<{key}>{pattern})" for key, pattern in _KEYS.items())
    for match in re.finditer(rf"(?<![\w-])(?:{keys}){_VALUE}", text, re.IGNORECASE | re.ASCII):
        said |= stated_value(next(key for key in _KEYS if match[key]), _number(match[len(_KEYS) + 1][:30]))
    return said


def stated_in_title(title: str, protons: int) -> Stated:
    """Read a title's keys, or its bare charge and multiplicity; and raise a doubt where a word hints at either."""
    said = stated_in(title)
    lower = title.lower()
    if pair := re.match(r"\s*([+-]?\d)[\s,]+([1-9])(?:(?:[\s,]+[+-]?\d[\s,]+[1-9])*[\s,]*$|(\s+[^\d\s].*))", title):
        if not pair[3] and (protons - int(pair[1]) - int(pair[2])) % 2:
            said |= stated_pair(pair[1], pair[2])
        elif pair.groups()[:2] != ("0", "1") and said.charge is None:
            text = f"the title's '{pair[1]} {pair[2]}' is not taken for a charge and a multiplicity"
            said |= Stated(doubts=(Doubt("charge", text),))
    if said.charge is None and (
        word := re.search(r"\b(?:di|tri)?(?:cation|anion)\b|\bq ?= ?[+-]?[1-9]\b(?!\.)", lower)
    ):
        said |= Stated(doubts=(Doubt("charge", f"the title says {word[0]!r}, but the structure is taken as neutral"),))
    if said.spin is None and said.loose_spin is None and (word := re.search("|".join(_SPIN_WORDS[1:]), lower)):
        said |= Stated(doubts=(Doubt("spin", f"the title says {word[0]!r}, but the spin is taken as zero"),))
    return said


def stated_by_atom(charges: Host | None, moments: Host | None, said: Stated) -> Stated:
    """Return `said`, completed from the sums of the atoms' charges and magnetic moments."""
    if said.charge is None and charges is not None and np.any(charges):
        total = float(np.sum(charges))
        if abs(total - round(total)) < _WHOLE:
            said |= Stated(round(total), charge_from="the atoms' charges add up to")
        else:
            said |= Stated(doubts=(Doubt("charge", f"the atoms' charges add up to {total:.2f}, which is not used"),))
    if said.spin is None and said.loose_spin is None and moments is not None and np.any(moments):
        total = float(np.linalg.norm(np.sum(moments, axis=0)))
        if abs(total - round(total)) < _WHOLE and round(total):
            said |= Stated(spin=round(total))
        elif np.abs(moments).max() > _WHOLE:
            text = f"the atoms' magnetic moments add up to {total:.2f}, and the spin is taken as zero"
            said |= Stated(doubts=(Doubt("spin", text),))
    return said
