"""The potential of a fitted density on a grid. That of the far centres is interpolated across each patch."""

import numpy as np

from ....backends.base import BLOCK, Backend
from ....backends.operands.auxiliary_table import AuxiliaryTable
from ....backends.operands.products import Products
from ....grids.molecular import Grid
from ....job.job import Job
from ....space.samples import patches, whole
from ....support.arrays import Array, Host, runs_needed
from .proxies import Box

_ORDER = 6
_WORTH_INTERPOLATING = 80  # far centres
_ELECTRONS = 10.0  # on a patch, generously


def potential_at(backend: Backend, auxiliary: AuxiliaryTable, coefficients: Host, points: Array) -> Array:
    """Return sum_P coefficients[P] V_P at each point, multiplied in the coefficients' precision."""
    ones = backend.xp.ones((1, len(points)))
    wanted = np.ones((runs_needed(len(points), BLOCK), 1), bool)
    unit = Products(points, ones, ones, ones[0], np.zeros((1, 2), int), wanted, coefficients.dtype.type)
    values = backend.xp.zeros(len(points))
    backend.add_fitted_potential(values, auxiliary, unit, backend.to_device(coefficients[:, None]))
    return values


def potential_on(job: Job, auxiliary: AuxiliaryTable, coefficients: Host, grid: Grid) -> Array:
    """Return that sum on a whole grid, for a density that leaves each centre about neutral."""
    backend = job.backend
    dtype = job.plan.precision.samples
    coefficients = coefficients.astype(dtype)

    def of_centres(is_chosen: Host, points: Array) -> Array:
        centres = np.flatnonzero(is_chosen)
        if not len(centres):
            return backend.xp.zeros(len(points))
        return potential_at(backend, auxiliary.only(centres), coefficients[auxiliary.functions_of(centres)], points)

    def on_patch(part: slice) -> Array:
        points = grid.points[part]
        box = Box.around(backend, points, _ORDER)
        is_far = box.serves(auxiliary.centres, np.ones(len(auxiliary.centres)), _ELECTRONS, job.plan.cuts.proxy)
        if np.count_nonzero(is_far) < _WORTH_INTERPOLATING:
            return potential_at(backend, auxiliary, coefficients, points)
        at_nodes = of_centres(is_far, backend.to_device(box.nodes))
        return of_centres(~is_far, points) + at_nodes.astype(dtype) @ backend.lagrange_shares(box, points, dtype)

    return backend.xp.concatenate(list(backend.map(on_patch, patches(backend, whole(grid)))))
