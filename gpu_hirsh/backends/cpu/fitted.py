"""The native contractions of fitted integrals. Each call keeps one core busy, and may run beside others."""

from itertools import chain

import numpy as np

from ...support.arrays import Host, cache_aligned
from ..operands.fitted import Crossing, FunctionPairs, OrbitalPairs
from .arguments import Structure
from .native import PANEL, Kernels

_SIDE = 24  # as in half_transform.c


def _whole(count: int, unit: int) -> int:
    """Round `count` up to a multiple of `unit`."""
    return count + -count % unit


def _by_rows(factors: Host) -> Host:
    """Return fitted integrals whose rows a kernel can walk. Rows that are windows of longer ones need no copy."""
    return factors if factors.dtype == np.float64 and factors.strides[1] == 8 else np.ascontiguousarray(factors, float)


class NativeHalfTransform:
    """Puts one index of the fitted integrals on the occupied orbitals. A call returns its flops."""

    def __init__(self, kernel: Kernels, orbitals: Host, needed: Host) -> None:
        nao, nocc = orbitals.shape
        padded = cache_aligned((_whole(nao, _SIDE), _whole(nocc, kernel.lanes)))
        padded[:nao, :nocc] = orbitals
        starts = np.arange(0, nao, _SIDE)
        squares = np.logical_or.reduceat(np.logical_or.reduceat(needed, starts, axis=0), starts, axis=1)
        sides = np.diff([*starts, nao])
        self.kernel = kernel
        self.flops = 2.0 * nocc * (sides @ squares @ sides)
        self.table = Structure(
            "Transform", nao=nao, norbital=nocc, width=padded.shape[1], orbitals=padded, needed=squares
        )

    def __call__(self, factors: Host, out: Host) -> float:
        factors = _by_rows(factors)
        self.kernel(
            "half_transform",
            transform=self.table,
            factors=factors.ctypes.data,
            naux=len(factors),
            stride=factors.strides[0] // factors.itemsize,
            out=out.ctypes.data,
            out_stride=out.strides[1] // out.itemsize,
        )
        return self.flops * len(factors)


class NativeCrossedExchange:
    """The exchange through integrals over an atom's part and an orbital. A call returns it and its flops."""

    def __init__(self, kernel: Kernels, crossing: Crossing) -> None:
        self.kernel = kernel
        self.natom, nocc, nao = crossing.parts.shape
        parts = np.zeros((_whole(nocc, PANEL) // PANEL, self.natom, nao, PANEL))
        for orbital in range(nocc):
            parts[orbital // PANEL, :, :, orbital % PANEL] = crossing.parts[:, orbital]
        mask_bytes = _whole(nao, 8) // 8
        sides = []
        atoms = bytearray()
        masks = bytearray()
        for side in chain.from_iterable(crossing.cluster_pairs(PANEL)):
            sides.append((side.cluster.start // PANEL, len(side.atoms), len(atoms) // 8))
            bits = np.zeros((len(side.atoms), PANEL, mask_bytes), np.uint8)
            bits[:, : side.needed.shape[1]] = np.packbits(side.needed, axis=2, bitorder="little")
            atoms += side.atoms.astype(np.int64).tobytes()
            masks += bits.tobytes()
        self.table = Structure(
            "Crossing",
            natom=self.natom,
            norbital=nocc,
            nao=nao,
            mask_bytes=mask_bytes,
            npair=len(sides) // 2,
            sides=np.array(sides, np.int64),
            atoms=np.frombuffer(atoms, np.int64),
            masks=np.frombuffer(masks, np.uint8),
            parts=parts,
        )

    def __call__(self, half: Host) -> tuple[Host, float]:
        exchange = np.zeros((self.natom, self.natom))
        products = np.zeros(1)
        self.kernel(
            "crossed_exchange", crossing=self.table, half=half, width=half.shape[2], out=exchange, products=products
        )
        return exchange, 2 * products[0]


class NativeMixedExchange:
    """The exchange through integrals over two functions and two orbitals. A call returns it and its flops."""

    def __init__(self, kernel: Kernels, pairs: OrbitalPairs) -> None:
        self.kernel = kernel
        self.natom, nocc, nao = pairs.parts.shape
        self.width = _whole(self.natom, kernel.lanes)
        parts = cache_aligned((nocc, nao, self.width))
        parts[:, :, : self.natom] = pairs.parts.transpose(1, 2, 0)
        self.table = Structure(
            "OrbitalPairs",
            count=len(pairs.factors),
            naux=pairs.factors.shape[1],
            norbital=nocc,
            nao=nao,
            width=self.width,
            cut=pairs.cut,
            i=pairs.i,
            j=pairs.j,
            sizes=pairs.sizes,
            factors=pairs.factors,
            amplitudes=pairs.amplitudes,
            parts=parts,
        )

    def __call__(self, functions: FunctionPairs) -> tuple[Host, float]:
        factors = _by_rows(functions.factors)
        table = Structure(
            "FunctionPairs",
            count=len(functions.p),
            stride=factors.strides[0] // factors.itemsize,
            p=functions.p,
            q=functions.q,
            columns=functions.columns,
            bounds=functions.bounds,
            factors=factors.ctypes.data,
        )
        exchange = cache_aligned((self.width, self.width))
        integrals = np.zeros(1)
        self.kernel("mixed_exchange", pairs=self.table, functions=table, out=exchange, integrals=integrals)
        return exchange[: self.natom, : self.natom], 2 * integrals[0] * (len(factors) + 2 * self.natom)
