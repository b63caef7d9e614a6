"""Loading the compiled kernels of kernels/cpu, and calling them."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import lib

from ...errors import BackendError, MemoryLimitError, one_line
from .arguments import c_type, c_values
from .declarations import FUNCTIONS, FUNCTIONS_BY_PRECISION

INSTRUCTION_SETS = {"avx512": 8, "avx2": 4, "portable": 2}  # doubles in a vector
_LIBRARY = "_kernels_{}.so"  # as setup.py names it on every system
PANEL = 6  # as in simd.h
_SUFFIXES = {np.dtype(np.float32): "_single", np.dtype(np.float64): "_double"}


_this_thread = threading.local()


def become_worker() -> None:
    """Mark this thread as one of several that run tasks, so that its kernels take one core."""
    _this_thread.is_worker = True


@contextmanager
def _without_spinning() -> Iterator[None]:
    """OpenMP reads this as it loads. Its idle threads would take the cores from those of another process."""
    is_ours = "OMP_WAIT_POLICY" not in os.environ
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    try:
        yield
    finally:
        if is_ours:
            del os.environ["OMP_WAIT_POLICY"]


class Kernels:
    """The library of kernels that was built for one instruction set."""

    def __init__(self, instruction_set: str) -> None:
        path = Path(__file__).with_name(_LIBRARY.format(instruction_set))
        if not path.exists():
            raise BackendError("the native kernels were not built: install a C compiler and reinstall")
        try:
            with _without_spinning():
                self.library = ctypes.CDLL(str(path))
            self._declare_functions()
        except (OSError, AttributeError) as error:  # the second: built from an older checkout
            raise BackendError(f"the native kernels do not load ({one_line(error)}): reinstall") from error
        self.instruction_set = instruction_set
        self.lanes = int(self.library.vector_lanes())

    @property
    def threads(self) -> int:
        """PySCF's count, which follows OMP_NUM_THREADS; but one within a task, as the other cores have their own."""
        return 1 if hasattr(_this_thread, "is_worker") or not self.library.has_openmp() else int(lib.num_threads())

    def _declare_functions(self) -> None:
        by_precision = {name + end: each for name, each in FUNCTIONS_BY_PRECISION.items() for end in _SUFFIXES.values()}
        for name, declared in (FUNCTIONS | by_precision).items():
            getattr(self.library, name).argtypes = [ctypes.c_int, *map(c_type, declared.values())]

    def __call__(self, name: str, /, *, precision: type | None = None, **arguments: Any) -> None:
        """Run a kernel, with its arguments named as in declarations.py.

        precision: of a kernel that is built in both; by default that of its "real" arrays.
        """
        values, reals = c_values(name, FUNCTIONS.get(name) or FUNCTIONS_BY_PRECISION[name], arguments)
        if name in FUNCTIONS_BY_PRECISION:
            if precision is not None:
                reals.add(np.dtype(precision))
            if len(reals) != 1:
                raise TypeError(f"{name}: its arrays must all have one precision")
            name += _SUFFIXES[reals.pop()]
        if getattr(self.library, name)(self.threads, *values):
            raise MemoryLimitError(f"out of memory in the {name} kernel")


_load = cache(Kernels)


def load_kernels() -> Kernels:
    """Load the widest build that this processor runs, or the one that GPU_HIRSH_SIMD names."""
    widest = _load("portable").library.widest_supported_lanes()
    usable = [name for name, lanes in INSTRUCTION_SETS.items() if lanes <= widest]
    if chosen := os.environ.get("GPU_HIRSH_SIMD"):
        if chosen not in usable:
            raise BackendError(f"GPU_HIRSH_SIMD={chosen}: this processor runs {', '.join(usable)}")
        return _load(chosen)
    for name in usable[:-1]:
        try:
            return _load(name)
        except BackendError:
            continue  # an old compiler builds only some
    return _load("portable")
