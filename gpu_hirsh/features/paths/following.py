"""What drives this path? From the results of its frames to the table of their terms."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ...errors import InputError, warn_caller
from ...output.accuracy import projection_caution
from ...output.sheets import Sheet
from ...output.text import description
from ...results.data import ResultData
from ..fragments.grouping import grouping_of
from .coordinate import axis_of
from .frames import Frames
from .reaction_path import FLAT, ReactionPath

_LEAST_ERROR = 1e-5  # hartree: what single terms may err by from frame to frame, even where their sum does not
_SMALL = 0.05


def _terms(sheet: Sheet) -> Iterator[tuple[str, str, float]]:
    """Yield a set of terms that adds up to the total: each one's name, its atoms and its value."""
    labels = sheet.labels
    for name, values in sheet.own_parts.items():
        yield from ((name, label, value) for label, value in zip(labels, values))
    for name, values in sheet.pair_parts.items():
        yield from ((name, f"{labels[a]}-{labels[b]}", values[a, b]) for a, b in combinations(range(len(labels)), 2))


def _cautions(path: ReactionPath, frames: Frames) -> Iterator[str]:
    if frames.missing:
        yield f"the path lacks {', '.join(frames.missing)}, so a turning point may be misplaced"
    yield from projection_caution(frames.results, min(max(abs(t.change) for t in s.terms) for s in path.segments))
    if doubted := [name for name, result in zip(frames.names, frames.results) if result.warnings]:
        first = next(result.warnings[0] for result in frames.results if result.warnings)
        yield f"{len(doubted)} of the results have warnings, such as {doubted[0]}: {first}"
    owners = [result.settings.get("attractor_owners", []) for result in frames.results]
    if jumps := [name for name, before, after in zip(frames.names[1:], owners, owners[1:]) if before != after]:
        yield (
            f"the non-nuclear attractors, or the atoms that their basins go to, change at {', '.join(jumps[:5])}: "
            "terms jump there for that reason alone; --attractors own keeps each basin apart"
        )
    missed = path.energies - path.values.sum(axis=0)
    for number, segment in enumerate(path.segments, 1):
        run = slice(segment.first, segment.last + 1)
        unknown = [result.sum_rule_residual for result in frames.results[run] if result.e_source is None]
        if (error := max(np.ptp(missed[run]), _LEAST_ERROR, *unknown)) > _SMALL * abs(segment.change):
            yield (
                f"in segment {number} the integration error, about {error:.0e} hartree, is not small against the "
                f"change in energy, {abs(segment.change):.0e}: its slopes are uncertain; try a finer grid"
            )


def follow(frames: Frames, coordinate: Any, fragments: Any) -> ReactionPath:
    places = np.array([result.coordinates for result in frames.results])
    axis, positions = axis_of(coordinate, frames.results[0].elements, places, frames.numbers)
    order = np.arange(len(positions)) if frames.has_order else np.argsort(positions, kind="stable")
    frames = replace(frames, names=[frames.names[n] for n in order], results=[frames.results[n] for n in order])
    first: ResultData = frames.results[0]
    if isinstance(fragments, str) and fragments.lower() not in ("auto", "residues"):
        raise InputError(f"fragments must be 'auto', 'residues' or lists of atom indices, not {fragments!r}")
    grouping = None if fragments is None else grouping_of(first, fragments)
    sheets = map(Sheet.of, frames.results)
    table = [list(_terms(sheet.summed(grouping) if grouping else sheet)) for sheet in sheets]
    if len(set(map(len, table))) > 1:
        raise InputError("the results are not of one path: only some have correlation, dispersion or an environment")
    values = np.array([[row[2] for row in rows] for rows in table]).T
    stated = [r.e_source for r in frames.results]
    energies = values.sum(axis=0) if None in stated else np.array(stated)
    if np.abs(np.diff(energies)).max() <= FLAT:
        raise InputError("the energy does not change along this path")
    path = ReactionPath(
        title=frames.title or first.title,
        description=description(first),
        elements=first.elements,
        frames=frames.names,
        coordinates=places[order],
        axis=axis,
        positions=positions[order],
        energies=energies,
        terms=[row[0] for row in table[0]],
        labels=[row[1] for row in table[0]],
        values=values,
        settings=first.settings | ({"groups": grouping} if grouping else {}),
        warnings=[],
    )
    cautions = list(_cautions(path, frames))
    for caution in cautions:
        warn_caller(caution)
    return replace(path, warnings=cautions)
