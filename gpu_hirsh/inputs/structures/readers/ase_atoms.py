"""An `ase.Atoms`, known by what it offers, so that ASE need not be imported."""

from typing import Any

import numpy as np

from ....wavefunction.atom_names import AtomName
from ..chemistry.labels import element
from ..chemistry.sense import sensible
from ..frame import Frame, Stated, atoms_at
from ..periodic import out_of_cell
from . import words
from .statements import stated_by_atom, stated_in


def is_ase_atoms(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("get_chemical_symbols", "get_positions", "pbc", "arrays"))


def from_ase(atoms: Any) -> Frame:
    words.check_count(len(atoms))
    arrays = atoms.arrays
    said = Stated()
    names = None
    symbols = []
    for number, symbol in enumerate(atoms.get_chemical_symbols(), 1):
        with words.on_line(number, "atom"):
            symbols.append(element(symbol))
    for key, value in atoms.info.items():
        if np.size(value) == 1 and not isinstance(value, dict):
            said |= stated_in(f"{str(key).replace(' ', '_')}={np.ravel(value)[0]}")
    said = stated_by_atom(arrays.get("initial_charges"), arrays.get("initial_magmoms"), said)
    if "residuenames" in arrays:
        columns = (arrays.get(key, [""] * len(atoms)) for key in ("atomtypes", "residuenames", "residuenumbers"))
        names = tuple(AtomName(*(str(each).strip() for each in row)) for row in zip(*columns))
    title = str(atoms.info.get("name") or atoms.info.get("comment") or atoms.get_chemical_formula())
    keys = tuple((str(key), " ".join(map(str, np.ravel(value)))) for key, value in atoms.info.items())
    frame = Frame(title, atoms_at(symbols, atoms.get_positions()), said, names, keys)
    cell = np.array(atoms.cell)
    is_placeholder = np.allclose(cell, np.eye(3))  # what a PDB file has when there is no crystal
    if not is_placeholder:
        frame = out_of_cell(frame, cell[atoms.pbc & cell.any(axis=1)], "set its pbc to False")
    return sensible(frame)
