"""Positions from lengths, angles and dihedrals."""

from collections.abc import Sequence

import numpy as np

from .....support.arrays import Host


def _unit(vector: Host) -> Host:
    if (length := np.linalg.norm(vector)) < 1e-6:
        raise ValueError("the Z-matrix refers to atoms that lie on one line, which leaves this one's place open")
    return vector / length


def placed(earlier: Sequence[Host], references: Sequence[int], values: Sequence[float]) -> Host:
    """Return the position of a Z-matrix's next atom.

    references: up to three earlier atoms, from 0.
    values: the length, and the angle and dihedral in degrees.
    """
    if len(set(references)) != min(len(earlier), 3) or not all(0 <= atom < len(earlier) for atom in references):
        raise ValueError(f"this row of the Z-matrix must refer to {min(len(earlier), 3)} different earlier atoms")
    if not references:
        return np.zeros(3)
    if values[0] <= 0:
        raise ValueError("a length in the Z-matrix must be positive")
    origin = earlier[references[0]]
    if len(references) == 1:
        return origin + np.array([0, 0, values[0]])
    along = _unit(earlier[references[1]] - origin)
    angle, dihedral = np.radians([*values[1:], 0.0][:2])
    if abs(np.sin(angle)) < 1e-8:
        return origin + values[0] * np.cos(angle) * along
    if len(references) == 3:
        beside = earlier[references[2]] - earlier[references[1]]
    else:
        beside = np.eye(3)[np.abs(along).argmin()]
    across = _unit(beside - (beside @ along) * along)
    around = np.cos(dihedral) * across - np.sin(dihedral) * np.cross(along, across)
    return origin + values[0] * (np.cos(angle) * along + np.sin(angle) * around)
