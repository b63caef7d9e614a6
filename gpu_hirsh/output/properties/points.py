"""Tables of critical points."""

from typing import Any

import numpy as np

from ...results.points import KINDS, PointData
from ..layout import Printout, shortened
from ..tables import Table
from ..text import level_of_theory

_FIGURES = ("density", "laplacian", "ellipticity", "G", "V", "H")


def point_columns(found: PointData) -> dict[str, Any]:
    labels = [*found.labels, ""]
    columns: dict[str, Any] = {"kind": found.kinds}
    columns |= {name: [labels[end] for end in ends] for name, ends in zip(("atom_a", "atom_b"), found.ends.T)}
    columns |= dict(zip("xyz", found.positions.T))
    energies = found.kinetic_density, found.potential_density, found.energy_density
    columns |= dict(zip(_FIGURES, (found.density, found.laplacian, found.ellipticity, *energies)))
    columns |= {f"eigenvalue_{number}": values for number, values in enumerate(found.eigenvalues.T, 1)}
    return columns | {"path_length": found.path_lengths}


def _table(found: PointData, kinds: tuple[str, ...], names: tuple[str, ...]) -> Table:
    """The densest first."""
    columns, rows = point_columns(found), np.flatnonzero(np.isin(found.kinds, kinds))
    columns["bond"] = [f"{one or '?'}-{other or '?'}" for one, other in zip(columns["atom_a"], columns["atom_b"])]
    columns["point"] = [f"{kind} {atom}".strip() for kind, atom in zip(found.kinds, columns["atom_a"])]
    rows = rows[np.argsort(-found.density[rows].round(5), kind="stable")]
    return Table.of({name: [columns[name][row] for row in rows] for name in names})


def points_printout(found: PointData, everything: bool) -> Printout:
    others = (*KINDS[:1] * everything, "non-nuclear", "ring", "cage")
    sections = [
        shortened(
            "Bond points (atomic units; the path in angstrom)",
            _table(found, ("bond",), ("bond", *_FIGURES, "path_length")),
            everything,
        ),
        shortened(
            "Other points (angstrom, atomic units)",
            _table(found, others, ("point", *"xyz", *_FIGURES[:2], *_FIGURES[3:])),
            everything,
        ),
    ]
    counts = {kind: found.kinds.count(kind) for kind in KINDS if kind != "non-nuclear" or kind in found.kinds}
    terms = " ".join(f"{'-' if kind in ('bond', 'cage') else '+'} {count} {kind}" for kind, count in counts.items())
    foot = [("Poincare-Hopf", f"{terms[2:]} = {found.poincare_hopf}")]
    foot += [*(("Note", note) for note in found.notes), *(("Warning", text) for text in found.warnings)]
    return Printout([found.title, ", ".join(level_of_theory(found.settings))], sections, foot, "hartree", 14)
