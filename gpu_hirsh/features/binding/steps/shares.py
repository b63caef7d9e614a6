"""Shares of the steps that stay with the atoms which meet. docs/method.md has the reasons.

S^a are the overlap matrices of a free fragment's atoms, and s the overlap of two fragments' occupied orbitals.

    touch_ab = tr(S^a s S^b s^T)        gain_a = tr(S^a G)
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ....support.arrays import Host
from ....wavefunction.orbitals import Wavefunction
from .free import FreeSpin
from .relaxation import Relaxation

_NO_TOUCH = 1e-14
_FALLS_OFF = 6  # the power of the distance that stands in for touch where no orbitals meet

BySpin = Sequence[Sequence[FreeSpin]]  # the free fragments' orbitals, by spin and then by fragment


def completed(shares: Host, total: float) -> Host:
    """Make shares add up to a total. Each takes of what is missing in proportion to its size."""
    sizes = np.abs(shares)
    if not sizes.any():
        return shares
    return shares + (total - shares.sum()) * sizes / sizes.sum()


def on_all_atoms(whole: Wavefunction, shares: Host) -> Host:
    """Return shares by nucleus, or by pair of nuclei, with zeros for the ghost atoms."""
    full = np.zeros((whole.mol.natm,) * shares.ndim)
    full[np.ix_(*[whole.nuclei] * shares.ndim)] = shares
    return full


def columns_of(of_spin: Sequence[FreeSpin]) -> list[slice]:
    """Return where each fragment's orbitals stand when all are put side by side."""
    ends = np.cumsum([each.count for each in of_spin])
    return [slice(end - each.count, end) for each, end in zip(of_spin, ends)]


def _touch_between(large: FreeSpin, small: FreeSpin, overlap: Host) -> Host:
    """Return the touch of two fragments' atoms in one spin, [atom of the large one, atom of the small one]."""
    between = large.orbitals.T @ (overlap @ small.orbitals)
    of_atoms = small.overlaps.toarray() if sparse.issparse(small.overlaps) else small.overlaps
    matrices = of_atoms.reshape(-1, small.count, small.count)
    return np.transpose([large.overlaps @ (between @ matrix @ between.T).ravel() for matrix in matrices])


def touch_of(by_spin: BySpin, overlap: Host, centres: Host, homes: Host) -> Host:
    """Return each pair's share of the overlap between fragments, [nucleus, nucleus]. Each pair once, they add up to 1.

    homes: each nucleus's fragment.
    """
    touch = np.zeros((len(homes),) * 2)
    for of_spin in by_spin:
        by_size = sorted((each for each in of_spin if each.count), key=lambda each: -each.count)
        for large, small in combinations(by_size, 2):
            touch[np.ix_(large.nuclei, small.nuclei)] += _touch_between(large, small, overlap)
    touch = np.maximum(touch + touch.T, 0)  # rounding can leave a far pair just below zero
    if touch.sum() < _NO_TOUCH:
        touch = (homes[:, None] != homes) / (cdist(centres, centres) + np.eye(len(homes))) ** _FALLS_OFF
    return 2 * touch / touch.sum()


def gains_of(by_spin: BySpin, relaxation: Relaxation, natom: int) -> Host:
    """Return what each nucleus's electrons gain in a relaxation."""
    gains = np.zeros(natom)
    for of_spin, matrix in zip(by_spin, relaxation.gains):
        for each, columns in zip(of_spin, columns_of(of_spin)):
            if each.count:
                gains[each.nuclei] += each.overlaps @ matrix[columns, columns].ravel()
    return gains
