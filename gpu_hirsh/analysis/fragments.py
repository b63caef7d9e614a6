"""Energies of groups of atoms, from a result alone.

e_self_F = sum_{A in F} e_self_A + sum_{A<B in F} e_int_AB        e_int_FG = sum_{A in F, B in G} e_int_AB
"""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..inputs.structures.connectivity import molecules
from ..output.layout import render
from ..output.tables import Table
from ..result import Result
from ..support.arrays import Host, off_diagonal
from ..support.units import DECIMALS, PER_HARTREE, unit_name
from ..wavefunction.atom_names import residues
from .selection import complete_groups

_OWN = ("e_self", "e_self_classical", "e_self_fock", "e_self_correlation", "e_self_dispersion", "e_environment")
_BETWEEN = ("e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion")


@dataclass(frozen=True, eq=False, repr=False)
class Fragments:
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

    @property
    def e_total(self) -> float:
        return float(self.e_self.sum() + self.e_int.sum() / 2)

    def to_text(self, unit: str = "hartree") -> str:
        return _as_text(self, unit)

    def __repr__(self) -> str:
        return self.to_text()


def _formula(elements: list[str]) -> str:
    counts = Counter(element for element in elements if not element.startswith("ghost"))
    first = ["C", "H"] if "C" in counts else []
    order = [*(symbol for symbol in first if symbol in counts), *sorted(set(counts) - set(first))]
    return "".join(symbol + (str(counts[symbol]) if counts[symbol] > 1 else "") for symbol in order) or "ghosts"


def _labels(result: Result, groups: list[list[int]]) -> list[str]:
    """A group of a few whole residues is called by them, and any other by its formula."""
    homes = {atom: (label, atoms) for label, atoms in residues(result._names or ()).items() for atom in atoms}
    labels = []
    for number, group in enumerate(groups, 1):
        own = dict(homes[atom] for atom in group if atom in homes)
        is_whole = 0 < len(own) <= 3 and sum(map(len, own.values())) == len(group)
        labels.append("+".join(own) if is_whole else f"F{number} {_formula([result.elements[atom] for atom in group])}")
    return labels


def group_atoms(result: Result, chosen: Any) -> Fragments:
    if chosen is None or (isinstance(chosen, str) and chosen.lower() == "auto"):
        groups = molecules(result.elements, result.coordinates)
    else:
        groups = complete_groups(result.labels, chosen, result._names)
    member = np.array([np.isin(np.arange(len(result.elements)), group) for group in groups], float)

    def summed(own: Host, pairs: Host) -> tuple[Host, Host]:
        blocks = member @ pairs @ member.T
        return member @ own + blocks.diagonal() / 2, off_diagonal(blocks)

    e_self, e_int = summed(result.e_self, result.e_int)
    self_fock, int_fock = summed(result.e_self_fock, result.e_int_fock)
    self_classical, int_classical, others = e_self - self_fock, e_int - int_fock, dict[str, Host]()
    if result.e_self_correlation is not None and result.e_int_correlation is not None:
        own, between = summed(result.e_self_correlation, result.e_int_correlation)
        others |= {"e_self_correlation": own, "e_int_correlation": between}
        self_classical, int_classical = self_classical - own, int_classical - between
    if result.e_dispersion is not None:
        own, between = summed(np.zeros(len(result.elements)), result.e_dispersion)
        others |= {"e_self_dispersion": own, "e_dispersion": between}
    if result.e_environment is not None:
        others["e_environment"] = member @ result.e_environment
    labels = _labels(result, groups)
    charges = member @ result.charges
    return Fragments(
        groups, labels, charges, e_self, self_classical, self_fock, e_int, int_classical, int_fock, **others
    )


def atom_ranges(atoms: list[int]) -> str:
    runs = np.split(np.sort(atoms) + 1, np.flatnonzero(np.diff(np.sort(atoms)) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _present(fragments: Fragments, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(fragments, name) is not None]


def _as_text(fragments: Fragments, unit: str) -> str:
    unit = unit_name(unit)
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
    return f"{render(sections, unit)}\n\nTotal  {fragments.e_total * scale:.{DECIMALS[unit] + 3}f} {unit}"
