"""The steps of a binding along a path: the activation strain diagram.

e_binding = e_strain + e_interaction
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...output.figures import new_figure, write_figure
from ...output.layout import Printable, Printout
from ...output.saved.records import save_record
from ...output.tables import Table, save_csv
from ...support.arrays import Host
from ...support.text_files import PathLike
from ...support.units import PER_HARTREE, unit_name
from ..paths.coordinate import axis_of
from .binding import Binding

_COLOURS = {
    "total": "black", "strain": "#d55e00", "interaction": "#0072b2", "electrostatics": "#009e73",
    "Pauli repulsion": "#b8202e", "orbital": "#5e3c99", "polarisation": "#e69f00", "charge transfer": "#5e3c99",
    "dispersion": "#56b4e9", "correlation": "#cc79a7", "environment": "#8c510a", "unexplained": "grey",
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StrainDiagram(Printable):
    """Strain and interaction along a path, by frame and in hartree. docs/binding.md defines each field."""

    FORMAT: ClassVar[str] = "gpu_hirsh.strain_diagram"

    title: str
    description: str
    elements: list[str]
    coordinates: Host  # [frame, atom, 3]
    groups: list[list[int]]
    labels: list[str]
    axis: str
    positions: Host
    e_binding: Host
    e_strain: Host  # [frame, fragment]
    steps: dict[str, Host]  # of the interaction
    notes: list[str]
    warnings: list[str]

    @property
    def e_interaction(self) -> Host:
        return self.e_binding - self.e_strain.sum(axis=1)

    def _curves(self, unit: str) -> dict[str, Host]:
        curves = {"total": self.e_binding, "strain": self.e_strain.sum(axis=1), "interaction": self.e_interaction}
        return {name: values * PER_HARTREE[unit] for name, values in (curves | self.steps).items()}

    def _printout(self, unit: str, everything: bool) -> Printout:
        columns = {self.axis: [f"{position:.4g}" for position in self.positions], **self._curves(unit)}
        foot = [*(("Note", note) for note in self.notes), *(("Warning", text) for text in self.warnings)]
        heading = f"{' with '.join(self.labels)} ({unit}); the columns after the interaction add up to it"
        return Printout([self.title, self.description], [(heading, Table.of(columns))], foot, unit, 8)

    def to_csv(self, path: PathLike, unit: str = "hartree") -> None:
        """Write a row for each frame."""
        unit = unit_name(unit)
        by_fragment = {
            f"strain of {label}": values * PER_HARTREE[unit] for label, values in zip(self.labels, self.e_strain.T)
        }
        save_csv(
            Table.of(
                {self.axis: self.positions, **self._curves(unit), **by_fragment, "unit": [unit] * len(self.positions)}
            ),
            path,
        )

    def save_figure(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Draw a PNG, SVG or PDF, with strain and interaction on the left and the interaction's steps on the right."""
        figure = new_figure(path)
        unit = unit_name(unit)
        curves = self._curves(unit)
        figure.set_size_inches(9, 4)
        figure.suptitle(self.title, parse_math=False)
        for axes, names in zip(figure.subplots(1, 2), (list(curves)[:3], list(curves)[2:])):
            axes.axhline(0, color="grey", linewidth=0.5)
            for name in names:
                axes.plot(self.positions, curves[name], ".-", color=_COLOURS.get(name), label=name)
            axes.set(xlabel=self.axis, ylabel=f"energy ({unit})")
            axes.legend(frameon=False)
        write_figure(figure, path)

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `gpu_hirsh.load` reads."""
        save_record(self, path)


def strain_diagram(bindings: Sequence[Binding], coordinate: Any, title: str, is_relaxed: bool) -> StrainDiagram:
    """Join the bindings of a path's frames. With `is_relaxed`, one of them has its strain."""
    first = max(bindings, key=lambda each: each.e_strain.any())
    if any(each.elements != first.elements for each in bindings):
        raise InputError("the frames of a path must have the same atoms, in the same order")
    places, alone = (np.array([getattr(each, name) for each in bindings]) for name in ("coordinates", "e_fragments"))
    strains = alone - (alone[bindings.index(first)] - first.e_strain)
    bare = [
        replace(each, e_binding=each.e_binding - each.e_strain.sum(), e_strain=0 * each.e_strain) for each in bindings
    ]
    names = dict.fromkeys(name for each in bare for name in each.steps) if all(each.steps for each in bare) else {}
    axis, positions = axis_of(coordinate, first.elements, places, range(1, len(bindings) + 1))
    origin = (
        "the strain is counted from the fragments as the first frame has them; --relaxed counts it from their minima"
    )
    doubts = {text: number for number, each in reversed(list(enumerate(bindings, 1))) for text in each.warnings}
    return StrainDiagram(
        title=title or first.title,
        description=first.description,
        elements=first.elements,
        coordinates=places,
        groups=first.groups,
        labels=first.labels,
        axis=axis,
        positions=positions,
        e_strain=strains,
        e_binding=np.array([each.e_binding for each in bare]) + strains.sum(axis=1),
        steps={name: np.array([each.steps.get(name, 0.0) for each in bare]) for name in names},
        notes=first.notes if is_relaxed else [origin, *first.notes],
        warnings=[f"from frame {number}: {text}" for text, number in reversed(doubts.items())],
    )
