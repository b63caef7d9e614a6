"""The axis of a path: a distance, an angle or a dihedral, or else the number of the frame."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Host
from ...support.validation import is_integer
from ..fragments.selection import atom_index


def _measure(places: Host) -> Host:
    """Return the distance, angle or dihedral of two, three or four atoms. places: [frame, atom, 3]."""
    bonds = np.diff(places, axis=1).swapaxes(0, 1)
    lengths = np.linalg.norm(bonds, axis=2)
    if len(bonds) == 1:
        return lengths[0]
    if len(bonds) == 2:
        return np.degrees(np.arccos((-(bonds[0] * bonds[1]).sum(axis=1) / lengths.prod(axis=0)).clip(-1, 1)))
    near = np.cross(bonds[0], bonds[1])
    far = np.cross(bonds[1], bonds[2])
    return np.degrees(np.unwrap(np.arctan2(lengths[1] * (bonds[0] * far).sum(axis=1), (near * far).sum(axis=1))))


def _from_text(text: str, natom: int) -> list[int]:
    """Read atoms that are numbered from 1, such as "1,4" or "O1-H3-O4"."""
    words = re.split(r"[\s,-]+", text.strip())
    if not 2 <= len(set(words)) <= 4 or not all(re.fullmatch(r"[A-Za-z]{0,2}[0-9]{1,9}", word) for word in words):
        raise InputError("the coordinate takes two, three or four different atoms, such as 1,4 or O1-H3-O4")
    return [atom_index(re.sub(r"\D", "", word), natom) for word in words]


def coordinate_atoms(coordinate: Any, natom: int) -> list[int]:
    """Return the two, three or four atoms of a coordinate, which is given as their indices or as text."""
    if isinstance(coordinate, str):
        coordinate = _from_text(coordinate, natom)
    atoms = list(coordinate) if isinstance(coordinate, Sequence | np.ndarray) else []
    all_exist = all(is_integer(atom) and 0 <= atom < natom for atom in atoms)
    if not all_exist or not 2 <= len(set(atoms)) == len(atoms) <= 4:
        raise InputError(
            f"coordinate must be two, three or four different atoms from 0 to {natom - 1}, not {coordinate!r}"
        )
    return atoms


def axis_of(coordinate: Any, elements: list[str], geometries: Host, numbers: Sequence[int]) -> tuple[str, Host]:
    """Return the name of a path's axis, and each frame's position on it.

    geometries: [frame, atom, 3].
    numbers: of the frames, which are the positions if there is no coordinate.
    """
    if coordinate is None:
        return "frame", np.array(numbers, float)
    atoms = coordinate_atoms(coordinate, len(elements))
    labels = "-".join(f"{elements[atom]}{atom + 1}" for atom in atoms)
    unit = "angstrom" if len(atoms) == 2 else "degrees"
    return f"{labels} ({unit})", _measure(geometries[:, atoms]).round(9) + 0.0
