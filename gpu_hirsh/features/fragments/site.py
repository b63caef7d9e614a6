"""Each residue's interaction with a ligand, from one result of the whole complex. No bond is cut for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...output.accuracy import projection_caution, sum_accuracy, sum_errors
from ...output.figures import Bars, save_bars
from ...output.layout import Printable, Printout, shortened
from ...output.pdb_file import save_pdb
from ...output.sheets import Grouping, Sheet
from ...output.tables import Table, save_csv
from ...output.text import description
from ...results.data import PopulationData, ResultData
from ...results.fields import PAIR_PARTS
from ...support.arrays import Host
from ...support.text_files import PathLike
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from ...support.validation import choice
from ...wavefunction.atom_names import AtomName
from .grouping import grouping_of, natural_groups
from .selection import ligand_atoms

_COLOURS = {"electrostatic": "#0072b2", "exchange": "#e69f00", "correlation": "#cc79a7", "dispersion": "#009e73"}
_LACKS_REPULSION = (
    "These terms lack repulsion, so a clash looks like a strong bond. For energies that add up to the binding, "
    "run 'gpu-hirsh bind --ligand'."
)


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
        foot += [("Caution", _LACKS_REPULSION)]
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

    @property
    def _bars(self) -> Bars:
        return Bars(self.ligand, self.labels, self.parts, _COLOURS, _LACKS_REPULSION)

    def chart(self) -> dict[str, Any]:
        """Return the bars of the largest residues, as a page draws them."""
        return self._bars.for_page()

    def save_figure(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Draw a PNG, SVG or PDF, with a bar for each of the largest residues."""
        save_bars(self._bars, path, unit_name(unit))

    def save_pdb(self, path: PathLike, *, term: str = "total") -> None:
        """Write the complex, with each residue's term in kcal/mol as its atoms' B-factor. The ligand's are zero."""
        result = self._result
        columns = self._columns("kcal/mol")
        values = np.zeros(len(result.elements))
        for group, value in zip(self.groups, columns[choice("term", term, (*self.parts, "total"))]):
            values[group] = value
        homes = {atom: number for number, group in enumerate(sorted(self.groups), 2) for atom in group}
        remark = f"999 B-FACTOR: {term.upper()} INTERACTION WITH THE LIGAND, KCAL/MOL"
        names = result._names or [AtomName(label, "MOL", str(homes.get(n, 1))) for n, label in enumerate(result.labels)]
        save_pdb(path, [remark], names, result.elements, result.coordinates, values)


def around_ligand(result: PopulationData, ligand: list[int]) -> Grouping:
    """Return the ligand, and then each other residue or molecule, by their labels."""
    others = [sorted({*group} - {*ligand}) for group in natural_groups(result, small_pieces=False).values()]
    return grouping_of(result, [ligand, *filter(None, others)])


def site_of(result: ResultData, ligand: Any) -> Site:
    grouping = around_ligand(result, ligand_atoms(ligand, result.labels, result._names))
    of_ligand, *others = grouping.values()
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
