"""What the tiled operations of the `cuda` back end need from it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

from ...support.arrays import Array, Host
from ..base import Backend, Value
from .grid.runs import Runs
from .launch import Kernel


class Gpu(Protocol):
    xp: Any  # CuPy
    host: Backend  # makes the integrals
    kernels: dict[str, Kernel]
    runs: Runs
    screening: float
    flops: float

    def to_device(self, array: Host) -> Array: ...

    def to_host(self, array: Array) -> Host: ...

    def while_alive(self, source: object, kind: object, make: Callable[[], Value]) -> Value:
        """Return what `make` puts on the device for a source. It stays there for as long as the source lives."""

    def on_device(self, work: Callable[[float], Value]) -> Value:
        """Run work(bytes that it may take), and again with fewer if it runs out."""

    def waiting(self) -> AbstractContextManager[None]:
        """Enclose a wait of the host for the device, so that it is counted."""
