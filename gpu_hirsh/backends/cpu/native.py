"""Loading the compiled kernels of kernels/cpu, and calling them."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_double, c_int, c_int64, c_void_p
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import lib

from ...errors import BackendError, MemoryLimitError, one_line

INSTRUCTION_SETS = {"avx512": 8, "avx2": 4, "portable": 2}  # doubles in a vector
PANEL = 6  # as in simd.h


_this_thread = threading.local()


def become_worker() -> None:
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


class _Pointer:
    """A contiguous array of one dtype, or None."""

    def __init__(self, dtype: type) -> None:
        self.dtype = np.dtype(dtype)

    def from_param(self, array: Any) -> c_void_p:
        if array is None:
            return c_void_p()
        if array.dtype != self.dtype or not array.flags.c_contiguous:
            raise TypeError(f"expected a contiguous array of {self.dtype}")
        return c_void_p(array.ctypes.data)


_TYPES: dict[str, Any] = {
    "i": c_int,
    "l": c_int64,
    "d": c_double,
    "S": c_void_p,
    "D": _Pointer(np.float64),
    "F": _Pointer(np.float32),
    "I": _Pointer(np.int32),
    "L": _Pointer(np.int64),
}
# After the thread count. Lower case is a number, upper case an array, S a structure or an address.
_SIGNATURES = {
    "orbital_fields_single": "SSDDliDlID",
    "orbital_fields_double": "SSDDliDlID",
    "atomic_overlaps": "SDDiDDDildDD",
    "stockholder": "SDldDDDDI",
    "becke_cells": "SDlID",
    "sort_points": "Dll",
    "metric": "SSiDDdD",
    "local_overlaps_single": "SFldDD",
    "local_overlaps_double": "SDldDD",
    "exact_pairs": "SIlDiFdLdDD",
    "integral_blocks": "SIILlFdD",
    "potentials": "SDDDlDddD",
    "pair_sums": "SllDD",
    "half_transform": "SSllSl",
    "crossed_exchange": "SDlDD",
    "mixed_exchange": "SSDD",
    "ascend_single": "SDDlI",
    "ascend_double": "SDDlI",
    "log_density_single": "SDlD",
    "log_density_double": "SDlD",
    "auxiliary_moments_single": "SSlDD",
    "auxiliary_moments_double": "SSlDD",
    "fitted_potential_single": "SSFDD",
    "fitted_potential_double": "SSDDD",
    "sparse_pair_sums_single": "SllDDD",
    "sparse_pair_sums_double": "SllDDD",
}


class Structure:
    """A C structure whose members are all 8 bytes: int64_t, double, or a pointer to what it keeps."""

    def __init__(self, *members: Any) -> None:
        self._kept = [np.ascontiguousarray(m) if isinstance(m, np.ndarray) else m for m in members]
        self._words = np.zeros(len(members), np.int64)
        for index, member in enumerate(self._kept):
            if isinstance(member, float):
                self._words.view(np.float64)[index] = member
            else:
                held = member._words if isinstance(member, Structure) else member
                self._words[index] = held.ctypes.data if isinstance(held, np.ndarray) else held
        self._as_parameter_ = c_void_p(self._words.ctypes.data)


class Kernels:
    def __init__(self, instruction_set: str) -> None:
        stem = Path(__file__).with_name(f"_kernels_{instruction_set}")
        path = next((f"{stem}{end}" for end in EXTENSION_SUFFIXES if Path(f"{stem}{end}").exists()), None)
        if path is None:
            raise BackendError("the native kernels were not built: install a C compiler and reinstall")
        try:
            with _without_spinning():
                self.library = ctypes.CDLL(path)
            for name, signature in _SIGNATURES.items():
                getattr(self.library, name).argtypes = [c_int, *(_TYPES[letter] for letter in signature)]
        except (OSError, AttributeError) as error:  # the second: built from an older checkout
            raise BackendError(f"the native kernels do not load ({one_line(error)}): reinstall") from error
        self.instruction_set = instruction_set
        self.lanes = int(self.library.vector_lanes())

    @property
    def threads(self) -> int:
        """PySCF's count, which follows OMP_NUM_THREADS; but one within a task, as the other cores have their own."""
        return 1 if hasattr(_this_thread, "is_worker") or not self.library.has_openmp() else int(lib.num_threads())

    def __call__(self, name: str, *arguments: Any) -> None:
        if getattr(self.library, name)(self.threads, *arguments):
            raise MemoryLimitError(f"out of memory in the {name} kernel")


_load = cache(Kernels)


def load_kernels() -> Kernels:
    """The widest build that this processor runs, or the one that GPU_HIRSH_SIMD names."""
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
