"""The factors B of  (pq|rs) = sum_P B^P_pq B^P_rs,  as they are held.

B is [auxiliary, packed p >= q], held as runs of columns that may lie on a device, in memory or in a file. A device
holds only the pairs that matter, and as many of those as fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends.base import Backend
from ...job.job import Job
from ...support.arrays import Array, Host, on_host
from ...support.scratch import Scratch

_HELD_SHARE = 0.75  # of the device's memory; the passes over the integrals need the rest


@dataclass(frozen=True)
class FittedIntegrals:
    backend: Backend
    runs: list[Any]
    held: Host | None = None  # the packed pairs that the columns stand for, if not all

    @property
    def size(self) -> int:
        return int(self.runs[0].shape[0])

    def columns(self, packed: Host) -> Host:
        return packed if self.held is None else np.searchsorted(self.held, packed)

    def _pieces(self, columns: slice) -> Iterator[tuple[Any, slice, slice]]:
        """Yield each run that has some of these columns, with their places in it and among themselves."""
        edges = np.cumsum([0, *(run.shape[1] for run in self.runs)]).tolist()
        first, end, _ = columns.indices(edges[-1])
        for run, start, stop in zip(self.runs, edges, edges[1:]):
            if (low := max(first, start)) < (high := min(end, stop)):
                yield run, slice(low - start, high - start), slice(low - first, high - first)

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """Return B[rows, columns], with no copy if that lies in the back end's memory as one piece."""
        pieces = [run[rows, within_run] for run, within_run, _ in self._pieces(columns)]
        if self.backend.has_own_memory:
            pieces = [self.backend.to_device(piece) for piece in pieces]
        return pieces[0] if len(pieces) == 1 else self.backend.xp.concatenate(pieces, axis=1)

    def write(self, rows: slice, columns: slice, block: Array | Host) -> None:
        for run, within_run, given in self._pieces(columns):
            piece = block[:, given]
            if self.backend.has_own_memory:
                piece = self.backend.to_device(piece) if run is self.runs[0] else on_host(piece)
            run[rows, within_run] = piece


def allocate(job: Job, rows: int, held: Host | None, space: Scratch) -> FittedIntegrals:
    backend = job.backend
    nao = int(job.wavefunction.mol.nao)
    if held is None:
        return FittedIntegrals(backend, [space.empty(rows, nao * (nao + 1) // 2)])

    def on_device(memory: float) -> Array:
        return backend.empty((rows, min(len(held), int(_HELD_SHARE * backend.block_memory(memory) / (8 * rows)))))

    near = backend.within_memory(on_device)
    return FittedIntegrals(backend, [near, space.empty(rows, len(held) - near.shape[1])], held)
