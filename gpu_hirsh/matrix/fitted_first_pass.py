"""The pass over blocks of auxiliary functions P, for one spin. With H^P = B^P C:

Y_A^P = X_A H^P        O^P = C^T H^P        sum_P tr(Y_A^P Y_B^P)        tr(B^P D_A) = tr(Y_A^P)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Host, slices
from ..backends import Backend
from ..progress import progress
from .fitted_integrals import FittedIntegrals
from .fitted_plan import WIDEST_CLUSTER, ClusterPair, Plan

_BLOCK = 96  # auxiliary functions for a core; more gain nothing
_READ = 8  # of those at a time, as whole rows of B are large


@dataclass(frozen=True)
class FirstSums:
    exchange: Host  # sum_P tr(Y_A^P Y_B^P), screened
    total: float  # sum (ij|ij), which that would add up to
    charges: Host  # tr(B^P D_A), [atom, P]


def bytes_per_auxiliary(nao: int, nocc: int, natom: int) -> float:
    rows_of_b = 2 * nao**2
    return 8.0 * (rows_of_b + 3 * nao * nocc + 3 * nocc**2 + WIDEST_CLUSTER * (4 * WIDEST_CLUSTER * natom + nao))


class _Blocks:
    """What every block needs, on the device."""

    def __init__(self, backend: Backend, integrals: FittedIntegrals, plan: Plan) -> None:
        projection, put = plan.projection, backend.to_device
        self.backend, self.integrals, self.plan = backend, integrals, plan
        self.natom, self.nocc, self.nao = projection.parts.shape
        self.transform = backend.half_transform(projection.orbitals, plan.overlapping)
        self.orbitals = put(projection.orbitals)
        self.parts = put(projection.parts.transpose(2, 0, 1))  # [function, atom, orbital]
        self.for_traces = put(projection.parts.transpose(0, 2, 1)).reshape(self.natom, -1)
        self.kept_pairs = put(plan.orbital_pairs[0] * self.nocc + plan.orbital_pairs[1])
        self.indices = [
            [(self._index(atoms), self._index(functions)) for atoms, functions in zip(pair.atoms, pair.functions)]
            for pair in plan.cluster_pairs
        ]

    def _index(self, rows: Host) -> Any:
        """A slice where it can be, which needs no copy."""
        is_run = rows[-1] - rows[0] < len(rows)
        return slice(int(rows[0]), int(rows[-1]) + 1) if is_run else self.backend.to_device(rows)

    def _side(self, half: Array, own: int, other: int, index: tuple[Any, Any], spare: Array) -> Array:
        """Y[A, i in own, j in other, P]"""
        atoms, functions = index
        left = self.parts[:, :, self.plan.clusters[own]][functions][:, atoms]
        right = half[:, self.plan.clusters[other]][functions]
        shape = left.shape[1] * left.shape[2], right.shape[1] * right.shape[2]
        out = spare[: shape[0] * shape[1]].reshape(shape)
        self.backend.product(left.reshape(-1, shape[0]).T, right.reshape(-1, shape[1]), out)
        return out.reshape(*left.shape[1:], *right.shape[1:])

    def _exchange(self, half: Array) -> Host:
        # Fresh arrays of this size would cost more in page faults than in arithmetic.
        spare = self.backend.xp.empty((3, self.natom * self.plan.clusters[0].stop ** 2 * half.shape[2]))
        exchange = np.zeros((self.natom, self.natom))
        for pair, indices in zip(self.plan.cluster_pairs, self.indices):
            one = self._side(half, pair.first, pair.second, indices[0], spare[0])
            same = pair.first == pair.second
            other = one if same else self._side(half, pair.second, pair.first, indices[1], spare[1])
            turned = spare[2, : other.size].reshape(len(other), *one.shape[1:])
            turned[:] = other.transpose(0, 2, 1, 3)
            block = one.reshape(len(one), -1) @ turned.reshape(len(other), -1).T
            exchange[np.ix_(*pair.atoms)] += (1 if same else 2) * self.backend.to_host(block)
        return exchange

    def _products(self, pair: ClusterPair) -> float:
        rows, columns = self.plan.clusters[pair.first], self.plan.clusters[pair.second]
        sides = [len(atoms) * len(functions) for atoms, functions in zip(pair.atoms, pair.functions)]
        each = sum(sides[: 1 if rows == columns else 2]) + len(pair.atoms[0]) * len(pair.atoms[1])
        return float(each * (rows.stop - rows.start) * (columns.stop - columns.start))

    def __call__(self, rows: slice, store: Any) -> tuple[FirstSums, float]:
        """The block's sums, and the flops spent."""
        backend, xp, width = self.backend, self.backend.xp, rows.stop - rows.start
        half = xp.empty((self.nao, self.nocc, width))
        products = self.nao * self.nocc * (self.nocc + self.natom) + sum(map(self._products, self.plan.cluster_pairs))
        flops = 2.0 * width * products
        for few in slices(width, _READ * backend.block_scale):
            factors = self.integrals.read(slice(rows.start + few.start, rows.start + few.stop))
            flops += self.transform(factors, half[:, :, few])
        occupied = (self.orbitals.T @ half.reshape(self.nao, -1)).reshape(-1, width)
        store[:, rows] = backend.to_host(xp.take(occupied, self.kept_pairs, axis=0))
        total = float(xp.vdot(occupied, occupied))
        charges = backend.to_host(self.for_traces @ half.reshape(-1, width))
        return FirstSums(self._exchange(half), total, charges), flops


def first_pass(backend: Backend, integrals: FittedIntegrals, plan: Plan, store: Any, memory: float) -> FirstSums:
    """Also writes O[pair, P] to `store`."""
    work = _Blocks(backend, integrals, plan)
    fitting = memory / backend.workers // bytes_per_auxiliary(work.nao, work.nocc, work.natom)
    most = int(np.clip(fitting, 1, _BLOCK * backend.block_scale))
    rounds = -(-integrals.size // (most * backend.workers))
    even = -(-integrals.size // (rounds * backend.workers))
    blocks = list(slices(integrals.size, min(most, even + -even % _READ)))
    exchange, total, charges = np.zeros((work.natom, work.natom)), 0.0, []
    for sums, flops in progress("exchange, pass 1", backend.map(lambda rows: work(rows, store), blocks), len(blocks)):
        exchange, total = exchange + sums.exchange, total + sums.total
        charges.append(sums.charges)
        backend.flops += flops
    return FirstSums(exchange, total, np.hstack(charges))
