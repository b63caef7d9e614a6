"""The three contractions of fitted integrals: what they take, and each as plain matrix products.

The `cuda` back end runs these; the `cpu` back end has kernels that screen more finely.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.arrays import Array, Host, slices
from ..device import Device

DENSE_CLUSTER = 24  # orbitals: with fewer, the products would be too small for a GPU


@dataclass(frozen=True)
class Side:
    """One factor Y_Aij, for i in `cluster` and j in `other`, over the atoms that matter."""

    cluster: slice
    other: slice
    atoms: Host
    needed: Host  # [atom, j, function]


@dataclass(frozen=True)
class Crossing:
    """The operands of sum Y_Aij Y_Bji.

    A term X_Aip H_jp of one factor matters if, times the other, it exceeds the cut.
    """

    parts: Host  # X, [atom, orbital, function]
    half_squares: Host  # estimates of sum_P H^2, [orbital, function]
    squares: Host  # and of sum_P Y^2, [atom, orbital, orbital]
    cut: float

    def cluster_pairs(self, size: int) -> Iterator[tuple[Side, Side]]:
        """Yield both factors for each pair of clusters of `size` orbitals that matters, in one order only."""
        largest = self.squares.max(axis=0)

        def side(cluster: slice, other: slice) -> Side:
            partner = largest[other, cluster]
            near = np.flatnonzero((self.squares[:, cluster, other] * partner.T).sum(axis=1).max(axis=1) > self.cut**2)
            needed = partner @ self.parts[near, cluster] ** 2 * self.half_squares[other] > self.cut**2
            kept = needed.any(axis=(1, 2))
            return Side(cluster, other, near[kept], needed[kept])

        clusters = list(slices(len(largest), size))
        for index, rows in enumerate(clusters):
            for columns in clusters[: index + 1]:
                sides = side(rows, columns), side(columns, rows)
                if all(len(each.atoms) for each in sides):
                    yield sides


@dataclass(frozen=True)
class FunctionPairs:
    """Pairs p >= q, by ascending p."""

    p: Host
    q: Host
    bounds: Host  # Q_pq
    factors: Array  # B, [auxiliary, some packed pairs]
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
    """Makes H = sum_q B^P_pq C_qi."""

    def __init__(self, backend: Device, orbitals: Host, held: Host | None) -> None:
        self.backend = backend
        self.orbitals = backend.to_device(orbitals)
        functions = np.arange(len(orbitals))
        p = np.maximum.outer(functions, functions)
        q = np.minimum.outer(functions, functions)
        packed = (p * (p + 1) // 2 + q).ravel()
        columns = packed if held is None else np.searchsorted(held, packed).clip(0, len(held) - 1)
        self.unpack = backend.to_device(columns)
        self.is_held = 1.0 if held is None else backend.to_device((held[columns] == packed).astype(float))

    def __call__(self, factors: Array, out: Array) -> float:
        """Transform B[auxiliary, column] into out[orbital, function, auxiliary], and return the flops spent."""
        nao, nocc = self.orbitals.shape
        square = self.backend.xp.take(self.backend.to_device(factors), self.unpack, axis=1)
        square *= self.is_held
        out[:] = (square.reshape(-1, nao) @ self.orbitals).reshape(-1, nao, nocc).transpose(2, 1, 0)
        return 2.0 * square.size * nocc


class CrossedExchange:
    """Makes sum_P tr(Y_A^P Y_B^P) with Y_A = X_A H, not yet symmetrised."""

    def __init__(self, backend: Device, crossing: Crossing) -> None:
        self.backend = backend
        self.parts = backend.to_device(crossing.parts)
        self.pairs: list[list[Any]] = [
            [
                (
                    side.cluster,
                    side.other,
                    *map(backend.to_device, (side.atoms, np.flatnonzero(side.needed.any(axis=(0, 1))))),
                )
                for side in sides
            ]
            for sides in crossing.cluster_pairs(DENSE_CLUSTER)
        ]

    def _factor(self, half: Array, cluster: slice, other: slice, atoms: Array, functions: Array) -> Array:
        """Return one factor, Y[j, A, i, P]."""
        xp = self.backend.xp
        left = xp.take(xp.take(self.parts[:, cluster], atoms, axis=0), functions, axis=2)
        product = left.reshape(-1, len(functions)) @ xp.take(half[other], functions, axis=1)
        return product.reshape(len(product), len(atoms), -1, half.shape[2])

    def __call__(self, half: Array) -> tuple[Array, float]:
        """Return the sum [A, B] from H[orbital, function, P], and the flops spent for each P."""
        exchange = self.backend.xp.zeros((len(self.parts),) * 2)
        flops = 0.0
        for first, second in self.pairs:
            same = first[0] == first[1]
            atoms = first[2]
            other_atoms = second[2]
            one = self._factor(half, *first)
            other = one if same else self._factor(half, *second)
            left = one.transpose(1, 0, 2, 3).reshape(len(atoms), -1)
            block = left @ other.transpose(1, 2, 0, 3).reshape(len(other_atoms), -1).T
            exchange[atoms[:, None], other_atoms] += (1 if same else 2) * block
            products = one.size * (len(first[3]) + len(other_atoms))
            if not same:
                products += other.size * len(second[3])
            flops += 2 * products / half.shape[2]
        return exchange, flops


class MixedExchange:
    """Makes sum (pq|ij) X_Aip X_Bjq over the given p >= q, halved where p = q, and over both orders of i and j."""

    def __init__(self, backend: Device, pairs: OrbitalPairs, memory: float) -> None:
        self.backend = backend
        self.pairs = pairs
        self.most = max(1, int(memory / 32))  # numbers in a temporary
        self.factors = backend.to_device(pairs.factors)
        self.parts = backend.to_device(pairs.parts.transpose(2, 1, 0))

    def _integrals(self, functions: FunctionPairs, chosen: Host) -> Array:
        """Return (pq|ij), as [function pair, chosen pair], with a further column of zeros."""
        xp = self.backend.xp
        put = self.backend.to_device
        factors = xp.take(put(functions.factors), put(functions.columns), axis=1)
        factors *= put(np.where(functions.p == functions.q, 0.5, 1))
        mixed = xp.zeros((factors.shape[1], len(chosen) + 1))
        for piece in slices(len(chosen), max(1, self.most // len(factors))):
            mixed[:, piece] = factors.T @ xp.take(self.factors, put(chosen[piece]), axis=0).T
        return mixed

    def __call__(self, functions: FunctionPairs) -> tuple[Array, float]:
        """Return the sum [A, B], and the flops spent."""
        xp = self.backend.xp
        put = self.backend.to_device
        natom = len(self.pairs.parts)
        chosen = self.pairs.needed_by(functions)
        if not len(chosen):
            return xp.zeros((natom, natom)), 0.0
        active, local = np.unique(np.r_[self.pairs.i[chosen], self.pairs.j[chosen]], return_inverse=True)
        i, j = local.reshape(2, -1)
        position = np.full((len(active), len(active)), len(chosen))
        position[i, j] = position[j, i] = np.arange(len(chosen))
        mixed = self._integrals(functions, chosen)
        unpack = put(position.ravel())
        p = put(functions.p[:, None])
        q = put(functions.q[:, None])
        orbitals = put(active)
        exchange = xp.zeros((natom, natom))
        for run in slices(len(mixed), max(1, self.most // (len(active) * (len(active) + natom)))):
            squares = xp.take(mixed[run], unpack, axis=1).reshape(-1, *position.shape)
            summed = squares @ self.parts[q[run], orbitals]
            exchange += self.parts[p[run], orbitals].reshape(-1, natom).T @ summed.reshape(-1, natom)
        each = len(functions.factors) * len(chosen) + len(active) * natom * (len(active) + natom)
        return exchange, 2.0 * len(mixed) * each
