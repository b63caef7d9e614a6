"""Extended xyz, in ASE's units of energy and length, with a column for each field of the atoms."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from pyscf.data.elements import ELEMENTS

from ...errors import printable
from ...inputs.structures.readers.xyz import TEXT_MARK
from ...output.properties.points import point_columns
from ...results.fields import FIELDS
from ...support.text_files import whole_file
from ...wavefunction.atom_names import NAME_FIELDS
from .long_tables import input_name
from .survey import Entry, Survey

_EV = 27.211386245988  # in a hartree
_UNITS = "energies in eV, positions in angstrom, all else in atomic units"
# Keys that ASE takes for the file's layout or a calculator's results, in any case.
_TAKEN = (
    "properties", "lattice", "pbc", "energy", "energies", "free_energy", "forces", "stress", "stresses", "virial",
    "dipole", "charges", "magmom", "magmoms", "polarization", "dielectric_tensor", "born_effective_charges", "uid",
)  # fmt: skip
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,8})|-?(0|[1-9]\d*)?\.\d*([eE][+-]?\d+)?|-?[1-9][eE][+-]\d+|[TF]|True|False")


def _is_number_or_flag(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return word.lower() in ("t", "f", "true", "false")
    return True


def _protected(text: str, *, may_be_number: bool) -> str:
    """Mark a text that ASE would turn into something else. may_be_number: a plain number is meant as one."""
    text = " ".join(printable(text).split())
    words = re.findall(r"[^\s,]+", text)
    is_plain = may_be_number and words and all(map(_PLAIN_NUMBER.fullmatch, words))
    is_changed = text.startswith(TEXT_MARK) or (text and all(map(_is_number_or_flag, words)))
    return TEXT_MARK + json.dumps(text) if is_changed and not is_plain else text


def _quoted(value: Any) -> str:
    text = " ".join(map(repr, value.ravel().tolist())) if isinstance(value, np.ndarray) else str(value)
    return text if re.fullmatch(r"[\w.+-]+", text) else '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _name_columns(result: Any) -> dict[str, list[str]]:
    """Return the atoms' names by their column's heading, as ASE has them from a PDB file."""
    if not getattr(result, "_names", None):
        return {}
    atoms, residues, numbers, chains = (
        ["_".join(printable(text).split()) or "-" for text in getattr(result, name)] for name in NAME_FIELDS
    )
    columns = {"atomtypes:S": atoms, "residuenames:S": residues}
    parts = [match for number in numbers if (match := re.fullmatch(r"(-?\d{0,9})([A-Za-z]?)", number))]
    if len(parts) < len(numbers):
        return columns | {"residuenumbers:S": numbers, "chains:S": chains}
    columns |= {"residuenumbers:I": [each[1].rstrip("-") or "0" for each in parts], "chains:S": chains}
    return columns | {"insertion_codes:S": [each[2] or "-" for each in parts]} if any(p[2] for p in parts) else columns


def _frame(contents: Survey, entry: Entry) -> str:
    result = entry.result
    count = len(result.elements)
    values = {name: entry.values(name) * (_EV if FIELDS[name].is_energy else 1) for name in contents.fields}
    arrays = {"pos": result.coordinates} | {n: v for n, v in values.items() if FIELDS[n].shape in ("atom", "vector")}
    arrays |= {"local_spin": values["local_spins"].diagonal()} if "local_spins" in values else {}
    names = _name_columns(result)
    listed = ["species:S:1", *(f"{n}:R:{v.size // count}" for n, v in arrays.items()), *(f"{n}:1" for n in names)]
    info: dict[str, Any] = {"structure": entry.name, **entry.provenance, "units": _UNITS}
    info |= {key: _protected(value, may_be_number=False) for key, value in info.items() if isinstance(value, str)}
    info |= {n: v for n, v in values.items() if FIELDS[n].shape == "number" and np.isfinite(v).all()}
    info |= {"energy": info.get("e_source", info["e_total"])} if "e_total" in info else {}
    if points := entry.points:
        columns = point_columns(points)
        info |= {"point_kinds": " ".join(points.kinds), "point_positions": points.positions, "point_ends": points.ends}
        info |= {f"point_{name}": values for name, values in list(columns.items())[6:]}
    if "properties=" in result.title.lower():
        del info["title"]  # all that it says is in the keys
    ours = set(info)
    for key, text in entry.keys.items():
        name = re.sub(r"[^\w.-]", "_", key)
        info[input_name(name, {name} if name.lower() in _TAKEN else ours)] = _protected(text, may_be_number=True)
    comment = " ".join(f"{key}={_quoted(value)}" for key, value in info.items() if str(value).strip())
    table = np.hstack([each.reshape(count, -1) for each in arrays.values()])
    layout = "%-2s" + " %.10f" * table.shape[1] + " %s" * len(names)
    lines = []
    for atom, (element, row) in enumerate(zip(result.elements, table.tolist())):
        words = (by_atom[atom] for by_atom in names.values())
        lines.append(layout % (element if element in ELEMENTS else "X", *row, *words))
    return "\n".join([str(count), f'Properties={":".join(listed)} pbc="F F F" {comment}', *lines, ""])


def write_extended_xyz(contents: Survey, path: Path, cutoff: float) -> list[Path]:
    with whole_file(path) as draft, draft.open("w", encoding="utf-8", errors="replace") as stream:
        stream.writelines(_frame(contents, entry) for entry in contents.entries())
    return [path]
