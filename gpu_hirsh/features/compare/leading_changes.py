"""The few terms that make up a change of the total: none counted twice, and like ones added up."""

from itertools import combinations
from typing import Any

import numpy as np

from ...output.like_terms import AS_ENERGY, kind_of, like_rows
from ...output.sheets import Sheet
from ...output.tables import Table
from ...results.fields import OWN_PARTS, PAIR_PARTS
from ...support.arrays import Host
from ...support.units import PER_HARTREE

_MOST_TERMS = 10
_MOST_CHARGES = 5
_MOST_MERGED = 100
_NO_CHANGE = 1e-6  # hartree
_NO_TRANSFER = 5e-5  # electrons
_KINDS = {
    OWN_PARTS["e_self"]: OWN_PARTS["e_self"],
    **{words: words for words in PAIR_PARTS.values()},
    OWN_PARTS["e_environment"]: "solvent or environment",
}


def largest_term(before: Sheet, after: Sheet) -> float:
    parts = before.own_parts | before.pair_parts
    return max((float(np.abs((after.own | after.pairs)[name] - parts[name]).max()) for name in parts), default=0.0)


def _totals_by_kind(sheet: Sheet) -> dict[str, float]:
    totals = {OWN_PARTS[name]: float(values.sum()) for name, values in sheet.own_parts.items()}
    totals |= {PAIR_PARTS[name]: float(values.sum()) / 2 for name, values in sheet.pair_parts.items()}
    return totals


def changes_by_kind(before: Sheet, after: Sheet, unit: str) -> Table:
    """Return the change of each kind of term, summed over all atoms or pairs. These add up to that of the total."""
    old = _totals_by_kind(before)
    new = _totals_by_kind(after)
    rows = [
        [words, (new.get(kind, 0.0) - old.get(kind, 0.0)) * PER_HARTREE[unit]]
        for kind, words in _KINDS.items()
        if kind in old or kind in new
    ]
    return Table(["kind", "change"], rows)


def _label(sheets: tuple[Sheet, Sheet], *rows: int) -> str:
    joint = " - " if " " in "".join(sheets[0].labels) else "-"
    return " -> ".join(dict.fromkeys(joint.join(sheet.labels[row] for row in rows) for sheet in sheets))


def _pair_kinds(sheet: Sheet) -> list[frozenset[tuple[str, ...]]]:
    return list(map(frozenset, combinations(map(kind_of, sheet.labels), 2)))


def leading_changes(before: Sheet, after: Sheet, total: float, unit: str) -> Table:
    rows: list[list[Any]] = []
    kinds = list(map(kind_of, before.labels))
    names = list(before.pair_parts)
    both = (before, after)
    for name, old in before.own_parts.items():
        change = after.own[name] - old
        for alike in like_rows(kinds, np.c_[old, change], np.abs(change), _MOST_MERGED):
            rows.append(
                [OWN_PARTS[name], _label(both, alike[0]), len(alike), change[alike].sum(), *[None] * len(names)]
            )
    first, second = np.triu_indices(len(kinds), 1)
    old, new = (np.transpose([sheet.pairs[name][first, second] for name in names]) for sheet in both)
    for alike in like_rows(_pair_kinds(before), np.c_[old, new - old], np.abs((new - old).sum(axis=1)), _MOST_MERGED):
        parts = (new[alike] - old[alike]).sum(axis=0)
        rows.append(["interaction", _label(both, first[alike[0]], second[alike[0]]), len(alike), parts.sum(), *parts])
    rows = [row for row in sorted(rows, key=lambda row: -abs(row[3]))[:_MOST_TERMS] if abs(row[3]) > _NO_CHANGE]
    if abs(rest := total - sum(row[3] for row in rows)) > _NO_CHANGE:
        rows.append(["all others", "", None, rest, *[None] * len(names)])
    columns = [
        "term",
        "atoms",
        "count",
        "change",
        *(f"{'+' if n else '='} {PAIR_PARTS[name]}" for n, name in enumerate(names)),
    ]
    return Table(columns, [[*row[:3], *(value and value * PER_HARTREE[unit] for value in row[3:])] for row in rows])


def _of_electrons(what: str, labels: list[str], sets: list[Host], old: Host, new: Host) -> Table:
    rows: list[list[Any]] = [
        [label, len(alike), *(each[alike].mean() for each in (old, new, new - old))]
        for label, alike in zip(labels, sets)
    ]
    return Table(
        [what, "count", "before", "after", "change of each"], [row for row in rows if abs(row[4]) > _NO_TRANSFER]
    )


def leading_charges(before: Sheet, after: Sheet) -> Table:
    old = before.own["charges"]
    new = after.own["charges"]
    sets = like_rows(
        list(map(kind_of, before.labels)), np.c_[old, new - old] * AS_ENERGY, abs(new - old), _MOST_CHARGES
    )
    return _of_electrons("atom", [_label((before, after), alike[0]) for alike in sets], sets, old, new)


def leading_orders(before: Sheet, after: Sheet) -> Table:
    first, second = np.triu_indices(len(before.labels), 1)
    old, new = (sheet.pairs["sedi"][first, second] for sheet in (before, after))
    sets = like_rows(_pair_kinds(before), np.c_[old, new - old] * AS_ENERGY, abs(new - old), _MOST_CHARGES)
    labels = [_label((before, after), first[alike[0]], second[alike[0]]) for alike in sets]
    return _of_electrons("pair", labels, sets, old, new)
