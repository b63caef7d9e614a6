"""The two contractions of fitted integrals: what they take, and both as plain matrix products.

The `cuda` back end runs these; the `cpu` back end has kernels that screen more finely.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Host, slices

if TYPE_CHECKING:
    from .base import Backend


@dataclass(frozen=True)
class FunctionPairs:
    """Pairs p >= q, by ascending p."""

    p: Host
    q: Host
    bounds: Host  # Q_pq
    factors: Host  # B, [auxiliary, some packed pairs]
    columns: Host  # where in those each pair is


@dataclass(frozen=True)
class OrbitalPairs:
    """Pairs i >= j. A (pq|ij) matters if  Q_pq size_ij sqrt(a_pi a_qj + a_pj a_qi)  exceeds the cut."""

    i: Host
    j: Host
    sizes: Host
    factors: Host  # O, [pair, auxiliary]
    amplitudes: Host  # a, [function, orbital]
    parts: Host  # X, [atom, orbital, function]
    cut: float

    def needed_by(self, functions: FunctionPairs) -> Host:
        reach = (self.amplitudes[functions.p] * functions.bounds[:, None] ** 2).T @ self.amplitudes[functions.q]
        return np.flatnonzero(np.sqrt(reach[self.i, self.j] + reach[self.j, self.i]) * self.sizes > self.cut)


class HalfTransform:
    """sum_q B^P_pq C_qi"""

    def __init__(self, backend: "Backend", orbitals: Host) -> None:
        self.backend, self.orbitals = backend, backend.to_device(orbitals)
        functions = np.arange(len(orbitals))
        p, q = np.maximum.outer(functions, functions), np.minimum.outer(functions, functions)
        self.unpack = backend.to_device((p * (p + 1) // 2 + q).ravel())

    def __call__(self, factors: Host, out: Array) -> float:
        """From B[auxiliary, packed] into out[function, orbital, auxiliary]. Returns the flops spent."""
        nao, nocc = self.orbitals.shape
        square = self.backend.xp.take(self.backend.to_device(factors), self.unpack, axis=1)
        out[:] = (square.reshape(-1, nao) @ self.orbitals).reshape(-1, nao, nocc).transpose(1, 2, 0)
        return 2.0 * square.size * nocc


class MixedExchange:
    """sum (pq|ij) X_Aip X_Bjq over the given p >= q, halved where p = q, and over both orders of i and j."""

    def __init__(self, backend: "Backend", pairs: OrbitalPairs, memory: float) -> None:
        self.backend, self.pairs, self.most = backend, pairs, max(1, int(memory / 32))  # numbers in a temporary
        self.factors = backend.to_device(pairs.factors)
        self.parts = backend.to_device(pairs.parts.transpose(2, 1, 0))

    def _integrals(self, functions: FunctionPairs, chosen: Host) -> Array:
        """(pq|ij), [function pair, chosen pair and a column of zeros]"""
        xp, put = self.backend.xp, self.backend.to_device
        factors = xp.take(put(functions.factors), put(functions.columns), axis=1)
        factors *= put(np.where(functions.p == functions.q, 0.5, 1))
        mixed = xp.zeros((factors.shape[1], len(chosen) + 1))
        for piece in slices(len(chosen), max(1, self.most // len(factors))):
            mixed[:, piece] = factors.T @ xp.take(self.factors, put(chosen[piece]), axis=0).T
        return mixed

    def __call__(self, functions: FunctionPairs) -> tuple[Host, float]:
        """[A, B], and the flops spent."""
        xp, put, natom = self.backend.xp, self.backend.to_device, len(self.pairs.parts)
        chosen = self.pairs.needed_by(functions)
        if not len(chosen):
            return np.zeros((natom, natom)), 0.0
        active, local = np.unique(np.r_[self.pairs.i[chosen], self.pairs.j[chosen]], return_inverse=True)
        i, j = local.reshape(2, -1)
        position = np.full((len(active), len(active)), len(chosen))
        position[i, j] = position[j, i] = np.arange(len(chosen))
        mixed, unpack = self._integrals(functions, chosen), put(position.ravel())
        p, q, orbitals = put(functions.p[:, None]), put(functions.q[:, None]), put(active)
        exchange = xp.zeros((natom, natom))
        for run in slices(len(mixed), max(1, self.most // (len(active) * (len(active) + natom)))):
            squares = xp.take(mixed[run], unpack, axis=1).reshape(-1, *position.shape)
            summed = squares @ self.parts[q[run], orbitals]
            exchange += self.parts[p[run], orbitals].reshape(-1, natom).T @ summed.reshape(-1, natom)
        each = len(functions.factors) * len(chosen) + len(active) * natom * (len(active) + natom)
        return self.backend.to_host(exchange), 2.0 * len(mixed) * each
