"""Which atoms make each fragment, with which charge and spin; and what to suggest where that cannot be told."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ...errors import InputError
from ...inputs.structures.connectivity import METALS, bonded, covalent_radii, molecules
from ...results.data import PopulationData
from ...support.arrays import Host, membership
from ...support.units import BOHR
from ...support.validation import is_integer
from ...wavefunction.atom_names import Names
from ...wavefunction.molecule import element_label
from ..fragments.grouping import grouping_of
from ..fragments.selection import complete_groups

_IONS = ("Li", "Na", "K", "Rb", "Cs", "Be", "Mg", "Ca", "Sr", "Ba")  # their ligands are as close as bonded atoms
_ORGANIC = {"H", "C", "N", "O", "F", "S", "Cl", "Br", "I"}
_AMBIGUOUS = 0.3  # electrons from a whole number
_MOST_DOUBTED = 8  # fragments whose charges are searched


@dataclass(frozen=True)
class Cut:
    groups: list[list[int]]
    charges: list[int]
    spins: list[int]


class UnclearCutError(InputError):
    """The user must decide. It holds a cut that will run, which the command puts in its own words."""

    def __init__(self, problem: str, cut: Cut) -> None:
        self.problem = problem
        self.cut = cut
        super().__init__(
            f"{problem}; for one way, give fragments={cut.groups}, charges={cut.charges}, spins={cut.spins}"
        )

    def __reduce__(self) -> Any:
        return type(self), (self.problem, self.cut)


def _likeliest(groups: list[list[int]], protons: Host, populations: Host, charge: int, spin: int) -> Cut:
    """Guess each fragment's charge and spin: near these populations, with few radicals and no needless ions."""
    counts = np.array([protons[group].sum() for group in groups])
    doubts = np.abs(populations - np.rint(populations))
    searched = np.argsort(-doubts, kind="stable")[:_MOST_DOUBTED]
    reach = 1 + abs(charge) if len(groups) < 4 else 1
    options = [
        np.rint(near) + (np.arange(-reach, reach + 1) if n in searched else np.zeros(1))
        for n, near in enumerate(populations)
    ]
    trials = np.array([each for each in product(*options) if sum(each) == charge and (each <= counts).all()], int)
    costs = ((trials - populations) ** 2).sum(axis=1) + 0.3 * np.abs(trials).sum(axis=1)
    charges = trials[(costs + 0.6 * ((counts - trials) % 2).sum(axis=1)).argmin()]
    spins = (counts - charges) % 2
    spins[int(np.argmax([protons[group].max() for group in groups]))] += max(0, spin - spins.sum())
    return Cut(groups, charges.tolist(), spins.tolist())


def _weakest_cut(elements: list[str], places: Host, protons: Host, charge: int) -> list[list[int]] | None:
    """Suggest a cut around the metals, or else through the bond that looks most like a dative or a stretched one."""
    if len(around_metals := molecules(elements, places, METALS)) > 1:
        return around_metals
    bonds = bonded(elements, places)
    sizes = covalent_radii(elements)
    candidates = []
    for a, b in np.argwhere(np.triu(bonds)):
        bonds[a, b] = bonds[b, a] = False
        sides = connected_components(bonds, directed=False)[1]
        bonds[a, b] = bonds[b, a] = True
        if sides[a] != sides[b]:
            groups = sorted(np.flatnonzero((sides == sides[a]) == side).tolist() for side in (True, False))
            leaves_radicals = not charge and all(protons[group].sum() % 2 for group in groups)
            stretch = float(cdist(places[[a]], places[[b]])[0, 0] / (sizes[a] + sizes[b]))
            candidates.append((stretch - 0.1 * leaves_radicals - 0.2 * (1 in protons[[a, b]]), groups))
    return max(candidates)[1] if candidates else None


def find_groups(
    elements: list[str], places: Host, names: Names | None, fragments: Any, charge: int, spin: int
) -> list[list[int]]:
    """Return each fragment's atoms: as the user names them, or else the molecules.

    places: in angstrom.
    charge, spin: the complex's.
    """
    if fragments is not None:
        groups = complete_groups([f"{element}{n}" for n, element in enumerate(elements, 1)], fragments, names)
    elif len(groups := molecules(elements, places)) == 1:
        groups = molecules(elements, places, _IONS)
    protons = np.array([ELEMENTS.index(element) if element in ELEMENTS else 0 for element in elements])
    if len(groups) < 2:
        if halves := _weakest_cut(elements, places, protons, charge):
            cut = _likeliest(halves, protons, np.zeros(len(halves)), charge, spin)
            raise UnclearCutError("there is only one fragment, so say where to cut it", cut)
        raise InputError("there is only one fragment: say where to cut it, with fragments= or --fragments")
    if not all(protons[group].any() for group in groups):
        raise InputError("a fragment holds nothing but ghost atoms")
    return groups


def per_fragment(name: str, given: Any, count: int) -> list[int]:
    values = list(given) if isinstance(given, Sequence | np.ndarray) else []
    if len(values) != count or not all(map(is_integer, values)):
        raise InputError(f"{name} must be a whole number for each of the {count} fragments, not {given!r}")
    return [int(value) for value in values]


def given_states(
    mol: gto.Mole, groups: list[list[int]], charges: Any, spins: Any
) -> tuple[list[int] | None, list[int] | None]:
    charges = None if charges is None else per_fragment("charges", charges, len(groups))
    if charges is not None and sum(charges) != mol.charge:
        raise InputError(f"the fragments' charges add up to {sum(charges)}, but the complex has {mol.charge}")
    return charges, None if spins is None else per_fragment("spins", spins, len(groups))


def _cuts_only_plain_bonds(mol: gto.Mole, groups: list[list[int]]) -> bool:
    """Tell whether the fragments of a neutral molecule must be neutral: it has no ions, and only C-C or C-H is cut."""
    elements = np.array([element_label(mol, atom) for atom in range(mol.natm)])
    bonds = bonded(list(elements), mol.atom_coords() * BOHR)
    neighbours = bonds.sum(axis=1)
    has_onium = ((elements == "N") & (neighbours > 3)).any() or ((elements == "O") & (neighbours > 2)).any()
    if mol.charge or has_onium or not set(elements) <= _ORGANIC:
        return False
    member = membership(groups, mol.natm)
    ends = np.flatnonzero((bonds & (member.T @ member == 0)).any(axis=1))
    return bool(len(ends)) and set(elements[ends]) <= {"C", "H"}


def check_cut_early(
    mol: gto.Mole, groups: list[list[int]], charges: list[int] | None, spins: list[int] | None, spins_alike: bool
) -> None:
    """Refuse before the SCF a cut that its populations could not settle.

    spins_alike: the complex will have no spin density, so that no fragment's unpaired electrons can be read from it.
    """
    protons = mol.atom_charges()
    if charges is None and spins is None and spins_alike and _cuts_only_plain_bonds(mol, groups):
        charges = [0] * len(groups)
    if charges is None or (spins is None and not spins_alike):
        return
    for number, (group, charge, spin) in enumerate(zip(groups, charges, spins or [0] * len(groups)), 1):
        electrons = int(protons[group].sum()) - charge
        if electrons < abs(spin) or (electrons - spin) % 2:
            raise UnclearCutError(
                f"F{number} with charge {charge} has {electrons} electrons, which does not fit {abs(spin)} unpaired",
                Cut(groups, charges, _lone_electrons(groups, protons, charges)),
            )


def _lone_electrons(groups: list[list[int]], protons: Host, charges: Sequence[int]) -> list[int]:
    return [int(protons[group].sum() - charge) % 2 for group, charge in zip(groups, charges)]


def settled_cut(
    whole: PopulationData, mol: gto.Mole, groups: list[list[int]], charges: list[int] | None, spins: list[int] | None
) -> tuple[Cut, list[str]]:
    """Complete the fragments' charges and spins from the complex's populations. Return notes on those too."""
    labels = list(grouping_of(whole, groups))
    notes = []
    protons = mol.atom_charges()

    def unclear(problem: str) -> UnclearCutError:
        near = np.array(given or [whole.charges[group].sum() for group in groups], float)
        cut = _likeliest(groups, protons, near, mol.charge, abs(mol.spin))
        if given:  # the user's charges stand
            cut = Cut(groups, given, _lone_electrons(groups, protons, given))
        return UnclearCutError(problem, cut)

    def rounded(name: str, populations: Host) -> list[int]:
        sums = np.array([populations[group].sum() for group in groups])
        listed = ", ".join(f"{label} {value:+.2f}" for label, value in zip(labels, np.round(sums, 2) + 0.0))
        if np.abs(sums - np.rint(sums)).max() > _AMBIGUOUS or np.rint(sums).sum() != round(sums.sum()):
            raise unclear(f"the fragments' {name} are ambiguous ({listed})")
        notes.append(f"the fragments' {name} are rounded from the complex's populations ({listed})")
        return [round(value) for value in sums]

    given = charges
    charges = charges or rounded("charges", whole.charges)
    if spins is None:
        spins = rounded("spins", whole.spin_populations) if whole.spin_populations.any() else [0] * len(groups)
    for label, group, charge, spin in zip(labels, groups, charges, map(abs, spins)):
        electrons = int(protons[group].sum()) - charge
        if electrons < spin or (electrons - spin) % 2:
            raise unclear(f"{label} with charge {charge} has {electrons} electrons, which does not fit {spin} unpaired")
    return Cut(groups, charges, spins), notes
