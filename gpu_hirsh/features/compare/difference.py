"""What changed from one result to another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ...errors import InputError, warn_caller
from ...output.accuracy import projection_caution
from ...output.layout import Printable, Printout, Sections
from ...output.sheets import Grouping, Sheet
from ...output.tables import Table, save_csv
from ...output.text import description
from ...results.data import PopulationData, ResultData
from ...results.fields import DIMENSIONLESS, ZERO_IF_ABSENT, factor
from ...support.text_files import PathLike
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from ..fragments.grouping import grouping_of, page_groups
from ..fragments.selection import Groups
from .leading_changes import changes_by_kind, largest_term, leading_changes, leading_charges, leading_orders
from .mapping import corresponding_atoms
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
    """The second result's terms less the first's."""

    e_total: float | None
    warnings: list[str]
    _results: tuple[PopulationData, PopulationData]
    _mapping: dict[int, int]
    _grouping: Grouping | None

    @cached_property
    def _by_atom(self) -> list[Sheet]:
        """The sheets of both results, over the mapped atoms and with the same terms."""
        rows = list(self._mapping), list(self._mapping.values())
        sheets = [Sheet.of(result).only(mapped) for result, mapped in zip(self._results, rows)]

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
            one, other = self._sheets
            atoms = range(len(self._sheets[0].labels)) if self._grouping else list(self._mapping)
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
        head = []
        sections = Sections()
        before, after = self._sheets
        if self.e_total is not None:
            first, second = (Sheet.of(result) for result in self._results)
            total = second.total - first.total
            head.append(f"Change of the total energy: {total * PER_HARTREE[unit]:+.{DECIMALS[unit]}f} {unit}")
            sections.append((f"By kind ({unit})", changes_by_kind(first, second, unit)))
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

    def to_text(self, unit: str = "hartree", *, all: bool = False, all_terms: bool = False) -> str:
        """Return the change of the total, and the few terms that make it up.

        all: add every term. `all_terms` is another name for it.
        """
        return super().to_text(unit, all=all or all_terms)

    def to_csv(self, path: PathLike, unit: str = "hartree") -> None:
        """Write a row for each term of each atom and pair, or of each fragment and pair."""
        unit = unit_name(unit)
        table = self._table(self._every_change(), unit)
        save_csv(
            Table([*table.columns, "unit"], [[*row, "e" if row[0] in DIMENSIONLESS else unit] for row in table.rows]),
            path,
        )

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Write an interactive page of the changes, drawn on the second geometry."""
        first, second = self._results
        is_whole = len(self._mapping) == len(first.elements)
        grouping = self._grouping or (page_groups(first, None) if is_whole else None)
        atoms = list(self._mapping.values())
        save_difference(self._by_atom, grouping, second, atoms, lambda each: self._printout(each, False), path, unit)


def difference_of(
    first: PopulationData, second: PopulationData, mapping: Mapping[int, int] | str | None, fragments: Groups | None
) -> Difference:
    """Set two results side by side, and warn of whatever makes their terms hard to compare."""
    pairs = corresponding_atoms(first, second, mapping)
    grouping = None if fragments is None else grouping_of(first, fragments)
    if grouping and len(pairs) < len(first.elements):
        raise InputError("with fragments, the mapping must give every atom of the first result a partner")
    total = None
    if isinstance(first, ResultData) and isinstance(second, ResultData):
        total = second.e_total - first.e_total
    unlike = mismatches(first._settings, second._settings)
    difference = Difference(total, list(unlike.values()), (first, second), pairs, grouping)
    difference.warnings.extend(projection_caution([first, second], largest_term(*difference._sheets)))
    for message in difference.warnings:
        warn_caller(message)
    return difference
