"""Exact pair terms: the host makes blocks of integrals while the device digests the ones before.

Two pinned buffers alternate, each with a stream that copies it and then runs the kernel on it.
"""

from collections.abc import Iterator

import numpy as np
from pyscf import gto

from ...settings.thresholds import QUARTET_MARGIN
from ...support.arrays import Host, runs_needed
from ...support.progress import progress
from ..cpu.backend import CpuBackend
from ..cpu.integrals import Integrals, block_norms, schwarz_bounds
from .context import Gpu

RUN_FUNCTIONS = 8  # the kernel's tile
MOST_BUFFER_BYTES = 2**25
_THREADS = 256
_DESCRIPTOR = 9


def _shell_runs(mol: gto.Mole) -> Host:
    """Return the edges of runs of shells that fill one tile, or that hold a single wider shell."""
    offsets = mol.ao_loc
    edges = [0]
    for shell in range(1, mol.nbas):
        if offsets[shell + 1] - offsets[edges[-1]] > RUN_FUNCTIONS:
            edges.append(shell)
    return np.array([*edges, mol.nbas], np.int32)


class BlockMaker:
    """Screened, symmetry-unique blocks (IJ|KL) over runs of shells, weighted by their symmetry factors."""

    def __init__(self, backend: Gpu, mol: gto.Mole, densities: Host) -> None:
        self.mol = mol
        self.host = backend.host
        self.runs = _shell_runs(mol)
        self.cut = backend.screening * QUARTET_MARGIN
        self.schwarz = schwarz_bounds(mol)
        self.sizes = block_norms(mol, densities).max(axis=0)
        self.integrals = Integrals(mol, self.schwarz)
        self.offsets = mol.ao_loc[self.runs].astype(np.int64)
        self.widths = np.diff(self.offsets)

    def _by_run(self, matrix: Host) -> Host:
        starts = self.runs[:-1]
        return np.maximum.reduceat(np.maximum.reduceat(matrix, starts, axis=0), starts, axis=1).astype(float)

    def batches(self, capacity: int) -> Iterator[Host]:
        """Yield lists of blocks [n, 4] that each fit in `capacity` doubles, descriptors included."""
        bound = self._by_run(self.schwarz)
        size = self._by_run(self.sizes)
        pairs = np.argwhere(np.tril(4 * bound * bound.max() * size.max() ** 2 > self.cut))
        pending = []
        used = 0
        with progress("pair terms", total=len(pairs) * (len(pairs) + 1) // 2) as bar:
            for bra, (i, j) in enumerate(pairs):
                k, m = pairs[: bra + 1].T
                density = 2 * size[i, j] * size[k, m] + size[i, k] * size[j, m] + size[i, m] * size[j, k]
                kets = pairs[: bra + 1][bound[i, j] * bound[k, m] * density > self.cut]
                blocks = np.c_[np.broadcast_to((i, j), kets.shape), kets]
                while len(blocks):
                    ends = used + np.cumsum(self.widths[blocks].prod(axis=1) + _DESCRIPTOR)
                    fitting = int(np.searchsorted(ends, capacity, "right"))
                    pending.append(blocks[:fitting])
                    blocks = blocks[fitting:]
                    used = ends[-1]
                    if len(blocks):
                        yield np.concatenate(pending)
                        pending = []
                        used = 0
                bar.update(bra + 1)
        if used:
            yield np.concatenate(pending)

    def fill(self, blocks: Host, buffer: Host) -> int:
        """Write the blocks' descriptors, then their integrals. Returns the doubles used."""
        sizes = self.widths[blocks].prod(axis=1)
        starts = _DESCRIPTOR * len(blocks) + np.cumsum(sizes) - sizes
        descriptors = np.c_[starts, self.offsets[blocks], self.widths[blocks]]
        buffer[: descriptors.size].view(np.int64)[:] = descriptors.ravel()
        if isinstance(self.host, CpuBackend):
            self.host.kernel(
                "integral_blocks",
                integrals=self.integrals,
                runs=self.runs,
                blocks=blocks.astype(np.int32, order="C"),
                starts=starts,
                nblock=len(blocks),
                sizes=self.sizes,
                cut=self.cut,
                out=buffer,
            )
        else:
            for (i, j, k, m), start, size in zip(blocks, starts, sizes):
                shells = [edge for run in (i, j, k, m) for edge in self.runs[run : run + 2]]
                factor = 0.5 ** (int(i == j) + int(k == m) + int((i, j) == (k, m)))
                buffer[start : start + size] = factor * self.mol.intor("int2e", shls_slice=shells).ravel("F")
        return int(starts[-1] + sizes[-1])


def exact_pairs(backend: Gpu, mol: gto.Mole, densities: Host, memory: float) -> tuple[Host, Host]:
    xp = backend.xp
    count = len(densities)
    maker = BlockMaker(backend, mol, densities)
    density = backend.to_device(densities.transpose(1, 2, 0))
    coulomb = xp.zeros(density.shape)
    exchange = xp.zeros(density.shape)
    capacity = int(max(min(MOST_BUFFER_BYTES, memory / 64) // 8, maker.widths.max() ** 4 + _DESCRIPTOR))
    slots = [
        (
            np.frombuffer(xp.cuda.PinnedMemoryPointer(xp.cuda.PinnedMemory(8 * capacity), 0), float, capacity),
            xp.empty(capacity),
            xp.cuda.Stream(non_blocking=True),
        )
        for _ in range(2)
    ]
    width = next(width for width in (4, 8, 16, 32) if width >= min(count, 32))
    prepared = xp.cuda.get_current_stream().record()
    for _, _, stream in slots:
        stream.wait_event(prepared)
    try:
        for turn, blocks in enumerate(maker.batches(capacity)):
            pinned, on_device, stream = slots[turn % 2]
            with backend.waiting():
                stream.synchronize()
            used = maker.fill(blocks, pinned)
            with stream:
                on_device[:used].set(pinned[:used], stream)
                descriptors = on_device[: _DESCRIPTOR * len(blocks)].view(np.int64).reshape(-1, _DESCRIPTOR)
                backend.kernels["digest_integrals"](
                    (len(blocks), runs_needed(count, width)),
                    _THREADS,
                    integrals=on_device[:used],
                    blocks=descriptors,
                    density=density,
                    coulomb=coulomb,
                    exchange=exchange,
                    width=width,
                )
    finally:
        with backend.waiting():
            for _, _, stream in slots:
                stream.synchronize()
    flat = density.reshape(-1, count).T
    direct, crossed = (backend.to_host(flat @ sums.reshape(-1, count)) for sums in (coulomb, exchange))
    return 4 * (direct + direct.T), 2 * (crossed + crossed.T)
