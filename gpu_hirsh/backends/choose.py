"""Chooses the back end of a job: numpy, cpu or cuda."""

from pyscf import gto

from ..errors import BackendError
from .base import Backend
from .cpu.backend import CpuBackend
from .cuda import self_check
from .cuda.backend import CudaBackend
from .cuda.device import is_gpu_present
from .plain.backend import NumpyBackend

# Atoms times basis functions. A smaller job takes a second or two on the host, and CUDA about as long to start.
_WORTH_A_GPU = 2000


def _host_backend(screening: float) -> tuple[Backend, str | None]:
    try:
        return CpuBackend(screening), None
    except BackendError as error:
        return NumpyBackend(screening), f"the slow NumPy path is in use, as {error}"


def choose_backend(
    name: str, screening: float, device: int | None = None, mol: gto.Mole | None = None
) -> tuple[Backend, str | None]:
    """Return the back end, and a warning if a slower one stands in for the best that the machine could run.

    mol: the job's molecule. "auto" leaves a small one on the host, unless a device is named.
    """
    if name == "numpy":
        return NumpyBackend(screening), None
    if name == "cpu":
        return CpuBackend(screening), None

    host, warning = _host_backend(screening)
    is_small = mol is not None and mol.natm * mol.nao < _WORTH_A_GPU
    if name == "auto" and device is None and is_small and warning is None:
        return host, None
    try:
        return self_check.require_sound(CudaBackend(host, device)), warning
    except BackendError as error:
        if name == "cuda" or device is not None:
            raise
        if is_gpu_present():
            unused = f"there is a GPU, but the {host.name} back end runs instead (--backend cpu silences this). {error}"
            return host, "; ".join(filter(None, (unused, warning)))
    return host, warning
