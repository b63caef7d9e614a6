"""Products against auxiliary potentials: point-wise kernels on tiles of points, and cuBLAS between them.

The host decides what matters to each tile from the boxes of its blocks, so no tile waits for the device. The tiles of
a fit are planned together, and kept for as long as the products keep their plans.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....support.arrays import Array, Host, runs_needed, slices
from ...base import BLOCK
from ...operands.auxiliary_table import FIRST_LOG, LOG_STEP, RADII, AuxiliaryTable, legendre_steps
from ...operands.lagrange import Lattice, chebyshev_nodes
from ...operands.products import Products
from ...operands.sampled import Sampled
from ..context import Gpu
from ..grid.tiles import MOST_TILE_POINTS
from ..launch import THREADS, blocks_for
from ..transfer import upload_together

_RUN = 2048  # points that cuBLAS sums over in single precision
_FEW_PRODUCTS = 8  # as in products.cu


@dataclass(frozen=True)
class _Tile:
    points: slice
    active: Array  # as the kernel has it
    functions: Array  # those that reach it
    places: Array  # their rows in the moments
    wanted: Array  # its products
    pairs: Array  # their factors

    @property
    def size(self) -> int:
        return self.points.stop - self.points.start


@dataclass(frozen=True)
class _Plan:
    tiles: list[_Tile]
    tables: dict[str, Array]  # of the auxiliary basis


def _radial_tables(backend: Gpu, auxiliary: AuxiliaryTable, dtype: type) -> dict[str, Array]:
    _, degrees, reaches, far, values = auxiliary.flat

    def upload() -> dict[str, Array]:
        real = {"reaches": reaches, "far": far, "values": values, "legendre": legendre_steps()}
        tables = {name: backend.to_device(each.astype(dtype)) for name, each in real.items()}
        return tables | {"degrees": backend.to_device(degrees)}

    return backend.while_alive(values, dtype, upload)


def _planned(backend: Gpu, auxiliary: AuxiliaryTable, products: Products, first: int, size: int) -> _Plan:
    """Plan tiles of `size` points, from the point `first` on."""
    atoms, degrees, reaches = auxiliary.flat[:3]
    # Over the radial functions of all centres:
    starts = np.cumsum(atoms[:, 2]) - atoms[:, 2]
    owner = np.repeat(np.arange(len(atoms)), atoms[:, 2])
    place = np.arange(len(owner)) - starts[owner]
    widths = 2 * degrees[atoms[owner, 1] + place] + 1
    reach = np.where(place < atoms[owner, 3], np.inf, np.sqrt(reaches[atoms[owner, 1] + place]))

    run = min(size, _RUN)
    distances = backend.runs.distances(products.points[first:], run, auxiliary.centres)
    is_alive = reach > np.minimum.reduceat(distances, np.arange(0, len(distances), size // run))[:, owner]
    counts = np.add.reduceat(is_alive * widths, starts, axis=1)
    active = np.empty((*counts.shape, 3), np.int32)
    active[..., 0] = np.arange(len(atoms))
    active[..., 1] = np.cumsum(counts, axis=1) - counts
    active[..., 2] = np.add.reduceat(is_alive, starts, axis=1, dtype=int)

    parts = []
    tables = [atoms]
    rows = auxiliary.places
    for number, part in enumerate(slices(len(products.points) - first, size)):
        blocks = slice((first + part.start) // BLOCK, runs_needed(first + part.stop, BLOCK))
        if len(wanted := np.flatnonzero(products.wanted[blocks].any(axis=0))):
            functions = np.flatnonzero(np.repeat(is_alive[number], widths))
            parts.append(slice(first + part.start, first + part.stop))
            tables += [active[number], functions, rows[functions], wanted, products.pairs[wanted]]
    of_atoms, *of_tiles = upload_together(backend.xp, tables)
    tiles = [_Tile(part, *of_tiles[5 * n : 5 * n + 5]) for n, part in enumerate(parts)]
    own = {"atoms": of_atoms, "centres": backend.to_device(auxiliary.centres)}
    return _Plan(tiles, own | _radial_tables(backend, auxiliary, products.dtype))


class _Fit:
    def __init__(self, backend: Gpu, auxiliary: AuxiliaryTable, products: Products) -> None:
        self.backend = backend
        self.auxiliary = auxiliary
        self.products = products
        self._tables: dict[str, Array] = {}
        self._done = 0  # points

    @cached_property
    def _factors(self) -> dict[str, Any]:
        put = self.backend.to_device
        products = self.products
        if isinstance(sampled := products.left, Sampled):
            factors = {"samples": sampled.values, "rows": put(sampled.rows), "nsampled": sampled.rows.shape[1]}
        else:
            factors = {"left": put(products.left), "right": put(products.right), "nsampled": 0}
        return factors | {"factor": put(products.factor)}

    def _plan(self, memory: float) -> _Plan:
        """Return the plan of the points that are left, in tiles that fit so many bytes."""
        products = self.products
        rows = self.auxiliary.size * (1 + len(products.pairs) / _RUN) + 2 * len(products.pairs)
        size = int(min(max(memory / 2 / (np.dtype(products.dtype).itemsize * rows), BLOCK), MOST_TILE_POINTS))
        size = 1 << size.bit_length() - 1  # so that a little more or less memory gives the same plan
        key = self.auxiliary.omega, self._done, size
        if key not in products.plans:
            products.plans[key] = _planned(self.backend, self.auxiliary, products, self._done, size)
        return products.plans[key]

    def on_each_tile(self, work: Callable[[_Tile], None]) -> None:
        """Run `work` on each tile. It must add to its result last, so that it can start again if memory runs out."""

        def on_the_rest(memory: float) -> None:
            plan = self._plan(memory)
            self._tables = plan.tables
            for tile in plan.tiles:
                work(tile)
                self._done = tile.points.stop
                self.backend.flops += 2.0 * len(tile.functions) * len(tile.wanted) * tile.size

        if len(self.products.points):
            self.backend.on_device(on_the_rest)

    def potentials(self, tile: _Tile, width: int) -> Array:
        """Return the auxiliary potentials on a tile, [run of `width` points, function, point]."""
        backend = self.backend
        potentials = backend.xp.empty((runs_needed(tile.size, width), len(tile.functions), width), self.products.dtype)
        backend.kernels["auxiliary_potentials"](
            (blocks_for(len(potentials) * width), len(tile.active)),
            THREADS,
            points=self.products.points[tile.points],
            potentials=potentials,
            active=tile.active,
            nodes=len(RADII),
            first_log=FIRST_LOG,
            log_step=LOG_STEP,
            **self._tables,
        )
        return potentials

    def fitted_potentials(self, tile: _Tile, by_product: Array) -> Array:
        """Return the potentials of a tile's products, [product, point]. by_product: the coefficients, transposed."""
        needed = by_product
        for axis, chosen in enumerate((tile.wanted, tile.functions)):
            if len(chosen) < needed.shape[axis]:
                needed = self.backend.xp.take(needed, chosen, axis=axis)
        return self.backend.to_device(needed @ self.potentials(tile, tile.size)[0])

    def with_products(self, tile: _Tile, table: Array, out: Array | None = None) -> None:
        width = table.size // len(tile.wanted)
        blocks = blocks_for(width), runs_needed(len(tile.pairs), _FEW_PRODUCTS) if out is None else 1
        self.backend.kernels["products"](
            blocks,
            THREADS,
            table=table.ravel(),
            pairs=tile.pairs,
            out=out,
            first=tile.points.start,
            end=tile.points.stop,
            width=width,
            for_moments=out is None,
            **self._factors,
        )


def add_auxiliary_moments(backend: Gpu, moments: Array, auxiliary: AuxiliaryTable, products: Products) -> None:
    fit = _Fit(backend, auxiliary, products)

    def add(tile: _Tile) -> None:
        width = min(_RUN, tile.size)
        potentials = fit.potentials(tile, width)
        table = backend.xp.empty((len(potentials), width, len(tile.wanted)), products.dtype)
        fit.with_products(tile, table)
        backend.kernels["add_moments"](
            (blocks_for(len(tile.functions) * len(tile.wanted)), 1),
            THREADS,
            parts=potentials @ table,
            functions=tile.places,
            columns=tile.wanted,
            moments=moments,
        )

    fit.on_each_tile(add)


def add_fitted_potential(
    backend: Gpu, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
) -> None:
    fit = _Fit(backend, auxiliary, products)
    by_product = backend.to_device(coefficients.T)
    fit.on_each_tile(lambda tile: fit.with_products(tile, fit.fitted_potentials(tile, by_product), out))


def _in_bits(wanted: Host) -> Host:
    """Pack flags [block, product] into words of 32 bits."""
    padded = np.pad(wanted, ((0, 0), (0, -wanted.shape[1] % 32)))
    return np.packbits(padded, axis=1, bitorder="little").view("<i4")


def add_applied_potentials(
    backend: Gpu, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
) -> None:
    fit = _Fit(backend, auxiliary, products)
    by_product = backend.to_device(coefficients.T)
    rows = backend.to_device(products.left.rows)
    if "wanted" not in products.plans:
        products.plans["wanted"] = backend.to_device(_in_bits(products.wanted))

    def add(tile: _Tile) -> None:
        backend.kernels["applied_potentials"](
            (blocks_for(tile.size), 1),
            THREADS,
            samples=products.left.values,
            rows=rows,
            wanted=products.plans["wanted"],
            numbers=tile.wanted,
            pairs=tile.pairs,
            potentials=fit.fitted_potentials(tile, by_product),
            out=out,
            first=tile.points.start,
        )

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
        nodes=backend.while_alive(nodes, dtype, lambda: put(np.array([nodes, polynomials[:, -1]], dtype))),
    )
    return shares.reshape(-1, len(points))
