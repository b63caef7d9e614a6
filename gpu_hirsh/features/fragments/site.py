"""Each residue's interaction with a ligand, from one result of the whole complex. No bond is cut for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf.data.elements import ELEMENTS

from ...errors import InputError
from ...output.accuracy import projection_caution, sum_accuracy, sum_errors
from ...output.figures import new_figure, write_figure
from ...output.layout import Printable, Printout, shortened
from ...output.sheets import Sheet
from ...output.tables import Table, save_csv
from ...output.text import description
from ...results.data import ResultData
from ...results.fields import PAIR_PARTS
from ...support.arrays import Host
from ...support.text_files import PathLike, write_whole
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from ...support.validation import choice
from ...wavefunction.atom_names import AtomName
from .grouping import grouping_of, natural_groups
from .selection import complete_groups

_MOST_BARS = 25
_COLOURS = {"electrostatic": "#0072b2", "exchange": "#e69f00", "correlation": "#cc79a7", "dispersion": "#009e73"}
_LARGEST_B = 999.99  # that a PDB file's column holds; a negative one has a digit less


@dataclass(frozen=True, eq=False, repr=False)
class Site(Printable):
    """A ligand's interaction with each residue, in hartree, the largest total first."""

    ligand: str
    labels: list[str]
    groups: list[list[int]]
    distances: Host  # between the nearest atoms, in angstrom
    parts: dict[str, Host]  # "electrostatic", "exchange", and any of "correlation" and "dispersion"
    warnings: list[str]
    _result: ResultData

    @property
    def total(self) -> Host:
        return np.sum(list(self.parts.values()), axis=0)

    def _columns(self, unit: str) -> dict[str, Any]:
        energies = {name: values * PER_HARTREE[unit] for name, values in (self.parts | {"total": self.total}).items()}
        return {"residue": self.labels, "distance": self.distances, **energies}

    def _printout(self, unit: str, everything: bool) -> Printout:
        section = shortened(
            f"With {self.ligand}, largest first (angstrom, {unit})", Table.of(self._columns(unit)), everything
        )
        foot = [("All together", f"{self.total.sum() * PER_HARTREE[unit]:.{DECIMALS[unit]}f} {unit}")]
        foot += [("Note", "these are interactions in the complex; what both partners pay to deform is not in them")]
        ligand = sorted({*range(len(self._result.elements))}.difference(*self.groups))
        foot += sum_accuracy(sum_errors(self._result, [ligand, *self.groups])[0].max(), unit)
        foot += [("Warning", text) for text in self.warnings]
        return Printout([description(self._result, short=True)], [section], foot, unit, 13)

    def to_text(self, unit: str = "kcal/mol", *, all: bool = False, all_residues: bool = False) -> str:
        """Return the table of residues. With `all`, no row is left out; `all_residues` is another name for it."""
        return super().to_text(unit, all=all or all_residues)

    def __repr__(self) -> str:
        return self.to_text()

    def to_csv(self, path: PathLike, unit: str = "kcal/mol") -> None:
        save_csv(Table.of(self._columns(unit_name(unit)) | {"unit": [unit_name(unit)] * len(self.labels)}), path)

    def chart(self) -> dict[str, Any]:
        """Return the bars of the largest residues, as a page draws them."""
        parts = {
            name: {"values": values[:_MOST_BARS].tolist(), "colour": _COLOURS[name]}
            for name, values in self.parts.items()
        }
        return {"ligand": self.ligand, "labels": self.labels[:_MOST_BARS], "parts": parts}

    def save_figure(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Draw a PNG, SVG or PDF, with a bar for each of the largest residues."""
        figure = new_figure(path)
        count = min(len(self.labels), _MOST_BARS)
        unit = unit_name(unit)
        figure.set_size_inches(7, 1.6 + 0.25 * count)
        axes = figure.subplots()
        above, below = np.zeros((2, count))
        for name, values in self.parts.items():
            values = values[:count] * PER_HARTREE[unit]
            axes.barh(range(count), values, left=np.where(values < 0, below, above), color=_COLOURS[name], label=name)
            above = above + np.maximum(values, 0)
            below = below + np.minimum(values, 0)
        axes.plot(above + below, range(count), "kD", markersize=4, label="total")
        axes.axvline(0, color="black", linewidth=0.5)
        axes.use_sticky_edges = False
        axes.set_yticks(range(count), self.labels[:count], parse_math=False)
        axes.set_ylim(count - 0.4, -0.6)
        axes.set_xlabel(f"interaction with {self.ligand} ({unit})", parse_math=False)
        figure.legend(frameon=False, loc="outside upper center", ncols=5)
        write_figure(figure, path)

    def save_pdb(self, path: PathLike, *, term: str = "total") -> None:
        """Write the complex, with each residue's term in kcal/mol as its atoms' B-factor. The ligand's are zero."""
        result = self._result
        columns = self._columns("kcal/mol")
        values = np.zeros(len(result.elements))
        for group, value in zip(self.groups, columns[choice("term", term, (*self.parts, "total"))]):
            values[group] = value
        homes = {atom: number for number, group in enumerate(sorted(self.groups), 2) for atom in group}
        lines = [f"REMARK 999 B-FACTOR: {term.upper()} INTERACTION WITH THE LIGAND, KCAL/MOL"]
        names = result._names or [AtomName(label, "MOL", str(homes.get(n, 1))) for n, label in enumerate(result.labels)]
        backbones = {
            (name.chain, name.number) for name, of in zip(names, result.elements) if (name.atom, of) == ("CA", "C")
        }
        for number, (name, element, place, value) in enumerate(
            zip(names, result.elements, result.coordinates, values), 1
        ):
            if element in ELEMENTS:  # and no ghost
                lines.append(_pdb_line(number, name, element, place, value, (name.chain, name.number) in backbones))
        write_whole(path, "\n".join([*lines, "END", ""]))


def _pdb_line(number: int, name: AtomName, element: str, place: Host, value: float, is_polymer: bool) -> str:
    digits, code = (name.number[:-1], name.number[-1]) if name.number[-1:].isalpha() else (name.number, " ")
    atom = name.atom or element
    atom = atom[:4] if len(atom) > 3 or len(element) > 1 else f" {atom}"
    factor = (
        f"{value:6.2f}"
        if -99.99 <= value <= _LARGEST_B
        else f"{np.clip(value, -99999, 99999):6.{int(abs(value) < 999)}f}"
    )
    kind = "ATOM" if is_polymer else "HETATM"
    where = f"{name.residue[:3]:>3} {name.chain[:1]:1}{digits[-4:]:>4}{code}"
    position = "".join(f"{x:8.3f}" for x in place)
    return f"{kind:6}{number:5d} {atom:4} {where}   {position}  1.00{factor}{element.upper():>12}"


def site_of(result: ResultData, ligand: Any) -> Site:
    of_ligand, *rest = complete_groups(result.labels, [ligand], result._names)
    if not rest:
        raise InputError("the ligand is the whole structure: name only its own atoms or residue")
    others = [
        kept
        for group in natural_groups(result, small_pieces=False).values()
        if (kept := sorted({*group} - {*of_ligand}))
    ]
    grouping = grouping_of(result, [of_ligand, *others])
    parts = {PAIR_PARTS[name]: values[0, 1:] for name, values in Sheet.of(result).summed(grouping).pair_parts.items()}
    total = np.sum(list(parts.values()), axis=0)
    order = np.argsort(-np.abs(total).round(8), kind="stable")
    nearest = np.linalg.norm(result.coordinates[of_ligand, None] - result.coordinates, axis=2).min(axis=0)
    name, *labels = grouping
    return Site(
        name,
        [labels[row] for row in order],
        [others[row] for row in order],
        np.array([nearest[others[row]].min() for row in order]),
        {name: values[order] for name, values in parts.items()},
        projection_caution([result], float(np.abs(total).max())),
        result,
    )
