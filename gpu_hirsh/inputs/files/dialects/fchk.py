"""Formatted checkpoint files, from Gaussian, Q-Chem, Psi4, MOKIT and others."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.extra_terms import DISPERSION, SOLVENT, ExtraTerm
from ....wavefunction.molecule import check_size
from .listing import Orbitals
from .statement import Reading, Statement, check_promise, numbers

_HEADING = re.compile(r"\n([A-Za-z].{0,60}?)[ \t]+([IRCLH])[ \t]+(?:N= *(\d+)|(\S+))[ \t]*$", re.MULTILINE)
_COUNTS = ("Number of basis functions", "Number of alpha electrons", "Number of beta electrons")
_INTEGERS = ("Atomic numbers", "Shell types", "Shell to atom map", "Number of primitives per shell")
_REALS = (
    "Nuclear charges", "Current cartesian coordinates", "Primitive exponents", "Contraction coefficients",
    "P(S=P) Contraction coefficients", "Alpha Orbital Energies", "Alpha MO coefficients", "Beta Orbital Energies",
    "Beta MO coefficients",
)  # fmt: skip
_MATRICES = re.compile(r"(total|spin) .*density|overlap matrix|core hamiltonian matrix")
_ROUTE_TERMS = {
    r"scrf": SOLVENT,
    r"empiricaldispersion|\bgd[23]": DISPERSION,
    r"\bfield": ExtraTerm("an external field"),
    r"\bcharge\b": ExtraTerm("external point charges"),
    r"dkh|douglas|x2c": ExtraTerm("a relativistic Hamiltonian", "relativity"),
}


class _Sections:
    """The sections of a file, by their names in lower case.

    Of a repeated one, as in an optimisation, the last counts.
    """

    def __init__(self, text: str) -> None:
        self.text = text = text if not _HEADING.match("\n" + text[:200]) else "\n" + text  # it may lack its title
        headings = list(_HEADING.finditer(text))
        ends = [heading.start() for heading in headings[1:]] + [len(text)]
        self.places = {heading[1].strip().lower(): (heading, end) for heading, end in zip(headings, ends)}

    def words(self, name: str) -> str:
        heading, end = self.places[name.lower()]
        return heading[4] or self.text[heading.end() : end]

    def get(self, name: str) -> Any:
        if name.lower() not in self.places:
            return None
        count = self.places[name.lower()][0][3]
        check_promise(int((count or "0")[:30]), self.text)
        # Whatever follows the numbers, such as a heading of an unknown form, is not ours.
        words = self.words(name)
        stray = re.search(r"\n[A-Za-z]", words)
        values = numbers(words[: stray.start()] if stray else words)
        if count is not None and len(values) != int(count):
            raise InputError(f"it is damaged or cut off: {name!r} has {len(values)} of its {count} numbers")
        return values if count else float(values[0])


def _method(line: str) -> str | None:
    """Return the method from the second line, which has the job, the method and the basis, or fewer."""
    words = line.upper().split()
    return words[1] if len(words) > 2 or (len(words) == 2 and not line[40:].strip()) else None


def _ecp_tables(sections: _Sections, natom: int) -> dict[int, Any]:
    """Return each atom's ECP. KFirst and KLast give its terms: of the local part, and then of s, p, d and so on."""
    arrays = [sections.get(f"ECP-{name}") for name in ("KFirst", "KLast", "RNFroz", "NLP", "ZLP", "CLP1")]
    if any(values is None for values in arrays):
        return {}
    first, last = (values.astype(int).reshape(-1, natom) for values in arrays[:2])
    cores, powers, exponents, coefficients = arrays[2:]
    tables = {}
    for atom in np.flatnonzero((first > 0).any(axis=0)):
        channels = []
        for row in np.flatnonzero(first[:, atom] > 0):
            terms: list[list[Any]] = [[] for _ in range(7)]
            for term in range(first[row, atom] - 1, last[row, atom]):
                terms[int(powers[term])].append([float(exponents[term]), float(coefficients[term])])
            channels.append([int(row) - 1, terms])
        tables[int(atom)] = [round(cores[atom]), channels]
    return tables


def _plain_text(values: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of an fchk file with the atoms and the basis, and one orbital in place of the real ones."""
    yield "\nSP HF GEN"
    kept = {name: value for name, value in values.items() if not name.startswith(("Alpha", "Beta"))}
    stand_in = {"Alpha Orbital Energies": np.zeros(1), "Alpha MO coefficients": np.zeros(int(values[_COUNTS[0]]))}
    for name, value in (kept | stand_in).items():
        if name in _COUNTS:
            yield f"{name:<43}I {value:.0f}"
        elif value is not None:
            yield f"{name:<43}{'I' if name in _INTEGERS else 'R'} N= {len(value)}"
            words = list(map(str, value.astype(int if name in _INTEGERS else float).tolist()))
            yield from (" ".join(words[start : start + 50]) for start in range(0, len(words), 50))


def _orbital_sections(sections: _Sections) -> dict[str, Any]:
    values = {name: sections.get(name) for name in (*_COUNTS, *_INTEGERS, *_REALS)}
    if values["Alpha MO coefficients"] is None:
        raise InputError("it holds no orbitals (is it cut off, or from a job that saved none?)")
    if values["Nuclear charges"] is None:
        values["Nuclear charges"] = values["Atomic numbers"]
    if lacking := [name for name in (*_COUNTS, *_INTEGERS, *_REALS[:4]) if values[name] is None]:
        raise InputError(f"it lacks the section {lacking[0]!r}")
    check_size(len(values["Atomic numbers"]), int(values[_COUNTS[0]]))
    return values


def _orbitals(values: dict[str, Any]) -> Orbitals:
    """Return the orbitals, of which the lowest are taken as the occupied ones."""
    functions, alpha, beta = (int(values[name]) for name in _COUNTS)
    if values["Beta MO coefficients"] is None and values["Beta Orbital Energies"] is not None:
        raise InputError("it is cut off: it has the energies of beta orbitals, but not the orbitals")
    spins = []
    for spin, electrons in (("Alpha", alpha), ("Beta", beta)):
        if values[f"{spin} MO coefficients"] is not None:
            coefficients = values[f"{spin} MO coefficients"].reshape(-1, functions)
            places = np.arange(len(coefficients))
            stated = values[f"{spin} Orbital Energies"]
            levels = np.r_[[] if stated is None else stated, 0.0 * places][places]
            occupations = 1.0 * (places < electrons)
            if values["Beta MO coefficients"] is None:
                occupations += places < beta
            spins.append((coefficients, occupations, levels, np.full(len(places), spin == "Beta")))
    return Orbitals(*map(np.concatenate, zip(*spins)))


def normalise(text: str) -> Statement:
    sections = _Sections(text)
    values = _orbital_sections(sections)
    route = sections.words("Route").replace("\n", "").lower() if "route" in sections.places else ""
    extra = [term for pattern, term in _ROUTE_TERMS.items() if re.search(pattern, route)]
    field: Host | None = sections.get("External E-field")
    if field is not None and np.any(field):
        extra.append(_ROUTE_TERMS[r"\bfield"])
    charge, multiplicity = (sections.get(name) for name in ("Charge", "Multiplicity"))
    before = sections.text[: next(iter(sections.places.values()))[0].start()].splitlines()
    orbitals = _orbitals(values)
    reading = Reading("\n".join(_plain_text(values)), all_orbitals=lambda _: orbitals.for_iodata())
    return Statement(
        lambda: [reading],
        method=_method(next((line for line in before[:0:-1] if line.strip()), "")),
        energy=sections.get("Total Energy") or sections.get("SCF Energy"),
        scf_energy=sections.get("SCF Energy"),
        charge=None if charge is None else round(charge),
        multiplicity=None if multiplicity is None else round(multiplicity),
        ecp=_ecp_tables(sections, len(values["Atomic numbers"])),
        matrices={
            name: sections.get(name)
            for name in sections.places
            if _MATRICES.fullmatch(name) and sections.places[name][0][3]
        },
        extra_terms=tuple(dict.fromkeys(extra)),
    )
