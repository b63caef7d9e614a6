"""Finding a working GPU, or the reason and the remedy when there is none."""

import glob
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType

from ...errors import BackendError, one_line

DEVICE_NODES = "/dev/nvidia[0-9]*"
# cudaError_t: ECC and NVLink faults, illegal addresses and instructions, timeouts, assertions and failed launches.
_STICKY_ERRORS = {214, 220, 700, 702, 710, 714, 715, 716, 717, 718, 719, 999}


def import_cupy() -> ModuleType:
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # a broken CUDA install raises all kinds
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise BackendError(
                "CUDA is unusable: CuPy is not installed. Install the 'cuda12' or 'cuda13' extra, "
                "whichever nvidia-smi shows (cuda12 for a V100)"
            ) from error
        raise BackendError(
            f"CUDA is unusable: CuPy does not import ({one_line(error)}). "
            "Keep exactly one of cupy-cuda12x and cupy-cuda13x installed"
        ) from error


@contextmanager
def plain_reductions(cupy: ModuleType) -> Iterator[None]:
    """Have CuPy reduce with its own kernels and not with CUB's, so that a device runs what the tests have run."""
    core = cupy._core
    routines = core.get_routine_accelerators()
    reductions = core.get_reduction_accelerators()
    core.set_routine_accelerators([])
    core.set_reduction_accelerators([])
    try:
        yield
    finally:
        core.set_routine_accelerators(routines)
        core.set_reduction_accelerators(reductions)


def count_devices(cupy: ModuleType) -> int:
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    try:
        if count := int(cupy.cuda.runtime.getDeviceCount()):
            return count
        reason = "no device was found"
    except Exception as error:  # a driver error, or whatever a half-removed CuPy raises
        reason = one_line(error)
    if "InsufficientDriver" in reason:
        remedy = "Install an NVIDIA driver, or the extra that it supports (nvidia-smi shows its CUDA version)"
    elif visible is not None:
        remedy = f"CUDA_VISIBLE_DEVICES is {visible!r}: unset it, or name a GPU that exists"
    else:
        remedy = "Run on a GPU node (SLURM: --gres=gpu:1; Docker: --gpus all; Apptainer: --nv)"
    raise BackendError(f"CUDA is unusable: {reason}. {remedy}")


def describe_device(cupy: ModuleType, index: int) -> str:
    properties = cupy.cuda.runtime.getDeviceProperties(index)
    name = properties["name"].decode()
    memory = properties["totalGlobalMem"] / 2**30
    slowdown = properties.get("singleToDoublePrecisionPerfRatio", 0)
    caveat = f", slow double precision (1/{slowdown})" if slowdown > 4 else ""
    return f"{name}, sm_{properties['major']}{properties['minor']}, {memory:.0f} GiB{caveat}"


def check_index(device: int | None, count: int) -> None:
    if device is not None and device >= count:
        raise BackendError(f"there is no GPU {device}: {count} visible, counted from 0")


def is_gpu_present() -> bool:
    """Tell whether this process may use a GPU, even if CuPy cannot. This makes no CUDA context."""
    if os.environ.get("CUDA_VISIBLE_DEVICES", "0").strip() in ("", "-1", "NoDevFiles"):
        return False
    with suppress(BackendError):
        return count_devices(import_cupy()) > 0
    return any(os.access(node, os.R_OK) for node in glob.glob(DEVICE_NODES))


def confine_to(device: int) -> int:
    """Hide the other GPUs from a process that has not yet used CUDA. Returns the index that this one then has."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = range(len(glob.glob(DEVICE_NODES))) if visible is None else visible.replace(",", " ").split()
    if "cupy" in sys.modules or not 0 <= device < len(names):
        return device
    os.environ["CUDA_VISIBLE_DEVICES"] = str(names[device])
    return 0


def is_spoiled() -> bool:
    """Tell whether an error has left this process's CUDA context unusable for good."""
    try:
        sys.modules["cupy"].cuda.runtime.deviceSynchronize()
    except Exception as error:
        return getattr(error, "status", None) in _STICKY_ERRORS
    return False
