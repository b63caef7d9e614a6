"""The terms that follow the energy along a path: the relative energy gradients of Thacker and Popelier.

Between two turning points of the total E, each term is regressed on it:  slope = cov(term, E) / var(E).
E is the sum of the terms, so the slopes add up to one.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from ...output.layout import Printable, Printout
from ...output.like_terms import kind_of, like_rows
from ...output.saved.records import save_record
from ...output.tables import Table, save_csv
from ...support.arrays import Host
from ...support.text_files import PathLike
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from .profile import Curve, Profile, Stretch, save_profile_figure, save_profile_page

FLAT = 1e-6  # hartree; a smaller step makes no turning point
_MOST_MERGED = 200  # sets of like terms that are looked for
_LEADING = 5  # terms at each end of a ranking


@dataclass(frozen=True)
class Term:
    term: str  # such as "e_int_fock"
    label: str  # such as "O1-H2"
    slope: float
    correlation: float
    change: float  # from the segment's first frame to its last, in hartree
    index: int  # its row in the path's `values`


@dataclass(frozen=True)
class Segment:
    first: int  # frames of the path, counted from 0; the last is also the next segment's first
    last: int
    change: float  # of the energy
    terms: list[Term]  # the largest slope first

    def leading(self, count: int) -> list[Term]:
        """Return so many terms that drive the change, and so many that oppose it."""
        return self.terms if len(self.terms) <= 2 * count else self.terms[:count] + self.terms[-count:]


def turning_points(energies: Host) -> list[int]:
    """Return the frames at which the energy turns, with the first and the last."""
    steps = np.diff(energies)
    moving = np.flatnonzero(np.abs(steps) > FLAT)
    return [0, *moving[1:][np.diff(np.sign(steps[moving])) != 0].tolist(), len(steps)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReactionPath(Printable):
    """The terms of each frame along a path, in hartree. docs/paths.md defines each field."""

    FORMAT: ClassVar[str] = "gpu_hirsh.path"

    title: str
    description: str
    elements: list[str]
    frames: list[str]
    coordinates: Host  # [frame, atom, 3]
    axis: str
    positions: Host  # on that axis, [frame]
    energies: Host  # as the sources state them, or else the sums of the terms
    terms: list[str]
    labels: list[str]
    values: Host  # [term, frame]
    settings: dict[str, Any]
    warnings: list[str]

    @property
    def segments(self) -> list[Segment]:
        segments = []
        for first, last in pairwise(turning_points(self.energies)):
            values = self.values[:, first : last + 1]
            centred = values - values.mean(axis=1, keepdims=True)
            total = centred.sum(axis=0)
            slopes = centred @ total / (total @ total + 1e-300)
            correlations = centred @ total / (np.linalg.norm(centred, axis=1) * np.linalg.norm(total) + 1e-300)
            rows = zip(
                self.terms, self.labels, slopes.tolist(), correlations.tolist(), (values[:, -1] - values[:, 0]).tolist()
            )
            terms = sorted((Term(*row, index) for index, row in enumerate(rows)), key=lambda term: -term.slope)
            segments.append(Segment(first, last, float(self.energies[last] - self.energies[first]), terms))
        return segments

    def _heading(self, number: int, segment: Segment, unit: str) -> str:
        change = f"{segment.change * PER_HARTREE[unit]:+.{DECIMALS[unit]}f} {unit}"
        start, end = self.positions[[segment.first, segment.last]]
        return f"Segment {number}, {self.axis} {start:.4g} to {end:.4g}: {change}"

    def _atoms_of(self, label: str) -> list[int]:
        homes = self.settings.get("groups") or {f"{e}{n + 1}": [n] for n, e in enumerate(self.elements)}
        return [atom for name, atoms in homes.items() if f"-{name}-" in f"-{label}-" for atom in atoms]

    def _leading(self, segment: Segment, count: int) -> list[Curve]:
        """Return so many curves that drive the change, and so many that oppose it. Like terms are added up."""
        terms = segment.terms
        values = self.values[[term.index for term in segment.terms]]
        kinds = [(term.term, kind_of(term.label)) for term in terms]
        sizes = np.abs([term.slope for term in terms])
        run = values[:, segment.first : segment.last + 1]
        sets = like_rows(kinds, np.c_[run[:, 0], run - run[:, :1]], sizes, _MOST_MERGED)
        merged = [(sum(terms[row].slope for row in rows), rows) for rows in sets]
        merged.sort(key=lambda item: -item[0])
        curves = []
        for slope, rows in merged if len(merged) <= 2 * count else merged[:count] + merged[-count:]:
            first = min((terms[row] for row in rows), key=lambda term: term.index)
            atoms = [self._atoms_of(terms[row].label) for row in rows]
            summed = values[rows].sum(axis=0)
            curves.append(
                Curve(first.term, first.label, atoms, slope, first.correlation, summed - summed[segment.first])
            )
        return curves

    def _ranking(self, segment: Segment, scale: float, everything: bool) -> Table:
        if everything:
            rows = [[t.term, t.label, t.slope, t.correlation, t.change * scale] for t in segment.terms]
            return Table(["term", "atoms", "slope", "correlation", "change"], rows)
        curves = self._leading(segment, _LEADING)
        rows = [[c.term, c.label, c.count, c.slope, c.correlation, c.changes[segment.last] * scale] for c in curves]
        if others := len(segment.terms) - sum(curve.count for curve in curves):
            rest = sum(term.change for term in segment.terms) - sum(curve.changes[segment.last] for curve in curves)
            rows.append(["all others", "", others, 1 - sum(curve.slope for curve in curves), None, rest * scale])
        return Table(["term", "atoms", "count", "slope", "correlation", "change"], rows)

    def _printout(self, unit: str, everything: bool) -> Printout:
        sections = [
            (self._heading(number, segment, unit), self._ranking(segment, PER_HARTREE[unit], everything))
            for number, segment in enumerate(self.segments, 1)
        ]
        foot = [("Frames", str(len(self.frames))), *(("Warning", warning) for warning in self.warnings)]
        return Printout([self.title, self.description], sections, foot, unit)

    def to_text(self, unit: str = "hartree", *, all: bool = False, all_terms: bool = False) -> str:
        """Return each segment's ranking: its two ends, with like terms added up.

        all: list every term by itself. `all_terms` is another name for it.
        """
        return super().to_text(unit, all=all or all_terms)

    def to_csv(self, path: PathLike, unit: str = "hartree") -> None:
        """Write a row for each term in each segment."""
        unit = unit_name(unit)
        rows = []
        for number, segment in enumerate(self.segments, 1):
            where = [number, self.frames[segment.first], self.frames[segment.last]]
            for term in segment.terms:
                change = term.change * PER_HARTREE[unit]
                rows.append([*where, term.term, term.label, term.slope, term.correlation, change, unit])
        columns = ["segment", "first", "last", "term", "atoms", "slope", "correlation", "change", "unit"]
        save_csv(Table(columns, rows), path)

    def _profile(self, count: int, unit: str) -> Profile:
        stretches = [
            Stretch(self._heading(number, segment, unit), segment.first, segment.last, self._leading(segment, count))
            for number, segment in enumerate(self.segments, 1)
        ]
        return Profile(
            self.title,
            self.description,
            self.warnings,
            self.elements,
            self.coordinates,
            self.axis,
            self.positions,
            self.energies,
            stretches,
        )

    def save_figure(self, path: PathLike, *, unit: str = "hartree") -> None:
        """Draw a PNG, SVG or PDF of the energy, and of the leading terms in each segment."""
        save_profile_figure(self._profile(3, unit_name(unit)), path, unit_name(unit))

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Write an interactive page of the energy and its leading terms, with a slider through the geometries."""
        save_profile_page(self._profile(_LEADING, unit_name(unit)), path, unit_name(unit))

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `gpu_hirsh.load` reads."""
        save_record(self, path)
