"""From a cycle's Fock matrix to the next orbitals, with as little dense algebra as will do.

Matrices and orbitals are on the back end's device, and levels on the host.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg
from pyscf import lib

from ...support.arrays import Array, Host, inner_products, module_of, on_host

_HISTORY = 8  # cycles
_DEPENDENT = 1e-14  # an eigenvalue of DIIS's equations
_WIDE_GAP = 0.1  # hartree


def _packed(focks: Array) -> Array:
    """Keep one triangle on the host, where the history would be much of the memory."""
    return lib.pack_tril(focks) if isinstance(focks, np.ndarray) else focks.copy()


def _unpacked(packed: Array) -> Array:
    return lib.unpack_tril(packed) if isinstance(packed, np.ndarray) else packed


@dataclass
class History:
    """Pulay's DIIS. PySCF's own cannot keep its vectors on a device, nor amend them."""

    _focks: list[Array] = field(default_factory=list)  # of each cycle
    _errors: list[list[Array]] = field(default_factory=list)  # of each cycle and spin, with a column for each orbital
    _products: Host = field(default_factory=lambda: np.zeros((0, 0)))  # of the cycles' errors

    def _with_each(self, errors: list[Array]) -> Host:
        pairs = [pair for others in self._errors for pair in zip(errors, others)]
        return inner_products(pairs).reshape(len(self._errors), -1).sum(axis=1)

    def _weights(self) -> Host:
        """Return the cycles' weights, which add up to one and leave the least error."""
        equations = np.pad(self._products, (1, 0), constant_values=1.0)
        equations[0, 0] = 0
        values, vectors = np.linalg.eigh(equations)
        is_kept = np.abs(values) > _DEPENDENT
        return (vectors[1:, is_kept] / values[is_kept]) @ vectors[0, is_kept]

    def extrapolated(self, focks: Array, errors: list[Array]) -> Array:
        """Add a cycle's Fock matrices [spin, function, function] with their errors, and return the best mixture."""
        if len(self._focks) == _HISTORY:
            del self._focks[0], self._errors[0]
            self._products = self._products[1:, 1:]
        self._focks.append(_packed(focks))
        self._errors.append(errors)
        self._products = np.pad(self._products, (0, 1))
        self._products[-1] = self._products[:, -1] = self._with_each(errors)
        mixture = module_of(focks).zeros_like(self._focks[0])
        for weight, earlier in zip(self._weights().tolist(), self._focks):
            mixture += weight * earlier
        return _unpacked(mixture)

    def amend(self, fock_change: Array, error_change: Callable[[int, Array], Array]) -> None:
        """Change the earlier cycles alike, so that they still serve.

        fock_change: to add to the matrices, or None. error_change: takes a spin and its error, and gives the new one.
        """
        if fock_change is not None:
            change = _packed(fock_change)
            for earlier in self._focks:
                earlier += change
        for cycle, errors in enumerate(self._errors):
            self._errors[cycle] = [error_change(spin, error) for spin, error in enumerate(errors)]
        for cycle, errors in enumerate(self._errors):
            self._products[cycle] = self._with_each(errors)


def eigenvectors(symmetric: Array) -> tuple[Host, Array]:
    """Return the eigenvalues and the eigenvectors of a matrix, which may be overwritten."""
    if isinstance(symmetric, np.ndarray):
        return scipy.linalg.eigh(symmetric, overwrite_a=True, check_finite=False, driver="evd")
    values, vectors = module_of(symmetric).linalg.eigh(symmetric)
    return on_host(values), vectors


def diagonalised(fock: Array, span: Array) -> tuple[Host, Array]:
    """Return the levels and the orbitals of a Fock matrix within the space of some orthonormal vectors."""
    levels, vectors = eigenvectors(span.T @ fock @ span)
    return levels, span @ vectors


def roothaan_fock(focks: Array, densities: Array, overlap: Array) -> Array:
    """Return the one matrix whose eigenvectors solve a restricted open shell. Both arguments have alpha and beta."""
    closed = densities[1] @ overlap
    unpaired = (densities[0] - densities[1]) @ overlap
    empty = module_of(overlap).eye(len(overlap)) - closed - unpaired
    mean = (focks[0] + focks[1]) / 2
    half = sum(space.T @ mean @ space for space in (closed, unpaired, empty)) / 2
    half += unpaired.T @ (focks[1] @ closed + focks[0] @ empty) + empty.T @ mean @ closed
    return half + half.T


@dataclass
class Stepper:
    """Finds one spin's orbitals. Near convergence it turns the last ones, at a fraction of a diagonalisation's cost."""

    levels: Host
    orbitals: Array
    count: int  # of the occupied

    def _turned(self, fock: Array) -> Array:
        """Return the orbitals after the rotation that, to first order, parts the occupied from the empty ones."""
        xp = module_of(fock)
        filled = self.orbitals[:, : self.count]
        empty = self.orbitals[:, self.count :]
        levels = xp.asarray(self.levels)
        gaps = levels[self.count :, None] - levels[: self.count]
        # The angles are small, so single precision keeps the orbitals orthonormal.
        angles = (-(empty.T @ (fock @ filled)) / gaps).astype(np.float32)
        mixed_in = empty.astype(np.float32) @ angles
        squares, axes = xp.linalg.eigh(angles.T @ angles)
        cosines = (1 + squares.astype(float)) ** -0.5
        shortening = axes * (cosines - 1).astype(np.float32) @ axes.T
        lifting = axes * (cosines**2 / (1 + cosines)).astype(np.float32) @ axes.T
        rough = filled.astype(np.float32)
        turned = self.orbitals.copy()
        turned[:, : self.count] += mixed_in + (rough + mixed_in) @ shortening
        turned[:, self.count :] -= (rough + rough @ shortening + mixed_in @ lifting) @ angles.T
        return turned

    def step(self, fock: Array, is_near: bool) -> tuple[Host, Array]:
        """Return the levels and orbitals. is_near: the last ones nearly solve this Fock matrix."""
        has_both = 0 < self.count < len(self.levels)
        if is_near and has_both and self.levels[self.count] - self.levels[self.count - 1] > _WIDE_GAP:
            self.orbitals = self._turned(fock)
        else:
            self.levels, self.orbitals = diagonalised(fock, self.orbitals)
        return self.levels, self.orbitals
