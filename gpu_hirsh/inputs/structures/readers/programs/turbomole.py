"""Turbomole's coord, and a control file that holds it."""

import re

import numpy as np

from .....errors import InputError
from ...chemistry.labels import element
from ...frame import Frame, Stated
from .. import words
from ..statements import stated_in
from .keywords import left_out
from .molecule import DUMMY, Molecule, jobs_in

_STATING = ("$eht", "$chrg", "$charge", "$spin")
_HARMLESS = re.compile(
    r"\$(coord|end|title|user-defined|redundant|intdef|symmetry|periodic|jk?bas|basis|ecp|scf\w*|dft|ri\w*|marij|disp\d?"
    r"|energy|grad|forceapprox|maxcor|thi\w+|rundimensions|drvopt|optimize|last|dipole|fix|constrain|set|wall)"
)


def _is_in_bohr(options: list[str], is_first: bool) -> bool:
    """Read what follows $coord."""
    rest = [word for word in re.sub(r"natoms= *\d+", "", " ".join(options)).split() if word != "bohr"]
    if not is_first or rest not in ([], ["angs"], ["angstrom"]):
        raise ValueError(f"'$coord {' '.join(options)[:30]}' is not read: give the file with one $coord and its atoms")
    return not rest


def read_turbomole(text: str) -> list[Frame]:
    molecule = Molecule()
    said = Stated()
    group = ""
    in_bohr = True
    unknown = []
    for number, line in jobs_in(text.lower(), "$$", "#")[0]:
        with words.on_line(number):
            if line.startswith("$"):
                group, *rest = line.split()
                if (group == "$periodic" and rest != ["0"]) or "frac" in rest:
                    raise ValueError("it is periodic, and only molecules are supported; for one, remove $periodic")
                if group == "$coord":
                    in_bohr = _is_in_bohr(rest, not molecule.symbols)
                elif group in _STATING:
                    said |= stated_in(line.replace("$spin", "unpaired").removeprefix("$eht").lstrip("$"))
                elif not _HARMLESS.fullmatch(group):
                    unknown.append(group)
            elif line and group == "$coord":
                fields = line.split()
                symbol = DUMMY if fields[3] == "q" else element(fields[3])
                molecule.add(fields[3], symbol, np.array(words.position(fields)))
    if group == "$coord":
        raise InputError("it is cut off: no $end follows its atoms")
    return [molecule.frame("", said | left_out(unknown) if unknown else said, in_bohr)]
