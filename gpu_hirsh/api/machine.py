"""What the command needs to know of the machine: versions, back ends and GPUs. It is not public."""

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ..backends.choose import choose_backend
from ..backends.cuda import self_check
from ..backends.cuda.backend import CudaBackend
from ..backends.cuda.device import confine_to, count_devices, describe_device, import_cupy
from ..backends.plain.backend import NumpyBackend
from ..errors import BackendError
from ..settings.thresholds import SCREENING
from ..support.cache_folder import cache_directory
from ..version import __version__

_SOUND = "every kernel agrees with the host"
_EXTRAS = {
    "pyscf-dispersion": "dispersion",
    "qc-iodata": "files",
    "gemmi": "files",
    "plotly": "report",
    "matplotlib": "report",
    "distributed": "batch",
}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return f"not installed (the extra '{_EXTRAS.get(package)}')"


def _cuda_rows() -> list[tuple[str, str]]:
    rows = []
    try:
        cupy = import_cupy()
        rows.append(("cupy", cupy.__version__))
        count = count_devices(cupy)
        runtime = cupy.cuda.runtime
        for name, code in (
            ("CUDA runtime", runtime.runtimeGetVersion()),
            ("CUDA driver", runtime.driverGetVersion()),
        ):
            rows.append((name, f"{code // 1000}.{code % 1000 // 10}"))
        rows += [(f"GPU {index}", describe_device(cupy, index)) for index in range(count)]
    except BackendError:
        pass  # the back end's own row gives the reason
    return rows


def _check_rows() -> list[tuple[str, str]]:
    rows = []
    host = NumpyBackend(SCREENING)
    for index in range(count_devices(import_cupy())):
        try:
            self_check.require_sound(CudaBackend(host, index), again=True)
            rows.append((f"check of GPU {index}", _SOUND))
        except BackendError as error:
            rows.append((f"check of GPU {index}", str(error)))
    return rows


def describe_machine(check_gpus: bool) -> tuple[list[tuple[str, str]], bool]:
    """Return rows of a name and a value, and whether every GPU that was checked agrees with the host."""
    checks = _check_rows() if check_gpus else []
    rows = [("gpu_hirsh", __version__), ("python", platform.python_version())]
    rows += [(package, _version(package)) for package in ("pyscf", "numpy", "scipy", *_EXTRAS)]
    rows += _cuda_rows() + checks
    for name in ("cuda", "cpu", "numpy", "auto"):
        try:
            rows.append((f"backend {name}", choose_backend(name, SCREENING)[0].describe()))
        except BackendError as error:
            rows.append((f"backend {name}", f"unavailable: {error}"))
    rows.append(("free-atom cache", str(cache_directory())))
    return rows, all(verdict == _SOUND for _, verdict in checks)


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def describe_for_benchmark() -> list[tuple[str, str]]:
    """Return rows of a name and a value: all that a report of times should say of where they were taken."""
    rows = [("gpu_hirsh", __version__), ("python", f"{platform.python_version()} on {platform.system()}")]
    rows += [(package, _version(package)) for package in ("pyscf", "numpy", "scipy")]
    rows.append(("processor", _processor()))
    with suppress(BackendError):
        rows.append(("backend cpu", choose_backend("cpu", SCREENING)[0].describe()))
    return rows + _cuda_rows()


def use_only_gpu(device: int) -> int | None:
    """Hide the other GPUs from this process, and return the index by which it then knows this one.

    Nothing else keeps gpu4pyscf off the other GPUs.
    """
    return confine_to(device)
