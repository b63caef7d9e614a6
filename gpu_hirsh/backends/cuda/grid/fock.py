"""The sums over a grid that make a Fock matrix. A grid's tiles are planned once, and serve every cycle.

cuBLAS sums over short runs of points, which single precision can bear. Those sums are added up in double precision.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Array, Host, slices
from ...base import BLOCK, FIELD_TAU
from ...operands.basis_on_grid import BasisOnGrid
from ...operands.sampled import Sampled
from ..context import Gpu
from ..launch import THREADS, blocks_for
from ..transfer import upload_together
from .screening import DeviceBasis, shells_in_sums
from .tiles import basis_values, rows_of

_RUN = 1024  # points
_MOST_TILE_POINTS = 2**14  # the work grows as the square of the functions that reach a tile
_FUNCTION_BLOCKS = 64


@dataclass(frozen=True)
class _Tile:
    points: slice
    active: Array  # as basis_values.cu has it
    functions: Array

    @property
    def width(self) -> int:
        """The points of each run."""
        return math.gcd(self.points.stop - self.points.start, _RUN)


def _tiles(backend: Gpu, basis: DeviceBasis, grid: BasisOnGrid, rows: float, memory: float) -> list[_Tile]:
    """Return the tiles that any shell reaches. rows: the numbers that are held for each point."""
    fitting = np.clip(memory / (np.dtype(basis.dtype).itemsize * rows), BLOCK, _MOST_TILE_POINTS)
    size = 2 ** int(math.log2(fitting))
    if size not in grid.plans:
        parts = list(slices(len(grid.points), size))
        reached = [each for each in zip(parts, shells_in_sums(backend, basis, grid, parts)) if len(each[1])]
        tables = upload_together(backend.xp, [table for _, shells in reached for table in rows_of(basis, shells)])
        grid.plans[size] = [_Tile(part, *tables[2 * n : 2 * n + 2]) for n, (part, _) in enumerate(reached)]
    return list(grid.plans[size])


def _factors(
    backend: Gpu, basis: DeviceBasis, grid: BasisOnGrid, tile: _Tile, fields: Array, *, with_left: bool
) -> tuple[Array, Array]:
    """Return the two factors of weighted_basis.cu, each as [run, function, term and point]."""
    count = len(tile.functions)
    points = grid.points[tile.points]
    chi = basis_values(backend, basis, points, tile.active, (1 if len(fields) == 1 else 5, count))
    shape = len(points) // tile.width, count, 4 if len(fields) > FIELD_TAU else 1, tile.width
    left = backend.xp.empty(shape, basis.dtype) if with_left else None
    right = backend.xp.empty(shape, basis.dtype)
    backend.kernels["weighted_basis"](
        (blocks_for(len(points)), min(count, _FUNCTION_BLOCKS)),
        THREADS,
        chi=chi,
        fields=fields,
        left=left,
        right=right,
        first=tile.points.start,
        has_left=with_left,
    )
    return None if left is None else left.reshape(*shape[:2], -1), right.reshape(*shape[:2], -1)


def _add_products(backend: Gpu, sums: Array, left: Array, right: Array, rows: Array, columns: Array) -> None:
    """Add left right^T, summed over the runs, to some rows and columns of `sums`."""
    parts = left @ right.transpose(0, 2, 1)
    blocks = blocks_for(len(rows) * len(columns)), 1
    backend.kernels["add_moments"](blocks, THREADS, parts=parts, functions=rows, columns=columns, moments=sums)
    backend.flops += 2.0 * parts.size * left.shape[2]


def basis_matrix(backend: Gpu, grid: BasisOnGrid, fields: Array, memory: float) -> Array:
    count = grid.basis.nao
    basis = DeviceBasis.of(backend, grid.basis, grid.basis.precision)
    fields = backend.to_device(fields)
    half = backend.xp.zeros((count, count))
    for tile in _tiles(backend, basis, grid, count * (4 * len(fields) + count / BLOCK), memory):
        left, right = _factors(backend, basis, grid, tile, fields, with_left=True)
        _add_products(backend, half, left, right, tile.functions, tile.functions)
        del left, right
    return half + half.T


def _rows_by_run(rows: Host, width: int) -> Host:
    """Lay out rows [block, function] of samples as [run, function, block of the run]."""
    return rows.reshape(-1, width // BLOCK, rows.shape[1]).transpose(0, 2, 1)


def basis_projections(backend: Gpu, grid: BasisOnGrid, sampled: Sampled, memory: float) -> Array:
    xp = backend.xp
    count = grid.basis.nao
    basis = DeviceBasis.of(backend, grid.basis, sampled.values.dtype.type)
    half = xp.zeros((count, sampled.rows.shape[1]))
    for tile in _tiles(backend, basis, grid, 2 * sum(half.shape) + half.size / BLOCK, memory):
        blocks = slice(tile.points.start // BLOCK, tile.points.stop // BLOCK)
        if not len(present := sampled.present(blocks)):
            continue
        columns, rows = upload_together(xp, [present, _rows_by_run(sampled.rows[blocks, present], tile.width)])
        weighted = _factors(backend, basis, grid, tile, grid.volumes[None], with_left=False)[1]
        values = xp.take(sampled.values, rows, axis=0).reshape(len(rows), len(present), -1)
        _add_products(backend, half, weighted, values, tile.functions, columns)
        del weighted, values
    half *= 2
    return half
