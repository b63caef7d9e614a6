"""What changed from one result to another."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..errors import GpuHirshWarning, InputError
from ..fields import ATOM_FIELDS, DIMENSIONLESS, PAIR_FIELDS, ZERO_IF_ABSENT
from ..output.json_file import load
from ..output.layout import render, shortened
from ..output.tables import Table
from ..result import Populations, Result
from ..settings import is_integer
from ..support.text_files import PathLike
from ..support.units import DECIMALS, PER_HARTREE, unit_name

_MAIN_TERMS = ("e_self", "e_promotion", "e_int", "e_int_fock", "e_bond", *ZERO_IF_ABSENT, *DIMENSIONLESS)


@dataclass(frozen=True)
class Change:
    term: str
    atoms: tuple[int, ...]  # in the first result
    label: str
    before: float
    after: float

    @property
    def change(self) -> float:
        return self.after - self.before


@dataclass(frozen=True, repr=False)
class Difference:
    """Second minus first. `changes` holds energies, largest first, then charges, spins and SEDI likewise."""

    changes: list[Change]
    e_total: float | None
    warnings: list[str]

    def to_text(self, unit: str = "hartree", *, all_terms: bool = False) -> str:
        return _as_text(self, unit, all_terms)

    def __repr__(self) -> str:
        return self.to_text()


def mismatches(first: Populations, second: Populations) -> dict[str, str]:
    """A message for each setting in which they differ, by that setting's name."""
    one, other = first._settings, second._settings
    found = {
        name: f"{name} ({one.get(name)} and {other.get(name)})"
        for name in ("weights", "route", "method", *["xc_split"] * (one.get("xc") != "hf"))
        if one.get(name) != other.get(name)
    }
    if (
        "xc_definition" in one
        and "xc_definition" in other
        and one["method"] == one["xc"]
        and other["method"] == other["xc"]
    ):
        if one["xc_definition"] == other["xc_definition"]:
            found.pop("method", None)  # two names for one functional
        elif "method" not in found:
            found["method"] = f"the definition of {one['xc']} (its omega, or PySCF's settings)"
    for term in sorted(one.get("parameters", {}).keys() & other.get("parameters", {}).keys()):
        if one["parameters"][term] != other["parameters"][term]:
            found["surroundings"] = f"{term} ({one['parameters'][term]}, and {other['parameters'][term]})"
    if "surroundings" in one and one["surroundings"] != other.get("surroundings", one["surroundings"]):
        found["surroundings"] = " and ".join(sorted({*one["surroundings"]} ^ {*other["surroundings"]}))
    digests, other_digests = one.get("basis_digests", {}), other.get("basis_digests", {})
    shared = digests.keys() & other_digests.keys()
    names = [f"{s.get('basis')}{', cartesian' * bool(s.get('cartesian'))}" for s in (one, other)]
    if any(digests[element] != other_digests[element] for element in shared) or (not shared and names[0] != names[1]):
        found["basis"] = f"basis ({names[0]} and {names[1]})"
    return {name: f"the results differ in {text}, which changes the terms by itself" for name, text in found.items()}


def _mapping(first: Populations, second: Populations, mapping: Mapping[int, int] | None) -> dict[int, int]:
    if mapping is None:
        if first.elements != second.elements:
            raise InputError(
                "the molecules differ, so say which atoms correspond: mapping={0: 0, 2: 3}, or --map 1:1,3:4"
            )
        return {atom: atom for atom in range(len(first.elements))}
    try:
        pairs = dict(mapping)
    except (TypeError, ValueError):
        raise InputError("mapping must be a dictionary from atoms of the first result to atoms of the second") from None
    for atoms, result, which in ((pairs.keys(), first, "first"), (pairs.values(), second, "second")):
        if wrong := [atom for atom in atoms if not is_integer(atom) or not 0 <= atom < len(result.elements)]:
            raise InputError(
                f"the {which} result has no atom {wrong[0]!r}: indices run from 0 to {len(result.elements) - 1}"
            )
    if not pairs or len(set(pairs.values())) < len(pairs):
        raise InputError("the mapping must pair at least one atom, and each atom only once")
    return dict(sorted(pairs.items()))


def compare(
    first: Populations | PathLike, second: Populations | PathLike, *, mapping: Mapping[int, int] | None = None
) -> Difference:
    """The change in each term from one result, or saved result, to another.

    mapping: atoms of the first to atoms of the second, counted from 0. Needed when the molecules differ.
    """
    one, other = (load(item) if isinstance(item, str | os.PathLike) else item for item in (first, second))
    if not isinstance(one, Populations) or not isinstance(other, Populations):
        raise InputError("compare takes two results, or the paths of saved ones")
    pairs, cautions = _mapping(one, other, mapping), list(mismatches(one, other).values())
    for message in cautions:
        warnings.warn(message, GpuHirshWarning, stacklevel=2)
    total = other.e_total - one.e_total if isinstance(one, Result) and isinstance(other, Result) else None
    changes, labels, other_labels = [], one.labels, other.labels
    for size, terms in ((1, ATOM_FIELDS), (2, PAIR_FIELDS)):
        for atoms in combinations(pairs, size):
            images = tuple(pairs[atom] for atom in atoms)
            names = "-".join(labels[atom] for atom in atoms), "-".join(other_labels[atom] for atom in images)
            label = " -> ".join(dict.fromkeys(names))
            for term in terms:
                before, after = getattr(one, term, None), getattr(other, term, None)
                if term in ZERO_IF_ABSENT and (before is None) != (after is None) and total is not None:
                    before, after = (
                        np.zeros((len(r.elements),) * size) if v is None else v
                        for r, v in ((one, before), (other, after))
                    )
                if before is not None and after is not None:
                    changes.append(Change(term, atoms, label, float(before[atoms]), float(after[images])))
    changes.sort(key=lambda change: (change.term in DIMENSIONLESS, -abs(change.change)))
    return Difference(changes, total, cautions)


def _as_text(difference: Difference, unit: str, all_terms: bool) -> str:
    unit = unit_name(unit)
    blocks = []
    for heading, is_energy in ((f"Energies, largest change first ({unit})", True), ("Electrons", False)):
        scale = PER_HARTREE[unit] if is_energy else 1.0
        rows = [
            [change.term, change.label, change.before * scale, change.after * scale, change.change * scale]
            for change in difference.changes
            if (change.term not in DIMENSIONLESS) == is_energy
            and (all_terms or (change.term in _MAIN_TERMS and (change.before or change.after)))
        ]
        table = Table(["term", "atoms", "first", "second", "change"], rows)
        blocks.append(render([shortened(heading, table, all_terms)], unit if is_energy else "hartree"))
    if difference.e_total is not None:
        blocks.append(f"Change in e_total  {difference.e_total * PER_HARTREE[unit]:.{DECIMALS[unit]}f} {unit}")
    return "\n\n".join(filter(None, blocks))
