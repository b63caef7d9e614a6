"""Basis functions, orbitals and atomic overlaps on tiles of grid points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, Host, slices
from ...support.progress import progress
from ..base import BLOCK, WeightedPoints
from ..operands.basis_table import BasisTable
from .context import Gpu

THREADS = 128
MOST_TILE_POINTS = 16384  # enough to fill a device, and still compact enough to screen
_ROW_BLOCKS = 256


def blocks_for(count: int) -> int:
    return -(-count // THREADS)


@dataclass(frozen=True)
class Tile:
    points: slice
    functions: Host  # those that reach it
    chi: Array  # [component, function, point]
    phi: Array  # [component, orbital, point]


def nearest_squared(backend: Gpu, points: Array, centres: Host) -> Host:
    """From each block of points, by its bounding box, to each centre: [block, centre]."""
    whole = len(points) // BLOCK * BLOCK
    groups = [points[:whole].reshape(-1, BLOCK, 3), points[whole:][None]]
    boxes = [backend.xp.stack([group.min(axis=1), group.max(axis=1)]) for group in groups if group.size]
    low, high = backend.to_host(backend.xp.concatenate(boxes, axis=1))[:, :, None]
    return (np.maximum(0, np.maximum(low - centres, centres - high)) ** 2).sum(axis=2)


def tiles(
    backend: Gpu, basis: BasisTable, orbitals: Host, points: Array, components: int, memory: float,
    extra_rows: int = 0,
) -> Iterator[Tile]:  # fmt: skip
    """Tiles that no shell reaches are left out. extra_rows: what the caller holds for each point."""
    xp, put = backend.xp, backend.to_device
    names = "shells", "centres", "primitives", "first_term", "powers", "factors"
    tables, coefficients = {name: put(getattr(basis, name)) for name in names}, put(orbitals.T)
    per_point = 8 * (2 * components * sum(orbitals.shape) + extra_rows)
    size = int(np.clip(memory / per_point // BLOCK * BLOCK, BLOCK, MOST_TILE_POINTS))
    centres, atom = np.unique(basis.centres, axis=0, return_inverse=True)
    nearest, reach = nearest_squared(backend, points, centres), basis.primitives[basis.shells[:, 1], 2]
    for part in progress("grid", list(slices(len(points), size))):
        shells = np.flatnonzero(nearest[part.start // BLOCK : -(-part.stop // BLOCK)].min(axis=0)[atom.ravel()] < reach)
        if not len(shells):
            continue
        first, counts = basis.shells[shells, 3:].T
        rows = np.cumsum(counts) - counts
        functions = np.repeat(first - rows, counts) + np.arange(counts.sum())
        chi = xp.empty((components, len(functions), part.stop - part.start))
        active = put(np.c_[shells, rows].astype(np.int32))
        grid = blocks_for(chi.shape[2]), len(shells)
        backend.kernels["basis_values"](grid, THREADS, points=points[part], active=active, values=chi, **tables)
        backend.flops += 2.0 * chi.size * orbitals.shape[1]
        yield Tile(part, functions, chi, xp.take(coefficients, put(functions), axis=1) @ chi)


def _add_tile(
    backend: Gpu,
    overlaps: Array,
    tile: Tile,
    weights: Array,
    volumes: Array,
    leverage: Host,
    most_rows: int,
) -> None:
    xp, chi, phi = backend.xp, tile.chi[0], tile.phi[0]
    sizes = xp.abs(volumes)
    largest = ((chi * chi) @ sizes * backend.to_device(leverage[tile.functions] ** 2)).max()
    norms = backend.to_host((weights * weights * sizes) @ (phi * phi).T * largest)
    # A tile holds many of the CPU's blocks, and screens by the same rule.
    wanted = np.argwhere(norms > backend.screening**2).astype(np.int32)
    functions = backend.to_device(tile.functions.astype(np.int32))
    for run in slices(len(wanted), most_rows):
        pairs = backend.to_device(wanted[run])
        rows, strides = xp.empty((len(pairs), len(volumes))), min(len(pairs), _ROW_BLOCKS)
        backend.kernels["weighted_orbitals"](
            (blocks_for(len(volumes)), strides),
            THREADS,
            pairs=pairs,
            weights=weights,
            phi=phi,
            volumes=volumes,
            rows=rows,
        )
        backend.kernels["add_overlaps"](
            (blocks_for(len(functions)), strides),
            THREADS,
            pairs=pairs,
            functions=functions,
            product=rows @ chi.T,
            overlaps=overlaps,
        )
        backend.flops += 2.0 * len(pairs) * chi.size


def atomic_overlaps(
    backend: Gpu,
    basis: BasisTable,
    orbitals: Host,
    leverage: Host,
    grid: WeightedPoints,
    memory: float,
) -> Host:
    """A third of the memory each for the sums of a run of atoms, a tile, and its weighted orbitals."""
    result = np.empty((grid.natom, orbitals.shape[1], basis.nao))
    for atoms in slices(grid.natom, max(1, int(memory / 3 / result[0].nbytes))):
        overlaps = backend.xp.zeros(result[atoms].shape)
        for tile in tiles(backend, basis, orbitals, grid.points, 1, memory / 3, 3 * grid.natom):
            weights = backend.xp.ascontiguousarray(grid.weights(tile.points)[atoms])
            most_rows = max(1, int(memory / 3 / (16 * (weights.shape[1] + basis.nao))))
            _add_tile(backend, overlaps, tile, weights, grid.volumes[tile.points], leverage, most_rows)
        result[atoms] = backend.to_host(overlaps)
        del overlaps
    return result
