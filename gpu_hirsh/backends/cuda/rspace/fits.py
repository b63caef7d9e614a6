"""A fit's metric, and its coefficients."""

import importlib

import numpy as np

from ....support.arrays import Array
from ...operands.auxiliary_table import AuxiliaryTable
from ...operands.metric_table import boys_table, by_degree, derivative_places, harmonic_derivatives
from ..context import Gpu

_THREADS = 64
_MOST_BLOCKS = 2048
_ANGULAR = 8 * 15 * 15  # numbers of the kernel's scratch


def metric(backend: Gpu, rows: AuxiliaryTable, columns: AuxiliaryTable | None) -> Array:
    put = backend.to_device
    sides = (rows, columns) if columns else (rows,)
    both = AuxiliaryTable(sum((side.elements for side in sides), ()), np.concatenate([side.centres for side in sides]))
    kinds, numbers = both.kinds
    firsts = np.concatenate([side.first[:-1] for side in sides])
    parts, values, places = by_degree(kinds)
    constants = {"terms": harmonic_derivatives(), "polynomials": derivative_places(), "boys": boys_table()}
    tables = backend.while_alive(
        boys_table(), "metric", lambda: {name: put(array) for name, array in constants.items()}
    )
    # For l and l', a step holds (min(l, l') + 1) times their counts, which is no more than for l or l' with itself.
    step = int(
        (parts[:, :2].max(axis=1).reshape(len(kinds), -1) ** 2 * np.arange(1, len(parts) // len(kinds) + 1)).max()
    )
    length = len(derivative_places()) + _ANGULAR + 3 * step
    out = backend.xp.zeros((rows.size, sides[-1].size))

    def fill(memory: float) -> None:
        blocks = int(np.clip(memory / (16 * length), 1, min(len(rows.centres) * len(sides[-1].centres), _MOST_BLOCKS)))
        backend.kernels["metric"](
            (blocks, 1),
            _THREADS,
            centres=put(both.centres),
            kinds=put(np.c_[numbers, firsts].astype(np.int32)),
            parts=put(parts),
            numbers=put(values),
            places=put(places),
            scratch=backend.xp.empty((blocks, length)),
            out=out,
            nrow=len(rows.centres),
            top=max(kind.degrees.max() for kind in kinds),
            step_size=step,
            **tables,
        )

    backend.on_device(fill)
    return out


def solve(backend: Gpu, metric: Array, moments: Array, ridge: float) -> tuple[Array, Array]:
    """Return a fit's coefficients and its least pivot, which is positive unless the factorisation failed.

    The caller looks at that once it has come, as to ask now would be to wait for the device.
    """
    cupyx = importlib.import_module("cupyx")
    triangular = importlib.import_module("cupyx.scipy.linalg").solve_triangular
    diagonal = metric.ravel()[:: len(metric) + 1]
    diagonal += ridge
    with cupyx.errstate(linalg="ignore"):
        upper = backend.xp.linalg.cholesky(metric).T  # by columns, as cuBLAS reads it
    return triangular(upper, triangular(upper, moments, trans="T"), overwrite_b=True), upper.diagonal().min()
