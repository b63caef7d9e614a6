"""The real CuPy on a mock GPU.

CuPy's compiled modules reach CUDA through function pointers that two of them export. Replacing those, before the others
are imported, leaves all of CuPy above them as it is: its arrays, its pools, its checks and its kernels' source.
"""

import ctypes
import re
import sys
import traceback
from functools import cache, partial
from importlib import import_module, metadata
from pathlib import Path

import numpy as np

from .device import Device
from .kernels import Kernel, build
from .libraries import Libraries

VERSION = "14.3.0"  # as the extra mock-gpu pins it
_TYPES = {"PyObject *": ctypes.py_object, "int": ctypes.c_int, "size_t": ctypes.c_size_t, "unsigned int": ctypes.c_uint}
_ATTRIBUTES = {1: 1024, 8: 49152, 10: 32, 16: 108, 39: 2048, 75: 8, 76: 0}  # an A100's, by cudaDeviceAttr
_CALLBACKS = []  # C holds their addresses
ctypes.pythonapi.Py_IncRef(ctypes.py_object(_CALLBACKS))  # CuPy still calls them while Python shuts down
# A callback cannot leave a Python error set, so C asks CuPy to raise its own.
_FAILING_MALLOC = """
extern "C" {
long (*allocate)(unsigned long, int);
void *(*check_status)(int, int);
long checked(unsigned long size, int flag)
{
    const long address = allocate(size, flag);
    if (!address) check_status(2, 1);
    return address;
}
}
"""


def is_available():
    try:
        return metadata.version("cupy-cuda12x") == VERSION and sys.platform == "linux"
    except metadata.PackageNotFoundError:
        return False


def _capsule_function(name, result, *arguments):
    return ctypes.PYFUNCTYPE(result, ctypes.py_object, *arguments)((f"PyCapsule_{name}", ctypes.pythonapi))


_signature = _capsule_function("GetName", ctypes.c_char_p)
_pointer = _capsule_function("GetPointer", ctypes.c_void_p, ctypes.c_char_p)
_set_pointer = _capsule_function("SetPointer", ctypes.c_int, ctypes.c_void_p)


def _replace(device, module, functions):
    for name, function in functions.items():
        capsule = module.__pyx_capi__[name]
        result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", _signature(capsule).decode()).groups()
        arguments = [argument for argument in listed.split(", ") if argument != "void"]
        count = sum("__pyx_" not in each for each in arguments)

        def call(*values, function=function, count=count, result=result):
            try:
                return function(*values[:count])
            except Exception:  # ctypes would only print it
                device.faults.append(traceback.format_exc())
                return None if result == "PyObject *" else 0

        _CALLBACKS.append(
            ctypes.PYFUNCTYPE(*(_TYPES.get(kind, ctypes.c_ssize_t) for kind in (result, *arguments)))(call)
        )
        _set_pointer(capsule, ctypes.cast(_CALLBACKS[-1], ctypes.c_void_p))
        setattr(module, name, function)


def _nothing(*_):
    return None


def _replace_runtime(device, runtime, folder):
    def free_memory():
        device.touched.add(device.current)
        device.counts["questions about memory"] += 1
        return (device.claims_free or device.memory) - device.used, device.memory

    _replace(device, runtime, {
        "getDeviceCount": lambda: device.devices, "getDevice": lambda: device.current,
        "setDevice": partial(setattr, device, "current"), "_ensure_context": _nothing,
        "driverGetVersion": lambda: device.driver, "runtimeGetVersion": lambda: 12090,
        "getDeviceProperties": lambda _: {"name": b"mock", "totalGlobalMem": device.memory, "major": 8, "minor": 0},
        "deviceGetAttribute": lambda attribute, _: _ATTRIBUTES.get(attribute, 0), "memGetInfo": free_memory,
        "malloc": device.allocate, "free": device.release, "hostAlloc": device.pin, "freeHost": device.release,
        "pointerGetMemoryType": lambda address: int(device.is_pinned(address)),
        "memcpy": device.copy_and_wait, "memcpyAsync": device.copy, "memset": device.fill, "memsetAsync": device.fill,
        "deviceSynchronize": device.wait, "streamSynchronize": device.wait, "streamWaitEvent": device.stream_waits,
        "streamCreateWithFlags": device.new_handle, "streamCreateWithPriority": device.new_handle,
        "streamDestroy": device.drain, "streamIsCapturing": lambda _: 0,
        "eventCreate": device.new_handle, "eventCreateWithFlags": device.new_handle, "eventRecord": device.record,
        "eventQuery": device.reach, "eventSynchronize": device.wait_for_event,
        "eventDestroy": lambda event: device.marks.pop(event, None),
    })  # fmt: skip
    _CALLBACKS.append(library := ctypes.PyDLL(build(_FAILING_MALLOC, folder)))
    for slot, name in (("allocate", "malloc"), ("check_status", "check_status")):
        capsule = runtime.__pyx_capi__[name]
        ctypes.c_void_p.in_dll(library, slot).value = _pointer(capsule, _signature(capsule))
    _set_pointer(runtime.__pyx_capi__["malloc"], ctypes.cast(library.checked, ctypes.c_void_p))


def _replace_driver(device, driver, sources, folder):
    includes, kernels = str(Path(driver.__file__).parents[3] / "cupy" / "_core" / "include"), [None]

    def function(module, name):
        kernels.append(Kernel(sources[module], name, folder, includes))
        return len(kernels) - 1

    def launch(index, gx, gy, gz, bx, by, bz, _shared, stream, arguments, _extra):
        assert 0 < gx < 2**31 and 0 < gy < 2**16 and 0 < bx <= 1024 and gz == by == bz == 1
        kernel = kernels[index]
        device.launches[kernel.name] += 1
        if not device.skips(kernel.name):
            with device.own_time():
                work = kernel.bound((gx, gy, bx), arguments)
            device.submit(stream, kernel.name, work)

    _replace(device, driver, {
        "moduleLoadData": int, "moduleUnload": _nothing, "moduleGetFunction": function, "launchKernel": launch,
        "ctxGetCurrent": lambda: 8, "funcGetAttribute": lambda *_: 1024,
    })  # fmt: skip


def _replace_libraries(device):
    # By their full names: as attributes of their package, they would first look for NVIDIA's libraries.
    cublas, cusolver = (import_module(f"cupy_backends.cuda.libs.{name}") for name in ("cublas", "cusolver"))
    calls = Libraries(device)
    for module in (cublas, cusolver):
        module.create, module.destroy, module.setStream = device.new_handle, _nothing, _nothing
    cublas.getVersion, cublas.getMathMode, cublas.setMathMode = lambda _: 120900, lambda _: 0, _nothing
    cublas.gemmEx, cublas.gemmStridedBatchedEx, cublas.dtrsm = calls.gemm, calls.strided, calls.trsm
    cublas.dgemmBatched, cublas.sgemmBatched = partial(calls.batched, np.float64), partial(calls.batched, np.float32)
    cusolver.dpotrf, cusolver.dpotrf_bufferSize = calls.potrf, lambda *_: 1
    cusolver.xsyevd, cusolver.xsyevd_bufferSize = calls.syevd, lambda *_: (8, 8)
    cusolver.createParams, cusolver.destroyParams = device.new_handle, _nothing


@cache
def install(folder):
    """Returns the device, which shows no GPU until it is configured. folder: for the built kernels."""
    assert "cupy" not in sys.modules, "CuPy has already taken the real CUDA's functions"
    from cupy_backends.cuda.api import driver, runtime

    device, sources = Device(), [None]
    _replace_runtime(device, runtime, folder)
    _replace_driver(device, driver, sources, folder)
    _replace_libraries(device)
    device.configure(devices=2)  # CuPy sizes its tables by the count that it first sees
    import cupy

    def compile_module(source, *_, **__):
        sources.append(source)
        (module := cupy.cuda.function.Module()).load(str(len(sources) - 1).encode())
        return module

    cupy.cuda.compiler._compile_module_with_cache = compile_module
    cupy.cuda.thrust.argsort = Libraries(device).argsort
    cupy._core.set_routine_accelerators([])  # as in a session of the back end, for the tests that open none
    cupy._core.set_reduction_accelerators([])
    cupy.empty(1)
    cupy.get_default_memory_pool().free_all_blocks()
    cupy.cuda.get_current_stream()
    cupy.cuda.device.get_cublas_handle()
    cupy.cuda.device.get_cusolver_handle()
    device.configure(devices=0)
    return device
