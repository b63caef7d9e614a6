"""The steps and the residues of several bindings, side by side."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import warn_caller
from ....output.layout import Printable, Printout, Sections, shortened
from ....output.pages.rendering import render_printouts
from ....output.tables import Table, save_csv
from ....support.arrays import Host
from ....support.text_files import PathLike, write_whole
from ....support.units import PER_HARTREE, unit_name
from ....support.wording import listed
from ...compare.mismatches import mismatches
from ..binding import Binding
from ..shown.tables import waterfall_of
from ..site.contacts import NOT_AFFINITIES, WORDS

_TOTAL = "binding energy"
_FINER = ("polarisation", "charge transfer")
_MOST_BARS = 25

Rows = dict[str, Host]  # for each row's label, a value for each binding


@dataclass(frozen=True, eq=False, repr=False)
class BindingComparison(Printable):
    """Several bindings side by side, in hartree. Each array has an entry for each, which is NaN if it lacks the row."""

    names: list[str]
    e_binding: Host
    steps: dict[str, Host]
    residues: dict[str, dict[str, Host]]  # by term, as `Contacts` names them, and then by residue
    warnings: list[str]
    _descriptions: list[str]

    @property
    def _unit(self) -> str:
        return "kcal/mol"

    def _table(self, heading: str, rows: Rows, unit: str) -> Table:
        """Return the rows with a column for each binding. Two have one more, for the second less the first."""
        is_pair = len(self.names) == 2
        cells = []
        for label, values in rows.items():
            scaled = [*values, *np.diff(np.nan_to_num(values))] if is_pair else values
            cells.append([label, *(None if np.isnan(each) else float(each * PER_HARTREE[unit]) for each in scaled)])
        return Table([heading, *(f"[{name}]" for name in self.names), *["change"] * is_pair], cells)

    def _printout(self, unit: str, everything: bool) -> Printout:
        sections: Sections = [
            (f"Why they bind ({unit})", self._table("step", self.steps | {_TOTAL: self.e_binding}, unit))
        ]
        for term, rows in self.residues.items():
            if everything or term == "total":
                heading = f"Each residue's {WORDS.get(term, term)}, those that differ most first ({unit})"
                sections.append(shortened(heading, self._table("residue", rows, unit), everything))
        foot = [(f"[{name}]", text) for name, text in zip(self.names, self._descriptions)]
        if self.residues:
            foot.append(("Caution", NOT_AFFINITIES))
        foot += [("Warning", text) for text in self.warnings]
        return Printout([], sections, foot, unit, max(len(name) for name, _ in foot))

    def to_text(self, unit: str = "kcal/mol", *, all: bool = False) -> str:
        """Return the steps and each residue's total. With `all`, each of the residues' terms too."""
        return super().to_text(unit, all=all)

    def to_csv(self, path: PathLike, unit: str = "hartree") -> None:
        """Write a row for each step, and for each term of each residue."""
        unit = unit_name(unit)
        steps = self._table("term", self.steps | {_TOTAL: self.e_binding}, unit)
        rows = [[term, "", *values, unit] for term, *values in steps.rows]
        for term, of_term in self.residues.items():
            rows += [[term, *row, unit] for row in self._table("residue", of_term, unit).rows]
        save_csv(Table(["term", "residue", *self.names, *steps.columns[len(self.names) + 1 :], "unit"], rows), path)

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Write a page with the steps and the residues as bars, in one file that works offline."""

        def chart(rows: Rows) -> dict[str, Any]:
            labels = list(rows)[:_MOST_BARS]
            values = np.array([rows[label] for label in labels]).T
            return {"labels": labels, "values": np.where(np.isnan(values), None, values).tolist()}  # type: ignore[call-overload]

        data = {
            "names": self.names,
            "steps": chart(self.steps | {_TOTAL: self.e_binding}),
            "residues": {WORDS.get(term, term): chart(rows) for term, rows in self.residues.items()},
        }
        printouts = {each: self._printout(each, False) for each in PER_HARTREE}
        texts = {
            "title": "Bindings side by side",
            "description": ", ".join(self.names),
            "has_sites": bool(self.residues),
        }
        write_whole(
            path, render_printouts("comparison", Path(__file__).parent, printouts, unit_name(unit), data, **texts)
        )


def _side_by_side(each: Sequence[dict[str, float]], absent: float) -> Rows:
    labels = dict.fromkeys(label for values in each for label in values)
    return {label: np.array([values.get(label, absent) for values in each]) for label in labels}


def _steps(bindings: Sequence[Binding]) -> Rows:
    """Return the steps. The orbital step is split only if all have split it."""
    each = [dict(waterfall_of(binding)) for binding in bindings]
    if not all(_FINER[0] in steps for steps in each):
        for index, steps in enumerate(each):
            merged = {("orbital" if name in _FINER else name): 0.0 for name in steps}
            for name, value in steps.items():
                merged["orbital" if name in _FINER else name] += value
            each[index] = merged
    return _side_by_side(each, np.nan)


def _residues(bindings: Sequence[Binding]) -> dict[str, Rows]:
    sites = [binding.contacts for binding in bindings]
    terms = ["total", *(term for term in WORDS if any(site and term in site._terms for site in sites))]
    by_term = {}
    for term in terms if any(sites) else ():
        rows = _side_by_side([dict(zip(site.labels, getattr(site, term))) if site else {} for site in sites], np.nan)
        by_term[term] = dict(sorted(rows.items(), key=lambda row: -np.ptp(np.nan_to_num(row[1]))))
    return by_term


def _site_atoms(binding: Binding) -> dict[str, int]:
    return dict(zip(binding.residue_labels or (), map(len, binding.residue_groups or ())))


def _cautions(bindings: Sequence[Binding], names: list[str]) -> list[str]:
    first = bindings[0]
    cautions = []
    for name, other in zip(names[1:], bindings[1:]):
        both = f"{names[0]} and {name}"
        usual = {"xc_split": "scaled"}
        cautions += [f"{both}: {text}" for text in mismatches(usual | first.settings, usual | other.settings).values()]
        if first._has_counterpoise != other._has_counterpoise:
            cautions.append(f"{both}: only one has a counterpoise correction, which changes the orbital term by itself")
        one, two = _site_atoms(first), _site_atoms(other)
        if one and two and (unlike := [label for label in one | two if one.get(label) != two.get(label)]):
            cautions.append(
                f"{both}: their sites differ in {listed(unlike)}, which changes the binding energy by itself; for one "
                "site throughout, write it with --write-site, delete the ligand's lines, and bind each ligand to that"
            )
    return cautions


def _distinct(names: Sequence[str]) -> list[str]:
    """Number the names that are empty or that stand twice."""
    counts = Counter(names)
    return [name if name and counts[name] == 1 else f"{name} {number}".strip() for number, name in enumerate(names, 1)]


def comparison_of(bindings: Sequence[Binding], names: Sequence[str]) -> BindingComparison:
    """Set bindings side by side, and warn of whatever makes them hard to compare."""
    names = _distinct(names)
    cautions = _cautions(bindings, names)
    for caution in cautions:
        warn_caller(caution)
    descriptions = [f"{binding.title}: {binding.description}".lstrip(": ") for binding in bindings]
    energies = np.array([binding.e_binding for binding in bindings])
    return BindingComparison(names, energies, _steps(bindings), _residues(bindings), cautions, descriptions)
