"""The time and the arithmetic that each stage of a job takes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..atoms.library import FreeAtoms
from ..backends.base import Backend


class Clock:
    def __init__(self, backend: Backend, free_atoms: FreeAtoms) -> None:
        self.timings: dict[str, float] = {}  # seconds, by stage
        self.flops: dict[str, float] = {}
        self._backend = backend
        self._free_atoms = free_atoms
        self._in_whole_stage = False

    def _unclaimed(self) -> tuple[float, float]:
        """Return the time and the operations so far, less those that stages and free atoms have claimed."""
        self.timings["free_atoms"] = self._free_atoms.seconds
        self._backend.synchronize()
        seconds = time.perf_counter() - sum(self.timings.values())
        return seconds, self._backend.flops - sum(self.flops.values())

    @contextmanager
    def stage(self, name: str, *, whole: bool = False) -> Iterator[None]:
        """Charge the enclosed time and work to `name`, less what inner stages and free atoms took.

        With `whole`, inner stages are not counted apart. At its end, the free atoms' solvers give back their memory.
        """
        if self._in_whole_stage:
            yield
            return
        start, flops_before = self._unclaimed()
        self._in_whole_stage = whole
        yield
        self._in_whole_stage = False
        self._free_atoms.release()
        stop, flops_after = self._unclaimed()
        self.timings[name] = self.timings.get(name, 0.0) + stop - start
        self.flops[name] = self.flops.get(name, 0.0) + flops_after - flops_before
