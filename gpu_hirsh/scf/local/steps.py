"""From a cycle's Fock matrix to the next orbitals, with as little dense algebra as will do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import lib
from scipy.linalg import eigh

from ...support.arrays import Host

_HISTORY = 8  # cycles
_WIDE_GAP = 0.1  # hartree


class History(lib.diis.DIIS):
    """PySCF's DIIS, with errors that the caller supplies. They have a column for each occupied orbital."""

    def __init__(self) -> None:
        super().__init__(incore=True)
        self.space = _HISTORY
        self.verbose = 0
        self.errors: list[Host] = []  # of the next Fock matrix, for each spin

    def update(self, _overlap: Host, _density: Host, fock: Host, *_: Any, **__: Any) -> Host:
        packed = lib.pack_tril(np.asarray(fock))
        return lib.unpack_tril(super().update(packed, np.concatenate([each.ravel() for each in self.errors])))

    def amend(self, fock_change: Host | None, error_change: Callable[[int, Host], Host]) -> None:
        """Change the earlier cycles alike, so that they still serve. error_change takes a spin and its error."""
        packed = None if fock_change is None else lib.pack_tril(fock_change).ravel()
        ends = np.cumsum([each.size for each in self.errors])
        count = self.get_num_vec()
        for cycle in range(count):
            if packed is not None:
                self.get_vec(cycle)[:] += packed
            for spin, flat in enumerate(np.split(self.get_err_vec(cycle), ends[:-1])):
                flat[:] = error_change(spin, flat.reshape(self.errors[spin].shape)).ravel()
        for row, column in np.ndindex(count, count):
            self._H[row + 1, column + 1] = self.get_err_vec(row) @ self.get_err_vec(column)


def diagonalised(fock: Host, span: Host) -> tuple[Host, Host]:
    """Return the levels and the orbitals of a Fock matrix within the space of some orthonormal vectors."""
    levels, vectors = eigh(span.T @ fock @ span, overwrite_a=True, check_finite=False, driver="evd")
    return levels, span @ vectors


@dataclass
class Stepper:
    """Finds one spin's orbitals. Near convergence it turns the last ones, at a fraction of a diagonalisation's cost."""

    levels: Host
    orbitals: Host
    count: int  # of the occupied

    def _turned(self, fock: Host) -> Host:
        """Return the orbitals after the rotation that, to first order, parts the occupied from the empty ones."""
        filled, empty = np.hsplit(self.orbitals, [self.count])
        gaps = self.levels[self.count :, None] - self.levels[: self.count]
        # The angles are small, so single precision keeps the orbitals orthonormal.
        angles = (-(empty.T @ (fock @ filled)) / gaps).astype(np.float32)
        mixed_in = empty.astype(np.float32) @ angles
        squares, axes = np.linalg.eigh(angles.T @ angles)
        cosines = (1 + squares.astype(float)) ** -0.5
        shortening = axes * (cosines - 1).astype(np.float32) @ axes.T
        lifting = axes * (cosines**2 / (1 + cosines)).astype(np.float32) @ axes.T
        rough = filled.astype(np.float32)
        turned = self.orbitals.copy()
        turned[:, : self.count] += mixed_in + (rough + mixed_in) @ shortening
        turned[:, self.count :] -= (rough + rough @ shortening + mixed_in @ lifting) @ angles.T
        return turned

    def step(self, fock: Host, is_near: bool) -> tuple[Host, Host]:
        """Return the levels and orbitals. is_near: the last ones nearly solve this Fock matrix."""
        has_both = 0 < self.count < len(self.levels)
        if is_near and has_both and self.levels[self.count] - self.levels[self.count - 1] > _WIDE_GAP:
            self.orbitals = self._turned(fock)
        else:
            self.levels, self.orbitals = diagonalised(fock, self.orbitals)
        return self.levels, self.orbitals
