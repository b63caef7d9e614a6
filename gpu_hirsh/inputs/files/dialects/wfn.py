"""AIMPAC's wavefunction files, from Gaussian, GAMESS, ORCA, Molden2AIM, Multiwfn and others.

They are handed on as wfx, which holds the same data without fixed columns, and the nuclear charges too.
"""

import re

import numpy as np

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.molecule import check_size
from .statement import Reading, Statement, check_promise, numbers
from .wfx import element_of, wfx_text

_HEADER = re.compile(r"(\d+) +MOL ORBITALS +(\d+) +PRIMITIVES +(\d+) +NUCLEI(.*)", re.IGNORECASE)
_ATOM = re.compile(r"^\s*(\S+).*?\(CENT[RE]+ *[\d*]+\)(.*?)CHARGE *= *(\S+)", re.MULTILINE)
_ORBITAL = re.compile(r"^ *MO *(\d+).*?OCC\.? NO\.? *= *(-?[\d.]+) *ORB\.? ENERGY *= *(\S+)", re.MULTILINE)


def _assignments(text: str, label: str, count: int) -> Host:
    """Read the centres or types of the primitives. Each has three columns, so that from 100 on they touch."""
    lines = re.findall(rf"^ *{label} ASSIGNMENTS(.*)", text, re.MULTILINE)
    words = " ".join(lines).split()
    if len(words) != count:
        words = [
            word
            for line in lines
            for word in re.findall(".{3}", line.rstrip()[len(line.rstrip()) % 3 :])
            if word.strip()
        ]
    return np.array(words, float)


def _is_beta(text: str, serials: Host, orbitals: Host) -> Host | None:
    """Tell which orbitals are beta; None for one set.

    Unless Multiwfn marked them, beta starts where their order breaks most clearly: in their occupations, numbers or
    energies.
    """
    if marks := re.search(r"\$MOSPIN \$END\s*\n([\d\s]+)", text):
        kinds = numbers(marks[1])
        return None if (kinds == 3).any() else kinds == 2
    if orbitals[:, 0].max() > 1.2:
        return None
    steps = np.diff(serials)
    drops = -np.diff(orbitals[:, 1])
    usual_step = np.median(steps) if len(steps) > 1 else 1
    is_irregular = (steps != 1) & (steps != usual_step)
    clarity = 4 * (np.diff(orbitals[:, 0]) > 1e-4) + 2 * (steps <= 0) + 2 * (drops > 1e-6) + is_irregular
    if not clarity.any():
        return np.zeros(len(serials), bool)
    return np.arange(len(serials)) > np.lexsort((drops, clarity))[-1]


def normalise(text: str) -> Statement:
    if not (header := _HEADER.search(text)):
        raise InputError("cannot be read as wfn: it has no line that counts its MOL ORBITALS (is it cut off?)")
    norbital, count, natom = (int(word[:30]) for word in header.groups()[:3])
    check_promise(max(natom, count * norbital), text)
    check_size(natom, count)
    text, end, after = text[header.end() :].partition("END DATA")
    preamble, *pieces = _ORBITAL.split(text)
    atoms = _ATOM.findall(preamble)
    rows = [numbers(" ".join(pieces[start + 1 : start + 4])) for start in range(0, len(pieces), 4)]
    if not end or len(atoms) != natom or [len(row) for row in rows] != [count + 2] * norbital:
        raise InputError("it is damaged or cut off: it lacks some of the atoms or orbitals that its header counts")
    orbitals = np.array(rows)
    exponents = numbers(" ".join(re.findall(r"^ *EXPONENTS(.*)", preamble, re.MULTILINE)))
    primitives = np.array(
        [_assignments(preamble, "CENT[RE]+", count), _assignments(preamble, "TYPE", count), exponents]
    )
    nuclei = np.array([(element_of(label), float(charge)) for label, _, charge in atoms]).T
    centres = np.array(
        [
            re.findall(r"-?\d*\.\d{1,8}(?=[-\s\d]|$)" if len(place.split()) < 3 else r"\S+", place)
            for _, place, _ in atoms
        ],
        float,
    )
    is_beta = _is_beta(after, np.array(pieces[::4], float), orbitals)
    energy = re.search(r"ENERGY *= *(-?\d+\.\d+)", after)
    return Statement(
        lambda: [Reading(wfx_text(nuclei, centres, primitives, orbitals, is_beta))],
        method=header[4].strip().upper() or None,
        energy=float(energy[1]) if energy else None,
    )
