"""How much of the device's memory work may plan for, and what is kept there between operations."""

import weakref
from collections.abc import Callable
from typing import Any

from ..base import Value

_HEADROOM = 0.8  # of free device memory; cuBLAS and fragmentation take the rest
_SHRINKS = 6


class DeviceMemory:
    """The driver is asked once what is free, and again only if that proves wrong. CuPy's pool knows the rest."""

    def __init__(self, xp: Any, device: Any) -> None:
        self._xp = xp
        self._device = device
        self.pool = xp.get_default_memory_pool()
        self._capacity: float | None = None  # that the pool could grow to
        self._share = 1.0  # of the free memory that work may plan for
        self._kept: dict[int, dict[object, Any]] = {}  # by the identity of their source

    def budget(self) -> float:
        if self._capacity is None:
            reachable = self._device.mem_info[0] + self.pool.total_bytes()
            self._capacity = min(reachable, self.pool.get_limit() or reachable)
        return float(_HEADROOM * self._share * max(self._capacity - self.pool.used_bytes(), 0))

    def while_alive(self, source: object, kind: object, make: Callable[[], Value]) -> Value:
        """Return what `make` gives, which is kept for as long as the source lives. It must not refer to the source."""
        if id(source) not in self._kept:
            self._kept[id(source)] = {}
            weakref.finalize(source, self._kept.pop, id(source), None)
        kept = self._kept[id(source)]
        if kind not in kept:
            kept[kind] = make()
        return kept[kind]

    def forget(self) -> None:
        """Return all that is kept to the pool, from which the next job takes it without asking the driver."""
        for kept in list(self._kept.values()):
            kept.clear()
        self._capacity = None

    def run(self, work: Callable[[float], Value]) -> Value:
        """Run work(bytes that it may take). If another process has taken those, start again with smaller tiles."""
        for _ in range(_SHRINKS):
            try:
                return work(self.budget())
            except self._xp.cuda.memory.OutOfMemoryError:
                self._share /= 3
            self.forget()
            self.pool.free_all_blocks()
        return work(self.budget())
