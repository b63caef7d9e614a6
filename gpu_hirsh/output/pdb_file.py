"""Writes atoms as a PDB file."""

from collections.abc import Sequence

import numpy as np
from pyscf.data.elements import ELEMENTS

from ..support.arrays import Host
from ..support.text_files import PathLike, write_whole
from ..wavefunction.atom_names import AtomName

_LARGEST_B = 999.99  # that a PDB file's column holds; a negative one has a digit less
_UNNUMBERED = "999"


def _in_columns(text: str, width: int) -> str:
    """Keep a name to its columns, and to characters that take one byte and end no line."""
    return "".join(each if " " <= each <= "~" else "?" for each in text[:width])


def _line(number: int, name: AtomName, element: str, place: Host, value: float, is_polymer: bool) -> str:
    residue_number = name.number or _UNNUMBERED
    digits, code = (residue_number[:-1], residue_number[-1]) if residue_number[-1].isalpha() else (residue_number, " ")
    atom = name.atom or element
    atom = atom[:4] if len(atom) > 3 or len(element) > 1 else f" {atom}"
    factor = f"{value:6.2f}"
    if not -99.99 <= value <= _LARGEST_B:
        factor = f"{np.clip(value, -99999, 99999):6.{int(abs(value) < 999)}f}"
    kind = "ATOM" if is_polymer else "HETATM"
    where = f"{name.residue[:4]:>3}".ljust(4) + f"{name.chain[:1]:1}{digits[-4:]:>4}{code}"
    position = "".join(f"{x:8.3f}" for x in place)
    return f"{kind:6}{number:5d} {_in_columns(f'{atom:4} {where}', 15)}   {position}  1.00{factor}{element.upper():>12}"


def save_pdb(
    path: PathLike,
    remarks: Sequence[str],
    names: Sequence[AtomName],
    elements: list[str],
    coordinates: Host,
    factors: Host | None = None,
    charges: Sequence[int] = (),
) -> None:
    """Write the atoms other than ghosts. factors: their B-factors. charges: their formal ones."""
    lines = [f"REMARK {_in_columns(remark, 73)}" for remark in remarks]
    backbones = {(name.chain, name.number) for name, of in zip(names, elements) if (name.atom, of) == ("CA", "C")}
    for atom, (name, element, place) in enumerate(zip(names, elements, coordinates)):
        if element in ELEMENTS:
            value = 0.0 if factors is None else factors[atom]
            lines.append(_line(atom + 1, name, element, place, value, (name.chain, name.number) in backbones))
            if charges and charges[atom]:
                lines[-1] += f"{abs(charges[atom])}{'+' if charges[atom] > 0 else '-'}"
    write_whole(path, "\n".join([*lines, "END", ""]))
