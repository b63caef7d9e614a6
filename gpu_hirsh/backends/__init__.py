"""numpy, cpu and cuda: the same few operations each."""

from ..errors import BackendError
from .base import Backend
from .cpu import CpuBackend
from .plain import NumpyBackend

__all__ = ["Backend", "choose_backend"]


def _host_backend(screening: float) -> tuple[Backend, str | None]:
    try:
        return CpuBackend(screening), None
    except BackendError as error:
        return NumpyBackend(screening), f"the slow NumPy path is in use, as {error}"


def choose_backend(name: str, screening: float, device: int | None = None) -> tuple[Backend, str | None]:
    """The back end, and what to warn of if a slow path stands in for the native kernels."""
    if name == "numpy":
        return NumpyBackend(screening), None
    if name == "cpu":
        return CpuBackend(screening), None
    from .cuda.backend import CudaBackend

    host, warning = _host_backend(screening)
    try:
        return CudaBackend(host, device), warning
    except BackendError:
        if name == "cuda" or device is not None:
            raise
    return host, warning
