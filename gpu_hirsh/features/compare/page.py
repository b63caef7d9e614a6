"""The page of a difference between two results. It is a result's report, drawn with the changes."""

from collections.abc import Callable
from typing import Any

from ...output.layout import Printout, cells
from ...output.pages.report import save_sheet_page
from ...output.pages.scene import molecule
from ...output.sheets import Grouping, Sheet
from ...results.data import PopulationData
from ...support.text_files import PathLike
from ...support.units import PER_HARTREE


def _leading(printout: Printout) -> dict[str, Any]:
    """Return the tables that open the page. Only a difference of energies has a head, and totals by kind."""
    first, second, *_ = (cells(table, printout.unit) for _, table in printout.sections)
    if printout.head:
        return {"heading": printout.head[0], "kinds": first, "terms": second}
    return {"heading": printout.sections[0][0], "kinds": [], "terms": first}


def save_difference(
    sheets: list[Sheet],
    grouping: Grouping | None,
    second: PopulationData,
    atoms: list[int],
    printout: Callable[[str], Printout],
    path: PathLike,
    unit: str,
) -> None:
    """Write the page of a difference.

    sheets: before and after, over these atoms of the second result.
    printout: gives the printed tables in a unit.
    """
    before, after = sheets
    of_atoms, pairs = (
        {n: new[n] - old[n] for n in old} for old, new in ((before.own, after.own), (before.pairs, after.pairs))
    )
    printouts = {each: printout(each) for each in PER_HARTREE}
    leading = {each: _leading(of_unit) for each, of_unit in printouts.items()}
    foot = printouts["hartree"].foot
    data: dict[str, Any] = {"molecule": molecule(second, atoms), "leading": leading}
    data["checks"] = dict.fromkeys(PER_HARTREE, tuple(row for row in foot if row[0] != "Warning"))
    texts = {"title": "What changed", "description": "Every number is the second result's less the first's."}
    cautions = [text for kind, text in foot if kind == "Warning"]
    save_sheet_page(Sheet(before.labels, of_atoms, pairs), grouping, path, unit, data, warnings=cautions, **texts)
