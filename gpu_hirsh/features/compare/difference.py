"""What changed from one result to another."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ...errors import GpuHirshWarning, InputError
from ...fields import DIMENSIONLESS, ZERO_IF_ABSENT, factor
from ...output.accuracy import projection_caution
from ...output.layout import Printable, Printout, Sections
from ...output.saved.json_file import load
from ...output.sheets import Grouping, Sheet
from ...output.tables import Table, save_csv
from ...output.text import description
from ...result import Groups, Populations, Result
from ...support.text_files import PathLike
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from ...support.validation import is_integer
from ..fragments.grouping import grouping_of, page_groups
from .leading_changes import largest_term, leading_changes, leading_charges, leading_orders
from .mismatches import mismatches
from .page import save_difference


@dataclass(frozen=True)
class Change:
    term: str
    atoms: tuple[int, ...]  # in the first result; with fragments, their numbers from 0
    label: str
    before: float
    after: float

    @property
    def change(self) -> float:
        return self.after - self.before


@dataclass(frozen=True, repr=False, eq=False)
class Difference(Printable):
    """Second minus first."""

    e_total: float | None
    warnings: list[str]
    _results: tuple[Populations, Populations]
    _mapping: dict[int, int]
    _grouping: Grouping | None

    @cached_property
    def _by_atom(self) -> list[Sheet]:
        """Of both, over the mapped atoms, and with the same terms."""
        rows = list(self._mapping), list(self._mapping.values())
        sheets = [Sheet.of(result).only(own) for result, own in zip(self._results, rows)]

        def shared(mine: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            zeros = {n: 0 * v for n, v in theirs.items() if n in ZERO_IF_ABSENT and self.e_total is not None}
            return {
                n: v
                for n, v in (zeros | mine).items()
                if n in theirs or (n in ZERO_IF_ABSENT and self.e_total is not None)
            }

        return [Sheet(a.labels, shared(a.own, b.own), shared(a.pairs, b.pairs)) for a, b in (sheets, sheets[::-1])]

    @cached_property
    def _sheets(self) -> list[Sheet]:
        return [sheet.summed(self._grouping) if self._grouping else sheet for sheet in self._by_atom]

    def _every_change(self) -> list[Change]:
        def of_size(size: int) -> Iterator[Change]:
            (one, other), atoms = (
                self._sheets,
                range(len(self._sheets[0].labels)) if self._grouping else list(self._mapping),
            )
            before, after = (one.own, other.own) if size == 1 else (one.pairs, other.pairs)
            for rows in combinations(range(len(atoms)), size):
                label = " -> ".join(
                    dict.fromkeys("-".join(sheet.labels[row] for row in rows) for sheet in self._sheets)
                )
                named = tuple(atoms[row] for row in rows)
                yield from (Change(n, named, label, float(before[n][rows]), float(after[n][rows])) for n in before)

        return sorted(
            [*of_size(1), *of_size(2)], key=lambda change: (change.term in DIMENSIONLESS, -abs(change.change))
        )

    @cached_property
    def changes(self) -> list[Change]:
        """The energies, largest first; then charges, spins and SEDI likewise."""
        return [change for change in self._every_change() if self._grouping or change.term != "e_int_classical"]

    def _table(self, changes: list[Change], unit: str) -> Table:
        rows = [
            [c.term, c.label, *(value * factor(c.term, unit) for value in (c.before, c.after, c.change))]
            for c in changes
        ]
        return Table(["term", "atoms", "first", "second", "change"], rows)

    def _printout(self, unit: str, everything: bool) -> Printout:
        head, sections, (before, after) = [], Sections(), self._sheets
        if self.e_total is not None:
            total = Sheet.of(self._results[1]).total - Sheet.of(self._results[0]).total
            head.append(f"Change of the total energy: {total * PER_HARTREE[unit]:+.{DECIMALS[unit]}f} {unit}")
            sections.append((f"The terms that make it up ({unit})", leading_changes(before, after, total, unit)))
        sections.append(("The charges that change most", leading_charges(before, after)))
        sections.append(("The bond orders that change most", leading_orders(before, after)))
        if everything:
            changes = self._every_change()
            energies, others = ([c for c in changes if (c.term in DIMENSIONLESS) == kind] for kind in (False, True))
            sections.append((f"Energies, largest change first ({unit})", self._table(energies, unit)))
            sections.append(("Electrons", self._table(others, unit)))
        foot = [
            (name, f"{r.title}: {description(r, short=True)}".lstrip(": "))
            for name, r in zip(("First", "Second"), self._results)
        ]
        return Printout(head, sections, [*foot, *(("Warning", text) for text in self.warnings)], unit, 8)

    def to_text(self, unit: str = "hartree", *, all_terms: bool = False) -> str:
        """The change of the total, and the few terms that make it up. `all_terms` adds every term."""
        return self._printout(unit_name(unit), all_terms).to_text()

    def to_csv(self, path: PathLike, unit: str = "hartree") -> None:
        """A row for each term of each atom and pair, or of each fragment and pair."""
        table = self._table(self._every_change(), unit := unit_name(unit))
        save_csv(
            Table([*table.columns, "unit"], [[*row, "e" if row[0] in DIMENSIONLESS else unit] for row in table.rows]),
            path,
        )

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """An interactive page of the changes, drawn on the second geometry."""
        first, second = self._results
        is_whole = len(self._mapping) == len(first.elements)
        grouping = self._grouping or (page_groups(first, None) if is_whole else None)
        atoms = list(self._mapping.values())
        save_difference(self._by_atom, grouping, second, atoms, lambda each: self._printout(each, False), path, unit)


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
    first: Populations | PathLike,
    second: Populations | PathLike,
    *,
    mapping: Mapping[int, int] | None = None,
    fragments: Groups | None = None,
) -> Difference:
    """The change in each term from one result, or saved result, to another.

    mapping: atoms of the first to atoms of the second, counted from 0. Needed when the molecules differ.
    fragments: groups of the first's atoms to take in place of single ones, "residues", or "auto" for its molecules.
    """
    one, other = (load(item) if isinstance(item, str | os.PathLike) else item for item in (first, second))
    if not isinstance(one, Populations) or not isinstance(other, Populations):
        raise InputError("compare takes two results, or the paths of saved ones")
    pairs, grouping = _mapping(one, other, mapping), None if fragments is None else grouping_of(one, fragments)
    if grouping and len(pairs) < len(one.elements):
        raise InputError("with fragments, the mapping must give every atom of the first result a partner")
    total = other.e_total - one.e_total if isinstance(one, Result) and isinstance(other, Result) else None
    found = Difference(total, list(mismatches(one, other).values()), (one, other), pairs, grouping)
    found.warnings.extend(projection_caution([one, other], largest_term(*found._sheets)))
    for message in found.warnings:
        warnings.warn(message, GpuHirshWarning, stacklevel=2)
    return found
