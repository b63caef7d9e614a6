"""What `binding` returns for one structure."""

from ...output.figures import as_image, save_bars, save_waterfall
from ...output.layout import Printable, Printout
from ...output.saved.records import save_record
from ...output.tables import Table, save_csv
from ...support.text_files import PathLike
from ...support.units import unit_name
from ...support.validation import choice
from .shown.page import save_binding_page
from .shown.pymol import save_pymol_script
from .shown.tables import TABLES, check_has, columns_of, printout_of, tables_of, waterfall_of
from .site.contacts import Contacts, by_ligand_atom, by_part, by_residue
from .terms import BindingData


class Binding(BindingData, Printable):
    """Why fragments bind, in hartree. docs/binding.md defines each field."""

    @property
    def contacts(self) -> Contacts | None:
        """The binding energy by residue of the site; None without a ligand."""
        return None if self.residue_labels is None else by_residue(self)

    @property
    def side_chain_contacts(self) -> Contacts | None:
        """The same with each amino acid's backbone and side chain apart."""
        return None if self.residue_labels is None else by_part(self)

    @property
    def ligand_contacts(self) -> Contacts | None:
        """The same by atom of the ligand."""
        return None if self.residue_labels is None else by_ligand_atom(self)

    @property
    def _tables(self) -> list[str]:
        return tables_of(self)

    @property
    def _unit(self) -> str:
        return "hartree" if self.residue_labels is None else "kcal/mol"

    def _printout(self, unit: str, everything: bool) -> Printout:
        return printout_of(self, unit, everything)

    def _repr_html_(self) -> str:
        return as_image(self.save_figure) + printout_of(self, "kcal/mol", False).to_html()

    def to_text(
        self, unit: str | None = None, *, all: bool = False, all_pairs: bool = False, side_chains: bool = False
    ) -> str:
        """Return the tables.

        unit: "hartree", "kcal/mol" or "kJ/mol"; by default hartree, or with a ligand kcal/mol.

        all: list the weaker pairs of atoms and channels too. `all_pairs` is another name for it.
        side_chains: list each amino acid's backbone and side chain apart.
        """
        return printout_of(self, unit_name(unit or self._unit), all or all_pairs, side_chains=side_chains).to_text()

    def to_csv(self, table: str, path: PathLike, unit: str = "hartree") -> None:
        """Write the table "steps", "fragments", "pairs", "atoms", "atom-pairs" or "channels".

        With a ligand, there are also "residues", "side-chains" and "ligand".
        """
        unit = unit_name(unit)
        columns = columns_of(self, choice("table", table, TABLES), unit)
        rows = len(next(iter(columns.values())))
        save_csv(Table.of(columns | {"unit": [unit] * rows}), path)

    def save_figure(self, path: PathLike, *, unit: str = "kcal/mol", side_chains: bool = False) -> None:
        """Draw the steps as a waterfall, or with a ligand each residue's terms, in a PNG, SVG or PDF file."""
        contacts = self.side_chain_contacts if side_chains else self.contacts
        if contacts is None:
            save_waterfall(waterfall_of(self), self.title, path, unit_name(unit))
        else:
            save_bars(contacts._bars, path, unit_name(unit))

    def save_pymol(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Write a .pml or .py script with which PyMOL shows a ligand's site, coloured and labelled by its contacts."""
        check_has(self, "residues")
        save_pymol_script(self, path, unit_name(unit))

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Write an interactive page in one file, which works offline."""
        save_binding_page(self, path, unit_name(unit))

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `gpu_hirsh.load` reads."""
        save_record(self, path)
