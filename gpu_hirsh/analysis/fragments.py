"""Energies of groups of atoms, from a result alone.

e_self_F = sum_{A in F} e_self_A + sum_{A<B in F} e_int_AB        e_int_FG = sum_{A in F, B in G} e_int_AB
"""

import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..errors import GpuHirshWarning
from ..inputs.structures.connectivity import bonded, molecules
from ..output.accuracy import projection_caution, sum_accuracy, sum_errors
from ..output.layout import Printable, Printout
from ..output.sheets import Grouping, Sheet
from ..output.tables import Table
from ..output.text import description
from ..result import Populations, Result
from ..support.arrays import Host
from ..support.units import DECIMALS, PER_HARTREE, unit_name
from ..wavefunction.atom_names import residues
from ..wavefunction.molecule import ATTRACTOR
from .selection import complete_groups

_MANY_ATOMS, _PIECE, _SCRAP = 100, 20, 6  # beyond the first, a page opens on pieces of about the second size
_OWN = ("e_self", "e_self_classical", "e_self_fock", "e_self_correlation", "e_self_dispersion", "e_environment")
_BETWEEN = ("e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion")


@dataclass(frozen=True, eq=False, repr=False)
class Fragments(Printable):
    """Hartree. Each energy is its classical part (with the kinetic energy, for e_self) plus its Fock part,
    plus its correlation part if the method has one.
    """

    groups: list[list[int]]
    labels: list[str]
    charges: Host
    e_self: Host
    e_self_classical: Host
    e_self_fock: Host
    e_int: Host
    e_int_classical: Host
    e_int_fock: Host
    e_self_correlation: Host | None = None
    e_int_correlation: Host | None = None
    # As in a result, these lie outside e_self and e_int.
    e_environment: Host | None = None
    e_self_dispersion: Host | None = None
    e_dispersion: Host | None = None
    description: str = ""
    warnings: tuple[str, ...] = ()
    _error: float = 0.0  # of e_int, at most

    @property
    def e_total(self) -> float:
        return float(self.e_self.sum() + self.e_int.sum() / 2)

    def to_text(self, unit: str = "hartree") -> str:
        return self._printout(unit, True).to_text()

    def _printout(self, unit: str, everything: bool) -> Printout:
        return _printout(self, unit_name(unit))


def formula(elements: list[str]) -> str:
    counts = Counter(element for element in elements if not element.startswith(("ghost", ATTRACTOR)))
    first = ["C", "H"] if "C" in counts else []
    order = [*(symbol for symbol in first if symbol in counts), *sorted(set(counts) - set(first))]
    return "".join(symbol + (str(counts[symbol]) if counts[symbol] > 1 else "") for symbol in order) or (
        ATTRACTOR if ATTRACTOR in elements else "ghosts"
    )


def _labels(result: Populations, groups: list[list[int]]) -> list[str]:
    """A group of a few whole residues is called by them, and any other by its formula."""
    homes = {atom: (label, atoms) for label, atoms in residues(result._names or ()).items() for atom in atoms}
    labels = []
    for number, group in enumerate(groups, 1):
        own = dict(homes[atom] for atom in group if atom in homes)
        is_whole = 0 < len(own) <= 3 and sum(map(len, own.values())) == len(group)
        labels.append("+".join(own) if is_whole else f"F{number} {formula([result.elements[atom] for atom in group])}")
    return labels


def grouping_of(result: Populations, chosen: Any) -> Grouping:
    """chosen: as `Result.fragments` takes it."""
    if chosen is None or (isinstance(chosen, str) and chosen.lower() == "auto"):
        groups = molecules(result.elements, result.coordinates)
    else:
        groups = complete_groups(result.labels, chosen, result._names)
    return dict(zip(_labels(result, groups), groups))


def _pieces(result: Populations) -> list[list[int]]:
    """Connected, with as few bonds of high order cut as a greedy rule finds. A terminal atom is never cut off."""
    bonds, homes = bonded(result.elements, result.coordinates), [[atom] for atom in range(len(result.elements))]
    is_terminal = bonds.sum(axis=1) == 1
    ordered = sorted(
        np.argwhere(np.triu(bonds)), key=lambda pair: (~is_terminal[pair].any(), -result.sedi[tuple(pair)])
    )
    for takes_scraps in (False, True):
        for one, other in ((homes[a], homes[b]) for a, b in ordered):
            fits = min(len(one), len(other)) < _SCRAP if takes_scraps else len(one) + len(other) <= _PIECE
            if one is not other and fits:
                one += other
                for atom in other:
                    homes[atom] = one
    return sorted(map(sorted, {id(home): home for home in homes}.values()))


def natural_groups(result: Populations, *, small_pieces: bool) -> Grouping:
    """The residues, or else the molecules, which may be cut into pieces."""
    if len(residues(result._names or ())) > 1:
        return grouping_of(result, "residues")
    return grouping_of(result, _pieces(result) if small_pieces else None)


def page_groups(result: Populations, chosen: Any) -> Grouping | None:
    """Those that a page opens on, if any."""
    if chosen is not None:
        return grouping_of(result, chosen)
    is_large = len(result.elements) > _MANY_ATOMS or len(residues(result._names or ())) > 1
    return natural_groups(result, small_pieces=True) if is_large else None


def group_atoms(result: Result, chosen: Any) -> Fragments:
    grouping = grouping_of(result, chosen)
    sheet = Sheet.of(result).summed(grouping)
    own = sheet.own | {
        "e_self_classical": sheet.own["e_self"] - sheet.own["e_self_fock"] - sheet.own.get("e_self_correlation", 0)
    }
    terms = {name: values for name, values in (own | sheet.pairs).items() if name in ("charges", *_OWN, *_BETWEEN)}
    cautions = projection_caution([result], min(np.abs(sheet.pairs[name]).max() for name in _BETWEEN[:2]))
    for caution in cautions:
        warnings.warn(caution, GpuHirshWarning, stacklevel=3)
    said: dict[str, Any] = {"description": description(result, short=True), "warnings": tuple(cautions), **terms}
    return Fragments(list(grouping.values()), sheet.labels, _error=sum_errors(result, grouping.values()).max(), **said)


def atom_ranges(atoms: list[int]) -> str:
    runs = np.split(np.sort(atoms) + 1, np.flatnonzero(np.diff(np.sort(atoms)) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _present(fragments: Fragments, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(fragments, name) is not None]


def _printout(fragments: Fragments, unit: str) -> Printout:
    scale, labels = PER_HARTREE[unit], fragments.labels
    own = {
        "fragment": labels,
        "atoms": [atom_ranges(group) for group in fragments.groups],
        "charges": fragments.charges,
    }
    own |= {name: getattr(fragments, name) * scale for name in _present(fragments, _OWN)}
    names = _present(fragments, _BETWEEN)
    pairs = sorted(combinations(range(len(labels)), 2), key=lambda pair: -abs(fragments.e_int[pair]))
    between = [
        [f"{labels[a]} - {labels[b]}", *(getattr(fragments, name)[a, b] * scale for name in names)] for a, b in pairs
    ]
    sections = [
        (f"Fragments ({unit})", Table.of(own)),
        (f"Between fragments ({unit})", Table(["pair", *names], between)),
    ]
    foot = [("Total", f"{fragments.e_total * scale:.{DECIMALS[unit] + 3}f} {unit}")]
    foot += sum_accuracy(fragments._error, unit)
    foot += [("Warning", text) for text in fragments.warnings]
    return Printout([fragments.description], sections, foot, unit, 6)
