"""LAPACK's solver for a positive definite matrix, called so that other threads go on. SciPy's wrapper holds them up."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack

from .arrays import Host


@cache
def _routine(name: str) -> Any:
    """Find a LAPACK routine of eight arguments among those that SciPy exports for Cython."""
    capsule = cython_lapack.__pyx_capi__[name]
    python = ctypes.pythonapi
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", python))(capsule)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", python))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 8)(address(capsule, signature))


def solve_positive(matrix: Host, right: Host) -> Host:
    """Solve matrix @ x = right for x [row, column]. The matrix is overwritten."""
    matrix = np.asfortranarray(matrix if matrix.flags.f_contiguous else matrix.T, float)
    solution = np.array(right, float, order="F")
    rows, columns, status = (ctypes.c_int(number) for number in (*solution.shape, 0))
    size = ctypes.byref(rows)
    count = ctypes.byref(columns)
    _routine("dposv")(b"L", size, count, matrix.ctypes.data, size, solution.ctypes.data, size, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return solution
