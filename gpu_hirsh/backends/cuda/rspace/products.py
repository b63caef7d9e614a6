"""Products against auxiliary potentials: point-wise kernels on tiles of points, and cuBLAS between them.

The host decides what matters to each tile from the boxes of its blocks, so no tile waits for the device.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....support.arrays import Array, Host, runs_needed
from ...base import BLOCK
from ...operands.auxiliary_table import FIRST_LOG, LOG_STEP, RADII, AuxiliaryTable, legendre_steps
from ...operands.lagrange import Lattice, chebyshev_nodes
from ...operands.products import Products
from ...operands.sampled import Sampled
from ..context import Gpu
from ..tiles import MOST_TILE_POINTS, THREADS, blocks_for

_RUN = 2048  # points that cuBLAS sums over in single precision
_FEW_PRODUCTS = 8  # as in products.cu


@dataclass(frozen=True)
class _Tile:
    points: slice
    functions: Host  # those that reach it
    wanted: Host  # its products
    active: Host  # as the kernel has it


class _Fit:
    def __init__(self, backend: Gpu, auxiliary: AuxiliaryTable, products: Products) -> None:
        self.backend = backend
        self.auxiliary = auxiliary
        self.products = products
        put = backend.to_device
        atoms, degrees, reaches, far, values = auxiliary.flat

        def radial_tables() -> dict[str, Array]:
            real = {"reaches": reaches, "far": far, "values": values, "legendre": legendre_steps()}
            return {name: put(each.astype(products.dtype)) for name, each in real.items()} | {"degrees": put(degrees)}

        self.tables = backend.once(f"potentials {products.dtype}", values, radial_tables)
        self.tables = self.tables | {"atoms": put(atoms), "centres": put(auxiliary.centres)}
        # Over the radial functions of all centres:
        self.owner = owner = np.repeat(np.arange(len(atoms)), atoms[:, 2])
        place = np.arange(len(owner)) - (np.cumsum(atoms[:, 2]) - atoms[:, 2])[owner]
        self.widths = 2 * degrees[atoms[owner, 1] + place] + 1
        self.reach = np.where(place < atoms[owner, 3], np.inf, np.sqrt(reaches[atoms[owner, 1] + place]))
        self.factors: dict[str, Any] = {"factor": put(products.factor), "nsampled": 0}
        if isinstance(sampled := products.left, Sampled):
            self.factors |= {"samples": sampled.values, "rows": put(sampled.rows), "nsampled": sampled.rows.shape[1]}
        else:
            self.factors |= {"left": put(products.left), "right": put(products.right)}

    def _next_tile(self, first: int, work: Callable[[_Tile], None], memory: float) -> int:
        """Run `work` on the tile that starts at the point `first`, and return where it ends."""
        products = self.products
        owner = self.owner
        rows = self.auxiliary.size * (1 + len(products.pairs) / _RUN) + 2 * len(products.pairs)
        size = int(np.clip(memory / 2 / (np.dtype(products.dtype).itemsize * rows), BLOCK, MOST_TILE_POINTS))
        unit = _RUN if size > _RUN else BLOCK
        part = slice(first, min(first + size // unit * unit, len(products.points)))
        wanted = np.flatnonzero(products.wanted[first // BLOCK : runs_needed(part.stop, BLOCK)].any(axis=0))
        if len(wanted):
            nearest = self.backend.runs.distances(products.points[part], _RUN, self.auxiliary.centres).min(axis=0)
            alive = self.reach > nearest[owner]
            sizes = np.bincount(owner, alive * self.widths)
            active = np.c_[np.arange(len(sizes)), np.cumsum(sizes) - sizes, np.bincount(owner, alive)].astype(np.int32)
            tile = _Tile(part, np.flatnonzero(np.repeat(alive, self.widths)), wanted, active)
            work(tile)
            self.backend.flops += 2.0 * len(tile.functions) * len(wanted) * (part.stop - first)
        return part.stop

    def on_each_tile(self, work: Callable[[_Tile], None]) -> None:
        """Run `work` on each tile. It must add to its result last, so that it can start again if memory runs out."""
        first = 0
        while first < len(self.products.points):
            first = self.backend.on_device(partial(self._next_tile, first, work))

    def potentials(self, tile: _Tile, width: int) -> Array:
        """Return the auxiliary potentials on a tile, [run of `width` points, function, point]."""
        points = self.products.points[tile.points]
        backend = self.backend
        potentials = backend.xp.empty(
            (runs_needed(len(points), width), len(tile.functions), width), self.products.dtype
        )
        backend.kernels["auxiliary_potentials"](
            (blocks_for(len(potentials) * width), len(tile.active)),
            THREADS,
            points=points,
            potentials=potentials,
            active=backend.to_device(tile.active),
            nodes=len(RADII),
            first_log=FIRST_LOG,
            log_step=LOG_STEP,
            **self.tables,
        )
        return potentials

    def with_products(self, tile: _Tile, table: Array, out: Array | None = None) -> None:
        width = table.size // len(tile.wanted)
        pairs = self.products.pairs[tile.wanted].astype(np.int32)
        blocks = blocks_for(width), runs_needed(len(pairs), _FEW_PRODUCTS) if out is None else 1
        self.backend.kernels["products"](
            blocks,
            THREADS,
            table=table.ravel(),
            pairs=self.backend.to_device(pairs),
            out=out,
            first=tile.points.start,
            end=tile.points.stop,
            width=width,
            for_moments=out is None,
            **self.factors,
        )


def add_auxiliary_moments(backend: Gpu, moments: Array, auxiliary: AuxiliaryTable, products: Products) -> None:
    fit = _Fit(backend, auxiliary, products)
    places = auxiliary.places.astype(np.int32)
    put = backend.to_device

    def add(tile: _Tile) -> None:
        width = min(_RUN, tile.points.stop - tile.points.start)
        potentials = fit.potentials(tile, width)
        table = backend.xp.empty((len(potentials), width, len(tile.wanted)), products.dtype)
        fit.with_products(tile, table)
        backend.kernels["add_moments"](
            (blocks_for(len(tile.functions) * len(tile.wanted)), 1),
            THREADS,
            parts=potentials @ table,
            functions=put(places[tile.functions]),
            columns=put(tile.wanted.astype(np.int32)),
            moments=moments,
        )

    fit.on_each_tile(add)


def add_fitted_potential(
    backend: Gpu, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
) -> None:
    fit = _Fit(backend, auxiliary, products)

    def add(tile: _Tile) -> None:
        needed = coefficients
        for axis, chosen in enumerate((tile.functions, tile.wanted)):
            if len(chosen) < needed.shape[axis]:
                needed = backend.xp.take(needed, backend.to_device(chosen), axis=axis)
        table = needed.T @ fit.potentials(tile, tile.points.stop - tile.points.start)[0]
        fit.with_products(tile, backend.to_device(table), out)

    fit.on_each_tile(add)


def lagrange_shares(backend: Gpu, lattice: Lattice, points: Array, dtype: type) -> Array:
    nodes, polynomials = chebyshev_nodes(lattice.order)
    put = backend.to_device
    shares = backend.xp.empty((*[lattice.order] * 3, len(points)), dtype)
    backend.kernels["lagrange_shares"](
        (blocks_for(len(points)), lattice.order),
        THREADS,
        points=points,
        shares=shares,
        box=put(np.array([lattice.middle, lattice.half])),
        nodes=put(np.array([nodes, polynomials[:, -1]], dtype)),
    )
    return shares.reshape(-1, len(points))
