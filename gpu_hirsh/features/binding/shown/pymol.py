"""A PyMOL script that shows a site in the colours of its contacts. It holds the atoms, and needs no other file."""

import json
from pathlib import Path

from ....output.pages.scene import bonds_of
from ....support.text_files import PathLike, write_whole
from ....support.units import PER_HARTREE
from ..terms import BindingData
from .colouring import site_colourings

_TEMPLATE = Path(__file__).with_name("pymol_script.txt")


def _atoms(binding: BindingData) -> list[list[object]]:
    count = len(binding.elements)
    columns = binding.atom_names, binding.residue_names, binding.residue_numbers, binding.chains
    names = zip(*(column or [""] * count for column in columns))
    places = binding.coordinates.round(4).tolist()
    return [[element, place, *name] for element, place, name in zip(binding.elements, places, names)]


def save_pymol_script(binding: BindingData, path: PathLike, unit: str) -> None:
    """Write the script as Python if the file's name ends in .py, and otherwise in PyMOL's own language."""
    scale = PER_HARTREE[unit]
    forms = {
        name.replace(" ", "_"): {
            "labels": each.labels,
            "groups": each.groups,
            "anchors": list(each.anchors.items()),
            "terms": {
                term.split()[0].lower(): (values * scale).round(6).tolist() for term, values in each.terms.items()
            },
            "limits": {term.split()[0].lower(): limit * scale for term, limit in each.limits.items()},
        }
        for name, each in site_colourings(binding).items()
    }
    data = {
        "atoms": _atoms(binding),
        "bonds": bonds_of(binding.elements, binding.coordinates),
        "ligand": binding.groups[0],
        "forms": forms,
        "unit": unit,
    }
    # As one line of escaped text, no name can end the block or become code.
    script = _TEMPLATE.read_text(encoding="utf-8").replace("THE_DATA", ascii(json.dumps(data)))
    write_whole(path, script if Path(path).suffix.lower() == ".py" else f"python\n{script}python end\n")
