"""Energies of groups of atoms, from a result alone.

e_self_F = sum_{A in F} e_self_A + sum_{A<B in F} e_int_AB        e_int_FG = sum_{A in F, B in G} e_int_AB
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ...errors import warn_caller
from ...output.accuracy import projection_caution, sum_accuracy, sum_errors
from ...output.layout import Printable, Printout
from ...output.sheets import Sheet
from ...output.tables import Table
from ...output.text import description
from ...results.data import ResultData
from ...support.arrays import Host
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from ...support.wording import atom_ranges
from .grouping import grouping_of

_OWN = ("e_self", "e_self_classical", "e_self_fock", "e_self_correlation", "e_self_dispersion", "e_environment")
_BETWEEN = ("e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion")


@dataclass(frozen=True, eq=False, repr=False)
class Fragments(Printable):
    """The energies of groups of atoms, in hartree.

    Each is the sum of its classical part (with the kinetic energy, for e_self), its Fock part, and its correlation part
    if the method has one.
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

    def _printout(self, unit: str, everything: bool) -> Printout:
        return _printout(self, unit_name(unit))


def group_atoms(result: ResultData, chosen: Any) -> Fragments:
    grouping = grouping_of(result, chosen)
    sheet = Sheet.of(result).summed(grouping)
    within = sheet.own | {
        "e_self_classical": sheet.own["e_self"] - sheet.own["e_self_fock"] - sheet.own.get("e_self_correlation", 0)
    }
    terms = {name: values for name, values in (within | sheet.pairs).items() if name in ("charges", *_OWN, *_BETWEEN)}
    cautions = projection_caution([result], min(np.abs(sheet.pairs[name]).max() for name in _BETWEEN[:2]))
    for caution in cautions:
        warn_caller(caution)
    said: dict[str, Any] = {"description": description(result, short=True), "warnings": tuple(cautions), **terms}
    return Fragments(list(grouping.values()), sheet.labels, _error=sum_errors(result, grouping.values()).max(), **said)


def _present(fragments: Fragments, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(fragments, name) is not None]


def _printout(fragments: Fragments, unit: str) -> Printout:
    scale = PER_HARTREE[unit]
    labels = fragments.labels
    within = {
        "fragment": labels,
        "atoms": [atom_ranges(group) for group in fragments.groups],
        "charges": fragments.charges,
    }
    within |= {name: getattr(fragments, name) * scale for name in _present(fragments, _OWN)}
    names = _present(fragments, _BETWEEN)
    pairs = sorted(combinations(range(len(labels)), 2), key=lambda pair: -abs(fragments.e_int[pair]))
    between = [
        [f"{labels[a]} - {labels[b]}", *(getattr(fragments, name)[a, b] * scale for name in names)] for a, b in pairs
    ]
    sections = [
        (f"Fragments ({unit})", Table.of(within)),
        (f"Between fragments ({unit})", Table(["pair", *names], between)),
    ]
    foot = [("Total", f"{fragments.e_total * scale:.{DECIMALS[unit] + 3}f} {unit}")]
    foot += sum_accuracy(fragments._error, unit)
    foot += [("Warning", text) for text in fragments.warnings]
    return Printout([fragments.description], sections, foot, unit, 6)
