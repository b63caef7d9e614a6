"""Basis functions, orbitals and atomic overlaps on tiles of grid points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Array, Host, slices
from ....support.progress import progress
from ...base import BLOCK, WeightedPoints
from ...operands.basis_table import BasisTable, Relevance
from ...operands.sampled import Region
from ..context import Gpu
from ..launch import THREADS, blocks_for
from ..transfer import upload_together
from .screening import DeviceBasis, DeviceOrbitals

MOST_TILE_POINTS = 2**16  # enough to fill a device, and still compact enough to screen
_ROW_BLOCKS = 256


@dataclass(frozen=True)
class Tile:
    points: slice
    functions: Host  # those that reach it
    orbitals: Host  # those that matter on it
    chi: Array  # [component, function, point]
    phi: Array  # [component, orbital, point]


def rows_of(basis: DeviceBasis, shells: Host) -> tuple[Host, Host]:
    """Return some shells, each with its first row among them, [shell, 2]; and the function of each row."""
    first, counts = basis.shells[shells, 3:].T
    rows = np.cumsum(counts) - counts
    return np.stack([shells, rows], axis=1), np.repeat(first - rows, counts) + np.arange(counts.sum())


def basis_values(backend: Gpu, basis: DeviceBasis, points: Array, active: Array, shape: tuple[int, int]) -> Array:
    """Return the functions of the `active` shells, [component, function, point]. shape: the first two of those."""
    chi = backend.xp.empty((*shape, len(points)), basis.dtype)
    blocks = blocks_for(len(points)), len(active)
    backend.kernels["basis_values"](blocks, THREADS, points=points, active=active, values=chi, **basis.tables)
    return chi


def tiles(
    backend: Gpu,
    basis: BasisTable,
    orbitals: Host,
    points: Array,
    components: int,
    memory: float,
    relevance: Relevance | None = None,
    extra_rows: int = 0,
) -> Iterator[Tile]:
    """Yield the tiles of points that some shell reaches. extra_rows: what the caller holds for each point."""
    xp = backend.xp
    laid_out = DeviceBasis.of(backend, basis, basis.precision if relevance else np.float64)
    on_device = DeviceOrbitals.of(backend, laid_out, orbitals)
    coefficients = on_device.coefficients
    per_point = 2 * coefficients.itemsize * components * sum(orbitals.shape) + 8 * extra_rows
    size = int(np.clip(memory / per_point // BLOCK * BLOCK, BLOCK, MOST_TILE_POINTS // min(components, 2)))
    parts = list(slices(len(points), size))
    for part in progress("grid", parts) if len(parts) > 1 else parts:
        on_part = relevance and Relevance(relevance.volumes[part], relevance.scale)
        shells, chosen = on_device.that_matter(backend, points[part], on_part)
        if not len(shells) or not len(chosen):
            continue
        rows, functions = rows_of(laid_out, shells)
        active, of_functions, of_orbitals = upload_together(xp, [rows, functions, chosen])
        chi = basis_values(backend, laid_out, points[part], active, (components, len(functions)))
        backend.flops += 2.0 * chi.size * len(chosen)
        needed = coefficients if len(chosen) == len(coefficients) else xp.take(coefficients, of_orbitals, axis=0)
        yield Tile(part, functions, chosen, chi, xp.take(needed, of_functions, axis=1) @ chi)


def local_orbitals(
    backend: Gpu, basis: BasisTable, orbitals: Host, points: Array, relevance: Relevance | None, memory: float
) -> tuple[Host, Array]:
    by_tile = [
        (t.points, t.orbitals, t.phi[0]) for t in tiles(backend, basis, orbitals, points, 1, memory / 2, relevance)
    ]
    if len(by_tile) == 1 and by_tile[0][2].shape[1] == len(points):
        return by_tile[0][1:]
    chosen = np.unique(np.concatenate([np.zeros(0, int), *(present for _, present, _ in by_tile)]))
    values = backend.xp.zeros((len(chosen), len(points)), basis.precision if relevance else float)
    for part, present, phi in by_tile:
        values[
            slice(None) if len(present) == len(chosen) else backend.to_device(np.searchsorted(chosen, present)), part
        ] = phi
    return chosen, values


def local_overlaps(backend: Gpu, region: Region, memory: float) -> Array:
    orbitals = region.orbitals
    put = backend.to_device
    overlaps = None
    count = orbitals.rows.shape[1]
    places = np.c_[region.weight.rows, region.blocks].astype(np.int32)
    for part in slices(len(places), max(1, int(memory / (32 * count * BLOCK)))):
        out = backend.xp.empty((2, count, part.stop - part.start, BLOCK), orbitals.values.dtype)
        backend.kernels["weighted_samples"](
            (out.shape[2], min(count, 16)),
            BLOCK,
            orbitals=orbitals.values,
            rows=put(orbitals.rows[part]),
            weights=region.weight.values,
            places=put(places[part]),
            volumes=region.volumes,
            out=out,
        )
        product = out[0].reshape(count, -1) @ out[1].reshape(count, -1).T
        overlaps = product if overlaps is None else overlaps + product
        backend.flops += out.size * count
    return overlaps


def _add_tile(
    backend: Gpu,
    overlaps: Array,
    tile: Tile,
    weights: Array,
    volumes: Array,
    leverage: Host,
    most_rows: int,
) -> None:
    xp = backend.xp
    chi = tile.chi[0]
    phi = tile.phi[0]
    sizes = xp.abs(volumes)
    largest = ((chi * chi) @ sizes * backend.to_device(leverage[tile.functions] ** 2)).max()
    norms = backend.to_host((weights * weights * sizes) @ (phi * phi).T * largest)
    # A tile holds many of the CPU's blocks, and screens by the same rule.
    wanted = np.argwhere(norms > backend.screening**2).astype(np.int32)
    functions = backend.to_device(tile.functions.astype(np.int32))
    for run in slices(len(wanted), most_rows):
        pairs = backend.to_device(wanted[run])
        rows = xp.empty((len(pairs), len(volumes)))
        strides = min(len(pairs), _ROW_BLOCKS)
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
    """Return int w_A phi_i chi_p.

    A run of atoms' sums, a tile and its weighted orbitals each get a third of the memory.
    """
    result = np.empty((grid.natom, orbitals.shape[1], basis.nao))
    for atoms in slices(grid.natom, max(1, int(memory / 3 / result[0].nbytes))):
        overlaps = backend.xp.zeros(result[atoms].shape)
        for tile in tiles(backend, basis, orbitals, grid.points, 1, memory / 3, None, 3 * grid.natom):
            weights = backend.xp.ascontiguousarray(grid.weights(tile.points)[atoms])
            most_rows = max(1, int(memory / 3 / (16 * (weights.shape[1] + basis.nao))))
            _add_tile(backend, overlaps, tile, weights, grid.volumes[tile.points], leverage, most_rows)
        result[atoms] = backend.to_host(overlaps)
        del overlaps
    return result
