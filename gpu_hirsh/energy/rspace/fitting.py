"""What the Coulomb and the exchange fit share: which products matter on which block, and which centres fit them."""

from typing import Any

import numpy as np

from ...backends.base import BLOCK, Backend
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...support.arrays import Array, Host

RIDGE: dict[type, float] = {np.float64: 1e-9, np.float32: 1e-7}  # by the precision of the moments


def sums_by_block(xp: Any, values: Array) -> Array:
    """Sum values [row, point] over each block of points, to give [row, block]."""
    whole = values.shape[1] // BLOCK * BLOCK
    sums = values[:, :whole].reshape(len(values), -1, BLOCK).sum(axis=2)
    return sums if whole == values.shape[1] else xp.concatenate([sums, values[:, whole:].sum(axis=1)[:, None]], axis=1)


def block_sums(backend: Backend, values: Array) -> Host:
    """Sum values [row, point] over each block of points, to give [block, row] on the host."""
    return backend.to_host(sums_by_block(backend.xp, values)).T


def nearest_atoms(auxiliary: AuxiliaryTable, natom: int) -> Host:
    """Return each centre's atom: itself, or for a ghost the nearest one."""
    atoms, ghosts = np.split(auxiliary.centres, [natom])
    return np.r_[np.arange(natom), np.linalg.norm(ghosts[:, None] - atoms, axis=2).argmin(axis=1)]
