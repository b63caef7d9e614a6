"""Figures for papers, through Matplotlib."""

import base64
import io
import tempfile
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BackendError, InputError, import_extra
from ..results.data import ResultData
from ..results.fields import FIELDS, PAIR_FIELDS, factor
from ..support.arrays import Host
from ..support.text_files import PathLike, write_whole
from ..support.units import DECIMALS, PER_HARTREE, unit_name
from ..support.validation import choice

ATTRACTIVE = "#14539a"
REPULSIVE = "#b8202e"
KINDS = ("pairs", "promotion")
PROMOTION_STEPS = {
    "e_charge_transfer": "#0072b2",
    "e_spin_averaging": "#e69f00",
    "e_reorganization": "#009e73",
}
_MOST_BARS = 25


@dataclass(frozen=True)
class Bars:
    """Each residue's terms with a ligand, in hartree, as a stack. Only the first residues are drawn."""

    ligand: str
    labels: list[str]
    parts: dict[str, Host]
    colours: dict[str, str]  # by part
    caption: str

    def for_page(self) -> dict[str, Any]:
        parts = {
            name: {"values": values[:_MOST_BARS].tolist(), "colour": self.colours[name]}
            for name, values in self.parts.items()
        }
        return {"ligand": self.ligand, "labels": self.labels[:_MOST_BARS], "parts": parts, "caption": self.caption}


def figure_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    return suffix


def _named(term: str) -> str:
    return f"{term}: {FIELDS[term].label}"


def _ticks(axis: Any, labels: list[str], rotation: int = 0) -> None:
    size = float(np.clip(600 / len(labels), 5, 10))
    axis.set_ticks(range(len(labels)), labels, fontsize=size, rotation=rotation, parse_math=False)


def _pairs(figure: Any, result: ResultData, term: str, unit: str) -> None:
    values = getattr(result, choice("term", term, PAIR_FIELDS))
    if values is None:
        reason = " (it comes from the r-space route only)" if term.startswith("iqa") else ""
        raise InputError(f"this result has no {term}{reason}")
    values = values * factor(term, unit)
    side = float(np.clip(len(values) / 8, 4, 12))
    figure.set_size_inches(side + 1, side)
    axes = figure.subplots()
    limit = np.abs(values).max() or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    label = f"{_named(term)} ({unit})" if FIELDS[term].is_energy else _named(term)
    figure.colorbar(image, label=label, shrink=0.8)
    _ticks(axes.xaxis, result.labels, 90)
    _ticks(axes.yaxis, result.labels)


def _promotion(figure: Any, result: ResultData, unit: str) -> None:
    count = len(result.elements)
    figure.set_size_inches(float(np.clip(count / 7, 6, 14)), 4)
    axes = figure.subplots()
    above = np.zeros(count)
    below = np.zeros(count)
    for step, colour in PROMOTION_STEPS.items():
        values = getattr(result, step) * factor(step, unit)
        axes.bar(range(count), values, bottom=np.where(values < 0, below, above), color=colour, label=_named(step))
        above = above + np.maximum(values, 0)
        below = below + np.minimum(values, 0)
    axes.plot(above + below, "kD", markersize=4, label=_named("e_promotion"))
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set_ylabel(unit)
    figure.legend(frameon=False, loc="outside upper center", ncols=2)
    _ticks(axes.xaxis, result.labels, 90 if count > 12 else 0)


def new_figure(path: PathLike) -> Any:
    figure_format(path)
    return import_extra("matplotlib.figure", "report", "a figure").Figure(layout="constrained")


def write_figure(figure: Any, path: PathLike) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=figure_format(path), dpi=300)
    write_whole(path, buffer.getvalue())


def as_image(save: Callable[[Path], None]) -> str:
    """Return the HTML of what `save` draws into a file; nothing without the extra that draws it."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            save(path := Path(folder) / "figure.png")
        except BackendError:
            return ""
        data = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="chart" style="width:100%;max-width:640px" src="data:image/png;base64,{data}">'


def save_figure(result: ResultData, path: PathLike, kind: str, term: str, unit: str) -> None:
    figure = new_figure(path)
    unit = unit_name(unit)
    if choice("kind", kind, KINDS) == "pairs":
        _pairs(figure, result, term, unit)
    else:
        _promotion(figure, result, unit)
    write_figure(figure, path)


def save_bars(bars: Bars, path: PathLike, unit: str) -> None:
    figure = new_figure(path)
    count = min(len(bars.labels), _MOST_BARS)
    figure.set_size_inches(7, 2 + 0.25 * count)
    axes = figure.subplots()
    above, below = np.zeros((2, count))
    for name, values in bars.parts.items():
        values = values[:count] * PER_HARTREE[unit]
        axes.barh(range(count), values, left=np.where(values < 0, below, above), color=bars.colours[name], label=name)
        above = above + np.maximum(values, 0)
        below = below + np.minimum(values, 0)
    axes.plot(above + below, range(count), "kD", markersize=4, label="total")
    axes.axvline(0, color="black", linewidth=0.5)
    axes.use_sticky_edges = False
    axes.set_yticks(range(count), bars.labels[:count], parse_math=False)
    axes.set_ylim(count - 0.4, -0.6)
    axes.set_xlabel(f"interaction with {bars.ligand} ({unit})", parse_math=False)
    figure.legend(frameon=False, loc="outside upper center", ncols=6, columnspacing=1, handlelength=1)
    figure.supxlabel(textwrap.fill(bars.caption, 100), fontsize=8)
    write_figure(figure, path)


def save_waterfall(steps: dict[str, float], title: str, path: PathLike, unit: str) -> None:
    """Draw the steps of a binding as bars, each of which starts where the one before it ended."""
    figure = new_figure(path)
    values = np.array(list(steps.values())) * PER_HARTREE[unit]
    figure.set_size_inches(1.15 * len(values) + 2.5, 4)
    axes = figure.subplots()
    ends = np.cumsum(values)
    colours = [*np.where(values < 0, ATTRACTIVE, REPULSIVE), "#39404d"]
    bars = axes.bar(range(len(values) + 1), [*values, ends[-1]], 0.7, bottom=[0, *ends[:-1], 0], color=colours)
    axes.bar_label(bars, [f"{value:+.{DECIMALS[unit]}f}" for value in (*values, ends[-1])], padding=2)
    axes.hlines(ends, np.arange(len(ends)) + 0.35, np.arange(len(ends)) + 0.65, "black", linewidth=0.7)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.use_sticky_edges = False
    axes.set(ylabel=f"energy ({unit})", ymargin=0.12)
    axes.set_title(title, parse_math=False)
    _ticks(axes.xaxis, [name.replace(" ", "\n") for name in (*steps, "binding energy")])
    write_figure(figure, path)
