"""Fills a page's template, and puts its scripts into it, so that the file works offline."""

from pathlib import Path
from typing import Any

from ...errors import import_extra
from ...support.units import DECIMALS, PER_HARTREE
from ..layout import Printout, cells, words_for

_SHARED = Path(__file__).with_name("templates")


def render_page(name: str, *, folder: Path = _SHARED, with_charts: bool = True, **values: Any) -> str:
    """Return the HTML of the template NAME.html, with the script NAME.js and the shared scripts within it.

    folder: where those two files lie.
    with_charts: include Plotly, which is several megabytes.
    values: what the template shows. Jinja escapes them.
    """
    jinja = import_extra("jinja2", "report", "the HTML report")
    scripts = []
    if with_charts:
        scripts.append(import_extra("plotly.offline", "report", "the HTML report").get_plotlyjs())
    for file in (_SHARED / "common.js", _SHARED / "viewer.js", folder / f"{name}.js"):
        scripts.append(file.read_text(encoding="utf-8"))
    templates = jinja.Environment(loader=jinja.FileSystemLoader([folder, _SHARED]), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    return templates.get_template(f"{name}.html").render(scripts=scripts, **values)


def _tables(printout: Printout) -> list[dict[str, Any]]:
    return [
        {"heading": heading, "words": list(map(words_for, table.columns)), "cells": cells(table, printout.unit)}
        for heading, table in printout.sections
        if table.rows
    ]


def render_printouts(
    name: str, folder: Path, printouts: dict[str, Printout], unit: str, data: dict[str, Any], **texts: Any
) -> str:
    """Return a page whose tables, notes and warnings are those of a printout. printouts: in each unit."""
    data = data | {
        "tables": {each: _tables(printout) for each, printout in printouts.items()},
        "checks": {each: [row for row in printout.foot if row[0] != "Warning"] for each, printout in printouts.items()},
        "unit": unit,
        "units": PER_HARTREE,
        "decimals": DECIMALS,
    }
    cautions = [text for kind, text in printouts[unit].foot if kind == "Warning"]
    return render_page(name, folder=folder, data=data, warnings=cautions, **texts)
