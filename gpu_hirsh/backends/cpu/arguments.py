"""Turns named Python values into the arguments and structures of the C kernels, and refuses any of a wrong type."""

import ctypes
from collections.abc import Mapping
from ctypes import c_double, c_int, c_int64, c_void_p
from functools import cache
from typing import Any

import numpy as np

from .declarations import STRUCTURES

_NUMBERS: dict[str, Any] = {"int": c_int, "int64": c_int64, "double": c_double}
_DTYPES: dict[str, set[np.dtype[Any]]] = {
    "int[]": {np.dtype(np.int32)},
    "int64[]": {np.dtype(np.int64)},
    "float[]": {np.dtype(np.float32)},
    "double[]": {np.dtype(np.float64)},
    "real[]": {np.dtype(np.float32), np.dtype(np.float64)},
    "byte[]": {np.dtype(np.uint8), np.dtype(bool)},
}


def c_type(declared: str) -> Any:
    """Return the ctypes type of a declared one. All that is no number is a pointer."""
    return _NUMBERS.get(declared, c_void_p)


def c_values(owner: str, declared: Mapping[str, str], given: Mapping[str, Any]) -> tuple[list[Any], set[np.dtype[Any]]]:
    """Return the values in their declared order, with addresses for pointers; and the dtypes of the "real" arrays.

    owner: the function or the structure, for an error.
    given: must name each of the declared, with None for a null pointer. The caller keeps them alive.
    """
    if given.keys() != declared.keys():
        raise TypeError(f"{owner}: {sorted(given.keys() ^ declared.keys())} are missing or unknown")
    values = []
    reals = set()
    for name, kind in declared.items():
        value = given[name]
        if kind in _NUMBERS or kind == "address" or value is None:
            values.append(value)
        elif kind in _DTYPES:
            if value.dtype not in _DTYPES[kind] or not value.flags.c_contiguous:
                raise TypeError(f"{owner}: {name} must be a contiguous {kind}, and is of {value.dtype}")
            if kind == "real[]":
                reals.add(value.dtype)
            values.append(value.ctypes.data)
        elif value.name == kind:
            reals |= value.reals
            values.append(value.address)
        else:
            raise TypeError(f"{owner}: {name} must be a {kind}, and is a {value.name}")
    return values, reals


@cache
def _layout(name: str) -> type[ctypes.Structure]:
    members = [(member, c_type(kind)) for member, kind in STRUCTURES[name].items()]
    return type(name, (ctypes.Structure,), {"_fields_": members})


class Structure:
    """One of the declared C structures. It keeps the arrays that it points to, as contiguous copies if need be."""

    def __init__(self, name: str, /, **members: Any) -> None:
        self.name = name
        self._members = {
            member: np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value
            for member, value in members.items()
        }
        values, self.reals = c_values(name, STRUCTURES[name], self._members)
        self._memory = _layout(name)(*values)
        self.address = ctypes.addressof(self._memory)
