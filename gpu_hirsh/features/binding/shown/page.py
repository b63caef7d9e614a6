"""One self-contained HTML page for a binding. binding.js holds its logic."""

from pathlib import Path
from typing import Any

import numpy as np

from ....output.layout import Printout, cells, words_for
from ....output.pages.rendering import render_page
from ....output.pages.scene import atoms_for_viewer, bonds_of, facing
from ....support.arrays import Host
from ....support.text_files import PathLike, write_whole
from ....support.units import DECIMALS, PER_HARTREE

_STRONG = 0.5  # of the strongest exchange between fragments, from which a contact is drawn


def _tables(printout: Printout) -> list[dict[str, Any]]:
    return [
        {"heading": heading, "words": list(map(words_for, table.columns)), "cells": cells(table, printout.unit)}
        for heading, table in printout.sections
    ]


def save_steps_page(
    printouts: dict[str, Printout],
    steps: dict[str, float],
    elements: list[str],
    coordinates: Host,
    shares: dict[str, Host],
    exchange: Host,
    path: PathLike,
    unit: str,
) -> None:
    """Write a binding's page.

    printouts: by unit.
    shares: of each step, by atom.
    exchange: between the atoms of different fragments.
    """
    contacts = np.argwhere(np.triu(exchange < _STRONG * exchange.min())).tolist()
    data = {
        "labels": [f"{element}{number}" for number, element in enumerate(elements, 1)],
        **atoms_for_viewer(elements),
        "xyz": facing(coordinates).round(4).tolist(),
        "contacts": contacts,
        "steps": steps,
        "bonds": [bond for bond in bonds_of(elements, coordinates) if bond not in contacts],
        "shares": {name: values.round(9).tolist() for name, values in shares.items()},
        "tables": {each: _tables(printout) for each, printout in printouts.items()},
        "checks": {each: [row for row in printout.foot if row[0] != "Warning"] for each, printout in printouts.items()},
        "unit": unit,
        "units": PER_HARTREE,
        "decimals": DECIMALS,
    }
    title, description = printouts[unit].head
    cautions = [text for kind, text in printouts[unit].foot if kind == "Warning"]
    write_whole(
        path,
        render_page(
            "binding",
            folder=Path(__file__).parent,
            data=data,
            title=title or "Binding",
            description=description,
            warnings=cautions,
        ),
    )
