"""Extended xyz, in ASE's units of energy and length, with a column for each field of the atoms."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from pyscf.data.elements import ELEMENTS

from ...output.properties.points import point_columns
from ...results.fields import FIELDS
from ...support.text_files import whole_file
from ...wavefunction.atom_names import NAME_FIELDS
from .long_tables import input_name
from .survey import Entry, Survey

_EV = 27.211386245988  # in a hartree
_UNITS = "energies in eV, positions in angstrom, all else in atomic units"
_TAKEN = ("Properties", "Lattice", "pbc", "energy", "forces", "stress", "dipole", "magmom", "free_energy")
_NAME_COLUMNS = ("atomtypes", "residuenames", "residuenumbers", "chains")  # as ASE has them from a PDB file


def _quoted(value: Any) -> str:
    text = (
        " ".join(map(repr, value.ravel().tolist())) if isinstance(value, np.ndarray) else " ".join(str(value).split())
    )
    return text if re.fullmatch(r"[\w.+-]+", text) else '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _frame(contents: Survey, entry: Entry) -> str:
    result = entry.result
    count = len(result.elements)
    values = {name: entry.values(name) * (_EV if FIELDS[name].is_energy else 1) for name in contents.fields}
    arrays = {"pos": result.coordinates} | {n: v for n, v in values.items() if FIELDS[n].shape in ("atom", "vector")}
    arrays |= {"local_spin": values["local_spins"].diagonal()} if "local_spins" in values else {}
    names = {
        column: getattr(result, name)
        for column, name in zip(_NAME_COLUMNS, NAME_FIELDS)
        if getattr(result, "_names", None)
    }
    listed = ["species:S:1", *(f"{n}:R:{v.size // count}" for n, v in arrays.items()), *(f"{n}:S:1" for n in names)]
    info: dict[str, Any] = {"structure": entry.name, **entry.provenance, "units": _UNITS}
    info |= {n: v for n, v in values.items() if FIELDS[n].shape == "number" and np.isfinite(v).all()}
    info |= {"energy": info.get("e_source", info["e_total"])} if "e_total" in info else {}
    if points := entry.points:
        columns = point_columns(points)
        info |= {"point_kinds": " ".join(points.kinds), "point_positions": points.positions, "point_ends": points.ends}
        info |= {f"point_{name}": values for name, values in list(columns.items())[6:]}
    if "properties=" in result.title.lower():
        del info["title"]  # all that it says is in the keys
    info |= {input_name(re.sub(r"[^\w.-]", "_", key), (*info, *_TAKEN)): text for key, text in entry.keys.items()}
    comment = " ".join(f"{key}={_quoted(value)}" for key, value in info.items() if str(value).strip())
    table = np.hstack([each.reshape(count, -1) for each in arrays.values()])
    layout = "%-2s" + " %.10f" * table.shape[1] + " %s" * len(names)
    lines = []
    for atom, (element, row) in enumerate(zip(result.elements, table.tolist())):
        words = ("_".join(by_atom[atom].split()) or "-" for by_atom in names.values())
        lines.append(layout % (element if element in ELEMENTS else "X", *row, *words))
    return "\n".join([str(count), f'Properties={":".join(listed)} pbc="F F F" {comment}', *lines, ""])


def write_extended_xyz(contents: Survey, path: Path, cutoff: float) -> list[Path]:
    with whole_file(path) as draft, draft.open("w", encoding="utf-8", errors="replace") as stream:
        stream.writelines(_frame(contents, entry) for entry in contents.entries())
    return [path]
