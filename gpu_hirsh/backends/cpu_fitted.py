"""The native contractions of fitted integrals. Each call keeps one core busy, and may run beside others."""

import numpy as np

from ..arrays import Host
from .fitted import FunctionPairs, OrbitalPairs
from .native import Kernels, Structure, cache_aligned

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
