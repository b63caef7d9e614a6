"""The Coulomb metric of an auxiliary basis on the device. The host makes each integral once, and only one triangle."""

import importlib
from itertools import pairwise

import numpy as np

from ...support.arrays import Array, Host, slices
from ..operands.auxiliary_table import AuxiliaryTable
from .context import Gpu

_RUN = 12  # centres


def _mixing(backend: Gpu, basis: AuxiliaryTable) -> Array:
    blocks = {element: backend.to_device(element.mixing) for element in set(basis.elements)}
    matrix, start = backend.xp.zeros((sum(len(element.mixing) for element in basis.elements), basis.size)), 0
    for element, (first, last) in zip(basis.elements, pairwise(basis.first.tolist())):
        matrix[start : (start := start + len(element.mixing)), first:last] = blocks[element]
    return matrix


def whole_metric(backend: Gpu, auxiliary: AuxiliaryTable) -> Array:
    xp, first, runs = backend.xp, auxiliary.first.tolist(), []
    metric = xp.empty((auxiliary.size,) * 2)
    for run in slices(len(auxiliary.centres), _RUN):
        basis, rows = auxiliary.only(np.arange(run.start, run.stop)), slice(first[run.start], first[run.stop])
        runs.append((basis, rows, mixing := _mixing(backend, basis)))
        for other, columns, other_mixing in runs:
            raw = basis.raw_metric() if other is basis else other.raw_metric(basis).T
            block = mixing.T @ backend.to_device(raw) @ other_mixing
            metric[rows, columns], metric[columns, rows] = block, block.T
    identity = xp.eye(int(np.diff(first).max()))
    for start, stop in pairwise(first):
        metric[start:stop, start:stop] = identity[: stop - start, : stop - start]  # by construction
    return metric


def part_of(backend: Gpu, whole: Array, auxiliary: AuxiliaryTable, centres: Host, others: Host) -> Array:
    rows, columns = (backend.to_device(auxiliary.functions_of(each)) for each in (centres, others))
    return whole[rows[:, None], columns]


def solve(backend: Gpu, metric: Array, moments: Array, ridge: float) -> Array:
    cupyx, triangular = importlib.import_module("cupyx"), importlib.import_module("cupyx.scipy.linalg").solve_triangular
    metric.ravel()[:: len(metric) + 1] += ridge
    with cupyx.errstate(linalg="raise"):  # or a failure would be NaN
        lower = backend.xp.linalg.cholesky(metric)
    return triangular(lower, triangular(lower, moments, lower=True), trans="T", lower=True)
