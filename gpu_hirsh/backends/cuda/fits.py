"""Solving for a fit's coefficients on the device."""

import importlib

from ...support.arrays import Array
from .context import Gpu


def solve(backend: Gpu, metric: Array, moments: Array, ridge: float) -> Array:
    cupyx, triangular = importlib.import_module("cupyx"), importlib.import_module("cupyx.scipy.linalg").solve_triangular
    metric.ravel()[:: len(metric) + 1] += ridge
    with cupyx.errstate(linalg="raise"):  # or a failure would be NaN
        lower = backend.xp.linalg.cholesky(metric)
    return triangular(lower, triangular(lower, moments, lower=True), trans="T", lower=True)
