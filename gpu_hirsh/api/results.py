"""The results that users get back: the plain data of results/, with the methods that print, sum and save them."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from ..features.fragments.fragments import Fragments, group_atoms
from ..features.fragments.grouping import natural_groups, page_groups
from ..features.fragments.selection import Groups
from ..features.fragments.site import Site, site_of
from ..output import figures
from ..output.layout import Printout
from ..output.pages.report import save_report
from ..output.pages.scene import picture
from ..output.properties.points import point_columns, points_printout
from ..output.saved.json_file import save_result
from ..output.saved.records import save_record
from ..output.summary import summary_of
from ..output.tables import Table, data_frame, save_csv, tidy_table
from ..output.text import result_printout
from ..results.data import PopulationData, ResultData
from ..results.points import PointData
from ..support.text_files import PathLike


class CriticalPoints(PointData):
    """The nuclear, non-nuclear, bond, ring and cage points of a density. docs/qtaim.md defines each field."""

    def to_text(self, *, all: bool = False, all_points: bool = False) -> str:
        """Return the tables of points.

        all: list the nuclear points too, and a large molecule's weakest others. `all_points` is another name for it.
        """
        return points_printout(self, all or all_points).to_text()

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each point."""
        save_csv(Table.of(point_columns(self)), path)

    def save(self, path: PathLike) -> None:
        """Write them as JSON, which `gpu_hirsh.load` reads."""
        save_record(self, path)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return points_printout(self, False).to_html()


class Populations(PopulationData):
    """Charges, spins, dipoles and bond orders, with what produced them. docs/interface.md defines each field."""

    critical_points: CriticalPoints | None
    _unit: ClassVar[str] = "hartree"  # in which it prints

    @classmethod
    def _of(cls: type["Kind"], data: PopulationData, **changes: Any) -> "Kind":
        """Return the data, as the pipeline or a file gives it, as an object of this class."""
        if data.critical_points is not None:
            changes["critical_points"] = CriticalPoints(**vars(data.critical_points))
        return cls(**vars(data) | changes)

    def to_text(self, unit: str = "hartree", *, all: bool = False, all_pairs: bool = False) -> str:
        """Return the tables in "hartree", "kcal/mol" or "kJ/mol".

        all: list a large molecule's weakest pairs too. `all_pairs` is another name for it.
        """
        return result_printout(self, unit, all or all_pairs).to_text()

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `gpu_hirsh.load` reads."""
        save_result(self, path)

    def to_csv(self, table: str, path: PathLike, unit: str = "hartree") -> None:
        """Write the table "atoms" or "pairs", with a row for each."""
        save_csv(tidy_table(self, table, unit), path)

    def to_pandas(self, table: str, unit: str = "hartree") -> Any:
        """Return the table "atoms" or "pairs" as a DataFrame."""
        return data_frame(self, table, unit)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.elements)} atoms, {self.settings.get('weights')} weights>"

    def _repr_html_(self) -> str:
        return picture(self) + result_printout(self, self._unit, False).to_html()


Kind = TypeVar("Kind", bound=Populations)


class Result(ResultData, Populations):
    """An energy split over atoms and pairs, in hartree. docs/interface.md defines each field."""

    critical_points: CriticalPoints | None

    def fragments(self, groups: Groups | None = None) -> Fragments:
        """Return the energies of groups of atoms; by default, of the connected molecules.

        groups: "residues"; or a list, each a list of atoms counted from 0 or residues such as "A:ASP189,A:190-195".
        """
        return group_atoms(self, groups)

    def site(self, ligand: Sequence[int] | str) -> Site:
        """Return each residue's interaction with a ligand; without residue names, each molecule's.

        ligand: its residue, such as "LIG" or "A:999", or its atoms counted from 0.
        """
        return site_of(self, ligand)

    def _summary(self, unit: str) -> Printout:
        return summary_of(self, natural_groups(self, small_pieces=False), unit)

    def summary(self, unit: str = "kcal/mol") -> str:
        """Return the atoms, bonds and strongest contacts on one screen. Those alike by symmetry appear once."""
        return self._summary(unit).to_text()

    def save_html(
        self,
        path: PathLike,
        *,
        unit: str | None = None,
        fragments: Groups | None = None,
        ligand: Sequence[int] | str | None = None,
    ) -> None:
        """Write an interactive report in one file, which works offline.

        unit: the one that it opens with; by default that in which the result prints.
        fragments: groups, as for `fragments`, to open on; by default the residues, or pieces of a large molecule.
        ligand: as for `site`, whose chart then opens the page.
        """
        chart = None if ligand is None else self.site(ligand).chart()
        save_report(self, page_groups(self, fragments), chart, path, unit or self._unit)

    def save_figure(self, path: PathLike, kind: str = "pairs", *, term: str = "e_int", unit: str = "hartree") -> None:
        """Draw the heat map of a pair term ("pairs"), or the "promotion" steps, in a PNG, SVG or PDF file."""
        figures.save_figure(self, path, kind, term, unit)


class Analysis(Result):
    """What `analyse` returns: a Result that prints as its summary, in kcal/mol."""

    _unit = "kcal/mol"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return picture(self) + self._summary(self._unit).to_html()
