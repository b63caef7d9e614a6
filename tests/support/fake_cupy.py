"""A strict stand-in for the part of CuPy that the package uses.

Host and device arrays do not mix, fresh memory holds NaN, memory is finite, and work queued on a
stream happens only when that stream is waited for, so that reusing a buffer too early shows.
"""

import contextlib
import operator
import weakref
from types import ModuleType, SimpleNamespace

import numpy as np

FUNCTIONS = "abs ascontiguousarray concatenate exp log minimum ones sqrt stack take vdot zeros"
METHODS = "astype max min ravel reshape sum transpose view"
OPERATORS = "add sub mul truediv matmul pow"


class OutOfMemoryError(MemoryError):
    pass


def make_cupy(emulator, *, memory=2**31, claims_free=None, devices=1):
    """claims_free: what the device reports, as if another process then took the rest."""
    cupy = ModuleType("cupy")
    state = cupy.state = SimpleNamespace(
        used=0, refusals=0, stream=None, device=0, launches=[], downloads=[], streams=[]
    )

    def release(size):
        state.used -= size

    class ndarray:
        __array_ufunc__ = None

        def __init__(self, data, owner=None):
            self._data, self._owner = data, owner
            if owner is None:
                if state.used + data.nbytes > memory:
                    state.refusals += 1
                    raise OutOfMemoryError(f"Out of memory allocating {data.nbytes} bytes")
                state.used += data.nbytes
                weakref.finalize(self, release, data.nbytes)

        def __array__(self, *_, **__):
            raise TypeError("Implicit conversion to a NumPy array is not allowed")

        def __len__(self):
            return len(self._data)

        def __iter__(self):
            return (self[n] for n in range(len(self)))

        def __float__(self):
            return float(self._data)

        def __getitem__(self, index):
            return call(operator.getitem, self, index)

        def __setitem__(self, index, value):
            self._data[unwrap(index)] = unwrap(value)

        def get(self):
            state.downloads.append(self._data.size)
            return self._data.copy()

        def set(self, host, stream):
            assert isinstance(host, np.ndarray) and (host.shape, host.dtype) == (self.shape, self.dtype)
            stream.queue.append(lambda: np.copyto(self._data, host))

        T = property(lambda self: call(np.transpose, self))

    def unwrap(value):
        if isinstance(value, np.ndarray):
            raise TypeError("Unsupported type <class 'numpy.ndarray'>")
        if isinstance(value, tuple | list):
            return type(value)(map(unwrap, value))
        return value._data if isinstance(value, ndarray) else value

    def call(function, *arguments, **keywords):
        result = np.asarray(function(*unwrap(arguments), **{k: unwrap(v) for k, v in keywords.items()}))
        first = arguments[0]
        is_view = isinstance(first, ndarray) and np.may_share_memory(result, first._data)
        return ndarray(result, first if is_view else None)

    def lifted(function):
        return lambda *arguments, **keywords: call(function, *arguments, **keywords)

    for name in ("shape", "dtype", "ndim", "size", "flags"):
        setattr(ndarray, name, property(operator.attrgetter(f"_data.{name}")))
    for name in [
        *METHODS.split(),
        *(f"__{kind}{op}__" for op in OPERATORS.split() for kind in ("", "r", "i")),
    ]:
        setattr(ndarray, name, lifted(getattr(np.ndarray, name)))
    for name in FUNCTIONS.split():
        setattr(cupy, name, lifted(getattr(np, name)))

    class Stream(contextlib.AbstractContextManager):
        def __init__(self, non_blocking):
            self.queue = []
            state.streams.append(self)

        def __enter__(self):
            state.stream = self

        def __exit__(self, *_):
            state.stream = None

        def synchronize(self):
            while self.queue:
                self.queue.pop(0)()

    class Device(contextlib.AbstractContextManager):
        def __init__(self, index=None):
            self.id = state.device if index is None else index

        def __enter__(self):
            self.before, state.device = state.device, self.id

        def __exit__(self, *_):
            state.device = self.before

        def synchronize(self):
            for stream in state.streams:
                stream.synchronize()

        mem_info = property(lambda self: ((claims_free or memory) - state.used, memory))

    class RawKernel:
        def __init__(self, code, name, options):
            self.code, self.name = code, name

        def compile(self):
            """Put off until the first launch, as a test uses few of the kernels."""

        def __call__(self, grid, block, arguments):
            assert all(type(n) is int and n > 0 for n in (*grid, *block)) and grid[1] < 2**16 and block[0] <= 1024
            state.launches.append((self.name, state.device))
            path, values = emulator.build(self.code, self.name), unwrap(arguments)
            if state.stream:
                state.stream.queue.append(lambda: emulator.run(path, (*grid, *block), values))
            else:
                emulator.run(path, (*grid, *block), values)

    properties = {"name": b"emulated", "totalGlobalMem": memory, "major": 8, "minor": 0}
    pool = SimpleNamespace(free_all_blocks=lambda: None, free_bytes=lambda: 0, get_limit=lambda: 0)
    cupy.__version__, cupy.ndarray, cupy.RawKernel = "stand-in", ndarray, RawKernel
    cupy.asarray = lambda host: ndarray(np.array(host))
    cupy.asnumpy = ndarray.get
    cupy.empty = lambda shape, dtype=float: ndarray(np.full(shape, np.nan if np.dtype(dtype) == float else -1, dtype))
    cupy.get_default_memory_pool = lambda: pool
    cupy.cuda = SimpleNamespace(
        Device=Device,
        Stream=Stream,
        alloc_pinned_memory=bytearray,
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        runtime=SimpleNamespace(
            getDeviceCount=lambda: devices,
            getDeviceProperties=lambda index: properties,
            runtimeGetVersion=lambda: 12090,
            driverGetVersion=lambda: 13000,
        ),
    )
    return cupy
