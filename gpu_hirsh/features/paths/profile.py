"""An energy profile with the terms that follow it, as a figure or as one self-contained HTML page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...output.figures import new_figure, write_figure
from ...output.pages.rendering import render_page
from ...output.pages.scene import atoms_for_viewer, bonds_of, facing
from ...results.fields import OWN_PARTS, PAIR_PARTS
from ...support.arrays import Host, runs_needed
from ...support.text_files import PathLike, write_whole
from ...support.units import DECIMALS, PER_HARTREE

# Warm for the terms that drive a change, and cold for those that oppose it.
_DRIVING = ("#d55e00", "#e69f00", "#cc79a7", "#8c510a", "#b2182b")
_OPPOSING = ("#0072b2", "#56b4e9", "#009e73", "#5e3c99", "#4d6d7a")


@dataclass(frozen=True)
class Curve:
    """A term, or the sum of several that are alike."""

    term: str
    label: str  # of the first of them
    members: list[list[int]]  # the atoms of each
    slope: float
    correlation: float
    changes: Host  # since the stretch's first frame, on all frames

    @property
    def count(self) -> int:
        return len(self.members)

    @property
    def name(self) -> str:
        name = f"{(OWN_PARTS | PAIR_PARTS).get(self.term, self.term)} {self.label}"
        return f"{name} ×{self.count}" if self.count > 1 else name


@dataclass(frozen=True)
class Stretch:
    heading: str
    first: int
    last: int
    terms: list[Curve]

    @property
    def colours(self) -> list[str]:
        half = len(self.terms) // 2
        return [*_DRIVING[: len(self.terms) - half], *_OPPOSING[:half][::-1]]


@dataclass(frozen=True)
class Profile:
    title: str
    description: str
    warnings: list[str]
    elements: list[str]
    coordinates: Host  # [frame, atom, 3]
    axis: str
    positions: Host
    energies: Host
    stretches: list[Stretch]


def save_profile_figure(profile: Profile, path: PathLike, unit: str) -> None:
    figure = new_figure(path)
    scale = PER_HARTREE[unit]
    count = len(profile.stretches)
    columns = min(count, 3)
    rows = 1 + runs_needed(count, columns)
    figure.set_size_inches(max(6.5, 4 * columns), 4.4 * rows - 2.4)
    layout = figure.add_gridspec(rows, columns, height_ratios=[0.7] + [1] * (rows - 1))
    top = figure.add_subplot(layout[0, :])
    top.plot(profile.positions, (profile.energies - profile.energies.min()) * scale, "ko-", markersize=4)
    top.set_ylabel(f"energy ({unit})")
    top.set_title(profile.title, parse_math=False)
    top.set_xlabel(profile.axis, parse_math=False)
    for index, stretch in enumerate(profile.stretches):
        if index:
            top.axvline(profile.positions[stretch.first], color="grey", linestyle=":")
        axes = figure.add_subplot(layout[1 + index // columns, index % columns])
        run = slice(stretch.first, stretch.last + 1)
        curves = [(f"{curve.name} ({curve.slope:+.2f})", curve.changes) for curve in stretch.terms]
        for (label, values), colour in zip([*curves, ("total", profile.energies)], [*stretch.colours, "black"]):
            axes.plot(profile.positions[run], (values[run] - values[run][0]) * scale, ".-", color=colour, label=label)
        axes.set_ylabel(f"change ({unit})")
        axes.set_xlabel(profile.axis, parse_math=False)
        axes.set_title(f"segment {index + 1}: leading terms, with their slopes", fontsize=9)
        for text in axes.legend(fontsize=8, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.25)).get_texts():
            text.set_parse_math(False)
    write_figure(figure, path)


def _for_page(curve: Curve, colour: str, scale: float) -> dict[str, Any]:
    pairs = [atoms for atoms in curve.members if len(atoms) == 2 and curve.term in PAIR_PARTS]
    drawn = {"atoms": sorted(set().union(*curve.members)), "pairs": pairs, "colour": colour}
    return vars(curve) | drawn | {"name": curve.name, "changes": (curve.changes * scale).tolist()}


def save_profile_page(profile: Profile, path: PathLike, unit: str) -> None:
    scale = PER_HARTREE[unit]
    shape = profile.coordinates.shape
    data = {
        "labels": [f"{element}{number}" for number, element in enumerate(profile.elements, 1)],
        "xyz": facing(profile.coordinates.reshape(-1, 3)).reshape(shape).round(4).tolist(),
        **atoms_for_viewer(profile.elements),
        "bonds": [bonds_of(profile.elements, frame) for frame in profile.coordinates],
        "axis": profile.axis,
        "positions": profile.positions.tolist(),
        "energies": ((profile.energies - profile.energies.min()) * scale).tolist(),
        "unit": unit,
        "decimals": DECIMALS[unit],
        "stretches": [
            vars(stretch)
            | {"terms": [_for_page(curve, colour, scale) for curve, colour in zip(stretch.terms, stretch.colours)]}
            for stretch in profile.stretches
        ],
    }
    html = render_page(
        "profile",
        folder=Path(__file__).parent,
        data=data,
        title=profile.title or "Energy along a path",
        description=profile.description,
        warnings=profile.warnings,
    )
    write_whole(path, html)
