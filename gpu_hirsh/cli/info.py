"""gpu-hirsh info"""

import platform
from argparse import Namespace
from importlib import metadata

from ..atoms.cache import cache_directory
from ..backends import choose_backend
from ..backends.cuda.device import count_devices, describe_device, import_cupy
from ..errors import BackendError
from ..settings import SCREENING
from ..version import __version__

_EXTRAS = {"qc-iodata": "files", "plotly": "report", "matplotlib": "report", "distributed": "batch"}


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
        count, runtime = count_devices(cupy), cupy.cuda.runtime
        for name, code in (
            ("CUDA runtime", runtime.runtimeGetVersion()),
            ("CUDA driver", runtime.driverGetVersion()),
        ):
            rows.append((name, f"{code // 1000}.{code % 1000 // 10}"))
        rows += [(f"GPU {index}", describe_device(cupy, index)) for index in range(count)]
    except BackendError:
        pass  # the back end's own row gives the reason
    return rows


def info(_: Namespace) -> None:
    rows = [("gpu_hirsh", __version__), ("python", platform.python_version())]
    rows += [(package, _version(package)) for package in ("pyscf", "numpy", "scipy", *_EXTRAS)]
    rows += _cuda_rows()
    for name in ("cuda", "cpu", "numpy", "auto"):
        try:
            rows.append((f"backend {name}", choose_backend(name, SCREENING)[0].describe()))
        except BackendError as error:
            rows.append((f"backend {name}", f"unavailable: {error}"))
    rows.append(("free-atom cache", str(cache_directory())))
    print("\n".join(f"{name:<16} {value}" for name, value in rows))
