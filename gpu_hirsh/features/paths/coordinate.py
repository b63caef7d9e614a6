"""The axis of a path: a distance, an angle or a dihedral, or else the number of the frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Host
from ...support.validation import is_integer


def _measure(places: Host) -> Host:
    """The distance, angle or dihedral of two, three or four atoms. places: [frame, atom, 3]."""
    bonds = np.diff(places, axis=1).swapaxes(0, 1)
    lengths = np.linalg.norm(bonds, axis=2)
    if len(bonds) == 1:
        return lengths[0]
    if len(bonds) == 2:
        return np.degrees(np.arccos((-(bonds[0] * bonds[1]).sum(axis=1) / lengths.prod(axis=0)).clip(-1, 1)))
    near, far = np.cross(bonds[0], bonds[1]), np.cross(bonds[1], bonds[2])
    return np.degrees(np.unwrap(np.arctan2(lengths[1] * (bonds[0] * far).sum(axis=1), (near * far).sum(axis=1))))


def axis_of(atoms: Any, elements: list[str], coordinates: Host, numbers: Sequence[int]) -> tuple[str, Host]:
    """Its name, and each frame's position on it. coordinates: [frame, atom, 3]."""
    if atoms is None:
        return "frame", np.array(numbers, float)
    count, listed = len(elements), list(atoms) if isinstance(atoms, Sequence | np.ndarray) else []
    if not all(is_integer(a) and 0 <= a < count for a in listed) or not 2 <= len(set(listed)) == len(listed) <= 4:
        raise InputError(f"coordinate must be two, three or four different atoms from 0 to {count - 1}, not {atoms!r}")
    name = f"{'-'.join(f'{elements[a]}{a + 1}' for a in listed)} ({'angstrom' if len(listed) == 2 else 'degrees'})"
    return name, _measure(coordinates[:, listed]).round(9) + 0.0
