"""Molden files, from ORCA, Psi4, Turbomole, Molpro, Molcas, Q-Chem, Dalton, CFOUR, PySCF and others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress, pairwise, product

import numpy as np

from ....errors import InputError, UnsupportedError
from ....support.arrays import Host
from ....support.units import BOHR
from ....wavefunction.molecule import check_size
from .listing import LETTERS, Listing, Orbitals, Shell, checked, count_functions, readings_of
from .statement import Precision, Statement, numbers
from .wfx import element_of

_SPHERICAL = {"5d": (2, 3), "5d7f": (2, 3), "5d10f": (2,), "7f": (3,), "9g": (4, 5)}
_MARKED_TOGETHER = ((2,), (3,), (4, 5))  # values of l
_CORE_SIZES = (0, 2, 10, 18, 28, 36, *range(46, 61), 68, 78)
_LOST_FUNCTIONS = (
    "the writer has probably dropped the h and higher functions, as PySCF's does, so the energies are too high; "
    "use the SCF object, its checkpoint or an fchk file"
)
_FEW_DIGITS = (
    "the file has too few digits, so charges may err by 0.01 and energies by more; "
    "write it with more (in CP2K, NDIGITS 9 in &MO_MOLDEN)"
)


@dataclass(frozen=True)
class _Orbital:
    energy: float
    is_beta: bool
    occupation: float
    entries: Host  # [(function from 1, coefficient), entry]


def _atoms(heading: str, body: str) -> tuple[list[int], Host, Host]:
    """Return the elements, nuclear charges and positions in bohr.

    A label names the element, unless it cannot be right.
    """
    rows = [words for words in map(str.split, body.splitlines()) if len(words) >= 6]
    table = np.array([numbers(" ".join(words[2:6])) for words in rows]).reshape(-1, 4)
    named = [element_of(re.sub(r"(?i)^(ghost|gh|x)[-_]", "", words[0])) for words in rows]
    elements = [z if z - round(q) in _CORE_SIZES or not q else round(q) for z, q in zip(named, table[:, 0])]
    if not re.search(r"ang|a\.?u|bohr", heading):
        raise InputError("its [Atoms] section names no unit: write AU or Angs after it")
    return elements, table[:, 0], table[:, 1:] / (BOHR if "ang" in heading else 1)


def _less_cores(sections: dict[str, list[str]], elements: list[int], charges: Host) -> Host:
    charges = charges.copy()
    for atom, count in re.findall(r"(\d+)\s*:\s*(\d+)", "".join(sections.get("core", ()))):
        charges[int(atom) - 1] = elements[int(atom) - 1] - int(count)
    for atom, charge in re.findall(r"[A-Za-z]\w*[ \t]+(\d+)[ \t]+(\d+)", "".join(sections.get("pseudo", ()))):
        charges[int(atom) - 1] = int(charge)
    for symbol, charge in re.findall(r"([A-Za-z]+)[ \t]+(\d+)", "".join(sections.get("nval", ()))):
        charges[(np.array(elements) == element_of(symbol)) & (charges > 0)] = int(charge)
    return charges


def _shells(body: str) -> Iterator[Shell]:
    lines = iter(line for line in body.splitlines() if line.strip())
    atom = 0
    for words in map(str.split, lines):
        if words[0].isdigit():
            atom = int(words[0])
            continue
        if int(words[1][:30]) > len(body) // 4:
            raise InputError("a shell promises more primitives than the file holds")
        table = np.array([numbers(line) for _, line in zip(range(int(words[1])), lines)])
        if len(table) < int(words[1]):
            raise InputError("it is cut off within its basis")
        scale = float(numbers(words[2])[0]) if words[2:] else 1.0
        for column, letter in enumerate(words[0].lower(), 1):
            if letter not in LETTERS:
                raise UnsupportedError(f"shells of type {words[0][:10]!r} are not supported")
            yield atom, LETTERS.index(letter), table[:, 0] * (scale or 1.0) ** 2, table[:, column]


def _headed(text: str) -> Iterator[tuple[str, str]]:
    """Yield each run of lines that have an equals sign, and the text after it. Searching for the sign is quick."""
    runs = re.finditer(r"=.*\n(?:[ \t]*\n|[^\n=]*=.*\n)*", text)
    spans = [(text.rfind("\n", 0, run.start()) + 1, run.end()) for run in runs]
    for (start, end), (following, _) in pairwise([*spans, (len(text), 0)]):
        yield text[start:end], text[end:following]


def _orbitals(body: str) -> Iterator[_Orbital]:
    for heading, listing in _headed(body if body.endswith("\n") else body + "\n"):
        said = {key[:3].lower(): value for key, value in re.findall(r"(\w+)[ \t]*=[ \t]*(\S*)", heading)}
        if "occ" not in said:
            raise InputError("an orbital has no occupation: the file is cut off, or lists orbitals for drawing only")
        # From 1000 on, a narrow column overflows.
        entries = numbers(re.sub(r"\*+", " 0 ", listing) if "*" in listing else listing).reshape(-1, 2).T
        for place in np.flatnonzero(entries[0] == 0):
            entries[0, place] = entries[0, place - 1] + 1
        energy = said.get("ene") or "0"
        level = 0.0 if "*" in energy else float(numbers(energy)[0])
        yield _Orbital(level, said.get("spi", "").lower().startswith("b"), float(numbers(said["occ"])[0]), entries)


def _one_set(bodies: list[str]) -> tuple[list[_Orbital], tuple[str, ...]]:
    """Return the first set of orbitals, and a warning if there are more. Molpro gives each spin a section."""
    first, *others = (list(_orbitals(body)) for body in bodies)
    if others and not any(orbital.is_beta for orbital in first) and max((o.occupation for o in first), default=0) < 1.2:
        first += [replace(orbital, is_beta=True) for orbital in others.pop(0)]
    if others:
        return first, ("the file holds several sets of orbitals, of which the first is used",)
    return first, ()


def _spherical(marked: set[int], shells: list[Shell], orbitals: list[_Orbital]) -> set[int]:
    """Return the values of l that are spherical: as marked, unless the number of coefficients says otherwise."""
    last = max(orbital.entries[0].max(initial=0) for orbital in orbitals)
    lengths = [orbital.entries.shape[1] for orbital in orbitals]
    if len(lengths) > 2 and set(lengths[:-1]) == {last} and lengths[-1] < last:
        raise InputError("it is cut off within an orbital")
    if last > count_functions(shells, marked) or (set(lengths) == {last} and last < count_functions(shells, marked)):
        for choices in sorted(product((True, False), repeat=3), key=lambda kinds: len(set(kinds))):
            other = set(chain.from_iterable(compress(_MARKED_TOGETHER, choices)))
            if count_functions(shells, other) == last:
                return other
    if last > count_functions(shells, marked):
        raise InputError("its orbitals have more coefficients than its basis has functions")
    return marked


def _gathered(orbitals: list[_Orbital], size: int) -> Orbitals:
    if len(orbitals) > 4 * size + 100:
        raise InputError("it has far more orbitals than basis functions")
    coefficients = np.zeros((len(orbitals), size))
    for row, orbital in zip(coefficients, orbitals):
        row[orbital.entries[0].astype(int) - 1] = orbital.entries[1]
    columns = zip(*((each.occupation, each.energy, each.is_beta) for each in orbitals))
    return Orbitals(coefficients, *map(np.array, columns))


def _sections(text: str) -> tuple[dict[str, list[str]], str]:
    """Return the bodies of the sections by their names, and what follows [Atoms] on its line."""
    # Searching for the bracket is quick, where trying each line is not.
    marks = re.finditer(r"\[([^\]\[\n]{1,80})\](.*)\n?", text)
    headings = [mark for mark in marks if not text[text.rfind("\n", 0, mark.start()) + 1 : mark.start()].strip()]
    sections: dict[str, list[str]] = {}
    for heading, end in zip(headings, [*(each.start() for each in headings[1:]), len(text)]):
        sections.setdefault(heading[1].strip().lower(), []).append(text[heading.end() : end])
    return sections, next((each[2] for each in headings if each[1].strip().lower() == "atoms"), "")


def _precision(preamble: str, basis: str, coefficients: Host) -> Precision:
    if not re.search(r"\.\d{5}", basis):
        return Precision(refused=1e-2, cause=_FEW_DIGITS)
    # PySCF prints every digit. Unless they were rounded before, even a small error has another cause.
    is_exact = "made by pyscf" in preamble and np.abs(coefficients - coefficients.round(9)).max() > 1e-13
    return Precision(warned=1e-8, cause=_LOST_FUNCTIONS) if is_exact else Precision()


def normalise(text: str) -> Statement:
    sections, unit = _sections(text)
    if "sto" in sections:
        raise UnsupportedError("Slater-type basis functions are not supported")
    if lacking := [name for name in ("atoms", "gto", "mo") if name not in sections]:
        raise InputError(f"it holds no orbitals: it has no [{lacking[0].upper()}] section (is it cut off?)")
    elements, charges, positions = _atoms(unit.lower(), sections["atoms"][0])
    shells = list(_shells(sections["gto"][0]))
    check_size(len(elements), count_functions(shells, set(range(7))))
    orbitals, warnings = _one_set(sections["mo"])
    if not orbitals:
        raise InputError("it holds no orbitals (is it cut off?)")
    spherical = _spherical({n for name in sections for n in _SPHERICAL.get(name, ())}, shells, orbitals)
    room = count_functions(shells, spherical)
    listing = checked(Listing(elements, positions, shells, spherical, _gathered(orbitals, room)))
    precision = _precision(text[:200], sections["gto"][0], listing.orbitals.coefficients[:100])
    if max(orbital.occupation for orbital in orbitals) < 1.2:  # both spins may be there, unlabelled
        room *= 2
    if sum(not orbital.is_beta and bool(orbital.entries[1].any()) for orbital in orbitals) > room:
        precision = replace(precision, warned=np.inf)
        warnings += (f"the file has more orbitals than basis functions: {_LOST_FUNCTIONS}",)
    readings = partial(readings_of, listing, precision.refused)
    nuclear_charges = _less_cores(sections, elements, charges)
    return Statement(readings, nuclear_charges=nuclear_charges, warnings=warnings, precision=precision)
