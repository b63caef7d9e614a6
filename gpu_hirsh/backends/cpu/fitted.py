"""The native contractions of fitted integrals. Each call keeps one core busy, and may run beside others."""

from itertools import chain

import numpy as np

from ...support.arrays import Host, cache_aligned
from ..operands.fitted import Crossing, FunctionPairs, OrbitalPairs
from .native import PANEL, Kernels, Structure

_SIDE = 24  # as in half_transform.c


def _whole(count: int, unit: int) -> int:
    return count + -count % unit


def _by_rows(factors: Host) -> Host:
    """As it is, if a kernel can walk its rows: they may be windows of longer ones."""
    return factors if factors.dtype == np.float64 and factors.strides[1] == 8 else np.ascontiguousarray(factors, float)


class NativeHalfTransform:
    def __init__(self, kernel: Kernels, orbitals: Host, needed: Host) -> None:
        nao, nocc = orbitals.shape
        padded = cache_aligned((_whole(nao, _SIDE), _whole(nocc, kernel.lanes)))
        padded[:nao, :nocc] = orbitals
        starts = np.arange(0, nao, _SIDE)
        squares = np.logical_or.reduceat(np.logical_or.reduceat(needed, starts, axis=0), starts, axis=1)
        sides = np.diff([*starts, nao])
        self.kernel, self.flops = kernel, 2.0 * nocc * (sides @ squares @ sides)
        self.table = Structure(nao, nocc, padded.shape[1], padded, squares)

    def __call__(self, factors: Host, out: Host) -> float:
        factors = _by_rows(factors)
        self.kernel(
            "half_transform", self.table, factors.ctypes.data, len(factors), factors.strides[0] // 8,
            out.ctypes.data, out.strides[1] // 8,
        )  # fmt: skip
        return self.flops * len(factors)


class NativeCrossedExchange:
    def __init__(self, kernel: Kernels, crossing: Crossing) -> None:
        self.kernel, (self.natom, nocc, nao) = kernel, crossing.parts.shape
        parts = np.zeros((_whole(nocc, PANEL) // PANEL, self.natom, nao, PANEL))
        for orbital in range(nocc):
            parts[orbital // PANEL, :, :, orbital % PANEL] = crossing.parts[:, orbital]
        mask_bytes = _whole(nao, 8) // 8
        sides, atoms, masks = [], bytearray(), bytearray()
        for side in chain.from_iterable(crossing.cluster_pairs(PANEL)):
            sides.append((side.own.start // PANEL, len(side.atoms), len(atoms) // 8))
            bits = np.zeros((len(side.atoms), PANEL, mask_bytes), np.uint8)
            bits[:, : side.needed.shape[1]] = np.packbits(side.needed, axis=2, bitorder="little")
            atoms += side.atoms.astype(np.int64).tobytes()
            masks += bits.tobytes()
        tables = np.array(sides, np.int64), np.frombuffer(atoms, np.int64), np.frombuffer(masks, np.uint8)
        self.table = Structure(self.natom, nocc, nao, mask_bytes, len(sides) // 2, *tables, parts)

    def __call__(self, half: Host) -> tuple[Host, float]:
        exchange, products = np.zeros((self.natom, self.natom)), np.zeros(1)
        self.kernel("crossed_exchange", self.table, half, half.shape[2], exchange, products)
        return exchange, 2 * products[0]


class NativeMixedExchange:
    def __init__(self, kernel: Kernels, pairs: OrbitalPairs) -> None:
        self.kernel, (self.natom, nocc, nao) = kernel, pairs.parts.shape
        self.width = _whole(self.natom, kernel.lanes)
        parts = cache_aligned((nocc, nao, self.width))
        parts[:, :, : self.natom] = pairs.parts.transpose(1, 2, 0)
        self.table = Structure(
            *pairs.factors.shape, nocc, nao, self.width, float(pairs.cut), pairs.i, pairs.j, pairs.sizes,
            pairs.factors, pairs.amplitudes, parts,
        )  # fmt: skip

    def __call__(self, functions: FunctionPairs) -> tuple[Host, float]:
        factors = _by_rows(functions.factors)
        table = Structure(
            len(functions.p), factors.strides[0] // 8, functions.p, functions.q, functions.columns, functions.bounds,
            factors.ctypes.data,
        )  # fmt: skip
        exchange, integrals = cache_aligned((self.width, self.width)), np.zeros(1)
        self.kernel("mixed_exchange", self.table, table, exchange, integrals)
        return exchange[: self.natom, : self.natom], 2 * integrals[0] * (len(factors) + 2 * self.natom)
