"""What the tiled operations of the `cuda` back end need from it."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from ...support.arrays import Array, Host
from ..base import Backend
from .launch import Kernel


class Gpu(Protocol):
    xp: Any  # CuPy
    host: Backend  # makes the integrals
    kernels: dict[str, Kernel]
    screening: float
    flops: float

    def to_device(self, array: Host) -> Array: ...

    def to_host(self, array: Array) -> Host: ...

    def synchronize(self) -> None: ...

    def waiting(self) -> AbstractContextManager[None]:
        """Enclose a wait of the host for the device, so that it is counted."""
