"""What `binding` returns for one structure."""

from ...output.layout import Printable, Printout
from ...output.saved.records import save_record
from ...output.tables import Table, save_csv
from ...support.text_files import PathLike
from ...support.units import unit_name
from ...support.validation import choice
from .shown.tables import TABLES, columns_of, printout_of, save_binding_figure, save_binding_page
from .terms import BindingData


class Binding(BindingData, Printable):
    """Why fragments bind, in hartree. docs/binding.md defines each field."""

    def _printout(self, unit: str, everything: bool) -> Printout:
        return printout_of(self, unit, everything)

    def to_text(self, unit: str = "hartree", *, all: bool = False, all_pairs: bool = False) -> str:
        """Return the tables in "hartree", "kcal/mol" or "kJ/mol".

        all: list the weaker pairs of atoms and channels too. `all_pairs` is another name for it.
        """
        return super().to_text(unit, all=all or all_pairs)

    def to_csv(self, table: str, path: PathLike, unit: str = "hartree") -> None:
        """Write the table "steps", "fragments", "pairs", "atoms", "atom-pairs" or "channels"."""
        unit = unit_name(unit)
        columns = columns_of(self, choice("table", table, TABLES), unit)
        rows = len(next(iter(columns.values())))
        save_csv(Table.of(columns | {"unit": [unit] * rows}), path)

    def save_figure(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Draw the steps as a waterfall, in a PNG, SVG or PDF file."""
        save_binding_figure(self, path, unit_name(unit))

    def save_html(self, path: PathLike, *, unit: str = "kcal/mol") -> None:
        """Write an interactive page in one file, which works offline."""
        save_binding_page(self, path, unit_name(unit))

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `gpu_hirsh.load` reads."""
        save_record(self, path)
