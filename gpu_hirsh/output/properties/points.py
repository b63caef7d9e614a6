"""Tables of critical points."""

from typing import Any

import numpy as np

from ...results.points import KINDS, PointData
from ..layout import Printout, shortened
from ..tables import Table
from ..text import level_of_theory

_FIGURES = ("density", "laplacian", "ellipticity", "G", "V", "H")


def point_columns(points: PointData) -> dict[str, Any]:
    labels = [*points.labels, ""]
    columns: dict[str, Any] = {"kind": points.kinds}
    columns |= {name: [labels[end] for end in ends] for name, ends in zip(("atom_a", "atom_b"), points.ends.T)}
    columns |= dict(zip("xyz", points.positions.T))
    energies = points.kinetic_density, points.potential_density, points.energy_density
    columns |= dict(zip(_FIGURES, (points.density, points.laplacian, points.ellipticity, *energies)))
    columns |= {f"eigenvalue_{number}": values for number, values in enumerate(points.eigenvalues.T, 1)}
    return columns | {"path_length": points.path_lengths}


def _table(points: PointData, kinds: tuple[str, ...], names: tuple[str, ...]) -> Table:
    """Tabulate the points of these kinds, the densest first."""
    columns = point_columns(points)
    rows = np.flatnonzero(np.isin(points.kinds, kinds))
    columns["bond"] = [f"{one or '?'}-{other or '?'}" for one, other in zip(columns["atom_a"], columns["atom_b"])]
    columns["point"] = [f"{kind} {atom}".strip() for kind, atom in zip(points.kinds, columns["atom_a"])]
    rows = rows[np.argsort(-points.density[rows].round(5), kind="stable")]
    return Table.of({name: [columns[name][row] for row in rows] for name in names})


def points_printout(points: PointData, everything: bool) -> Printout:
    others = ("nuclear", "non-nuclear", "ring", "cage") if everything else ("non-nuclear", "ring", "cage")
    sections = [
        shortened(
            "Bond points (atomic units; the path in angstrom)",
            _table(points, ("bond",), ("bond", *_FIGURES, "path_length")),
            everything,
        ),
        shortened(
            "Other points (angstrom, atomic units)",
            _table(points, others, ("point", *"xyz", *_FIGURES[:2], *_FIGURES[3:])),
            everything,
        ),
    ]
    counts = {kind: points.kinds.count(kind) for kind in KINDS if kind != "non-nuclear" or kind in points.kinds}
    terms = " ".join(f"{'-' if kind in ('bond', 'cage') else '+'} {count} {kind}" for kind, count in counts.items())
    foot = [("Poincare-Hopf", f"{terms[2:]} = {points.poincare_hopf}")]
    foot += [*(("Note", note) for note in points.notes), *(("Warning", text) for text in points.warnings)]
    return Printout([points.title, ", ".join(level_of_theory(points.settings))], sections, foot, "hartree", 14)
