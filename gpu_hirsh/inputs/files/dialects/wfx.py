"""AIM's extended wavefunction files, from Gaussian, ORCA, Molden2AIM, Multiwfn and others."""

import re
from typing import Any

import numpy as np
from pyscf.data import elements

from ....errors import InputError
from ....support.arrays import Host
from ....wavefunction.molecule import check_size
from .statement import Reading, Statement, check_promise, numbers

_COEFFICIENTS = "Molecular Orbital Primitive Coefficients"
_ENERGY = "Energy = T + Vne + Vee + Vnn"


def _section(text: str, tag: str, *, required: bool = True) -> str:
    name = r"\s*".join(map(re.escape, tag.split()))
    start = re.search(rf"<\s*{name}\s*>", text, re.IGNORECASE)
    end = start and re.compile(rf"<\s*/\s*{name}\s*>", re.IGNORECASE).search(text, start.end())
    if start and end:
        return text[start.end() : end.start()].strip()
    if start:
        raise InputError(f"cannot be read as wfx: it is damaged or cut off, as <{tag}> is never closed")
    if required:
        raise InputError(f"cannot be read as wfx: it lacks <{tag}> (is it cut off?)")
    return ""


def _number(text: str, tag: str) -> Any:
    words = _section(text, tag, required=False).split()
    return None if not words or words[0].lower() in ("unknown", "nan") else float(numbers(words[0])[0])


def _is_beta(text: str, occupations: Host) -> Host | None:
    """Tell which orbitals are beta; None for one set.

    ORCA's labels mean nothing, so the electrons' counts come first.
    """
    labels = [
        line.strip().lower()
        for line in _section(text, "Molecular Orbital Spin Types", required=False).splitlines()
        if line.strip()
    ]
    beta = _number(text, "Number of Beta Electrons")
    if occupations.max() > 1.2:
        return None
    labelled = np.array([label == "beta" for label in labels])
    if len(labels) == len(occupations) and (beta is None or abs(occupations[labelled].sum() - beta) < 0.02):
        return labelled
    if beta is None or set(labels) == {"alpha and beta"}:
        return None
    return np.cumsum(occupations) > occupations.sum() - beta + 0.01


def wfx_text(atoms: Host, centres: Host, primitives: Host, orbitals: Host, is_beta: Host | None) -> str:
    """Write a plain wfx file.

    atoms: [(element, charge), atom].
    primitives: [(centre, type, exponent), primitive].
    orbitals: [orbital, (occupation, energy, and then the coefficients)].
    """
    spins = ["Alpha and Beta"] * len(orbitals)
    if is_beta is not None:
        orbitals = orbitals[np.argsort(is_beta, kind="stable")]
        spins = ["Beta" if beta else "Alpha" for beta in np.sort(is_beta)]

    def listed(values: Host, kind: type = float) -> str:
        return " ".join(map(str, np.ravel(values).astype(kind).tolist()))

    unused = ("Perturbations", "Electrons", "Alpha Electrons", "Beta Electrons")
    sections = dict.fromkeys(
        (*(f"Number of {name}" for name in unused), "Net Charge", _ENERGY, "Virial Ratio (-V/T)"), "0"
    )
    sections |= {
        "Title": "none",
        "Keywords": "GTO",
        "Number of Nuclei": str(len(centres)),
        "Number of Primitives": str(primitives.shape[1]),
        "Number of Occupied Molecular Orbitals": str(len(orbitals)),
        "Nuclear Names": "none",
        "Atomic Numbers": listed(atoms[0], int),
        "Nuclear Charges": listed(atoms[1]),
        "Nuclear Cartesian Coordinates": listed(centres),
        "Primitive Centers": listed(primitives[0], int),
        "Primitive Types": listed(primitives[1], int),
        "Primitive Exponents": listed(primitives[2]),
        "Molecular Orbital Occupation Numbers": listed(orbitals[:, 0]),
        "Molecular Orbital Energies": listed(orbitals[:, 1]),
        "Molecular Orbital Spin Types": "\n".join(spins),
        _COEFFICIENTS: listed(orbitals[:, 2:]),
    }
    return "".join(f"<{tag}>\n{body}\n</{tag}>\n" for tag, body in sections.items())


def element_of(label: str) -> int:
    """Return the atomic number of a name such as Cl12, or zero for a ghost's."""
    letters = re.match("[A-Za-z]*", label)
    symbol = letters[0].title() if letters else ""
    return elements.ELEMENTS.index(symbol) if symbol in elements.ELEMENTS else 0


def _core_densities(text: str) -> dict[int, tuple[Host, Host]]:
    """Read the additional density functions (EDF), which Gaussian and Molden2AIM write for atoms with an ECP."""
    centres, kinds, exponents, heights = (
        numbers(_section(text, f"EDF Primitive {name}", required=False))
        for name in ("Centers", "Types", "Exponents", "Coefficients")
    )
    if not len(centres) == len(kinds) == len(exponents) == len(heights):
        raise InputError("cannot be read as wfx: its core densities (EDF) are damaged or cut off")
    spherical = [atom for atom in np.unique(centres) if (kinds[centres == atom] == 1).all()]
    return {int(atom) - 1: (exponents[centres == atom], heights[centres == atom]) for atom in spherical}


def normalise(text: str) -> Statement:
    text = re.sub(r"^[ \t]*#.*\n", "", text, flags=re.MULTILINE)
    natom, count = (int(_section(text, f"Number of {name}")[:30]) for name in ("Nuclei", "Primitives"))
    occupations = numbers(_section(text, "Molecular Orbital Occupation Numbers"))
    check_promise(max(natom, count * len(occupations)), text)
    check_size(natom, count)
    if not len(occupations):
        raise InputError("it holds no orbitals")
    if _number(text, "Number of Perturbations"):
        raise InputError("it holds perturbed orbitals too, which are not supported: write it without a magnetic field")
    known = numbers(_section(text, "Atomic Numbers", required=False))
    atoms = np.array(
        [
            known if len(known) else list(map(element_of, _section(text, "Nuclear Names").split())),
            numbers(_section(text, "Nuclear Charges")),
        ]
    )
    primitives = np.array([numbers(_section(text, f"Primitive {name}")) for name in ("Centers", "Types", "Exponents")])
    coefficients = numbers(
        re.sub(r"(?i)<\s*MO Number\s*>[^<]*<\s*/\s*MO Number\s*>", " ", _section(text, _COEFFICIENTS))
    )
    levels = numbers(_section(text, "Molecular Orbital Energies", required=False))
    orbitals = np.c_[
        occupations, levels if len(levels) else 0 * occupations, coefficients.reshape(len(occupations), count)
    ]
    centres = numbers(_section(text, "Nuclear Cartesian Coordinates")).reshape(natom, 3)
    is_beta = _is_beta(text, occupations)
    charge = _number(text, "Net Charge")
    multiplicity = _number(text, "Electronic Spin Multiplicity")
    model = _section(text, "Model", required=False).upper().split()
    return Statement(
        lambda: [Reading(wfx_text(atoms, centres, primitives, orbitals, is_beta))],
        method=model[-1] if model else None,
        energy=_number(text, _ENERGY),
        charge=None if charge is None else round(charge),
        multiplicity=None if multiplicity is None else round(multiplicity),
        core_densities=_core_densities(text),
    )
