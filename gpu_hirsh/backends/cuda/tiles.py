"""Basis functions, orbitals and atomic overlaps on tiles of grid points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, Host, runs_needed, slices
from ...support.progress import progress
from ..base import BLOCK, WeightedPoints
from ..operands.basis_table import BasisTable, Relevance
from ..operands.sampled import Region
from .context import Gpu

THREADS = 128
MOST_TILE_POINTS = 2**16  # enough to fill a device, and still compact enough to screen
_ROW_BLOCKS = 256
_COPIES = 16  # of the constants in single precision
# The distances in the table of sizes: their step in bohr, and their number.
_STEP = 0.25
_STEPS = 128


def blocks_for(count: int) -> int:
    return runs_needed(count, THREADS)


@dataclass(frozen=True)
class Tile:
    points: slice
    functions: Host  # those that reach it
    orbitals: Host  # those that matter on it
    chi: Array  # [component, function, point]
    phi: Array  # [component, orbital, point]


class _Basis:
    """A basis on the device, and the host's table of its shells' sizes by distance."""

    def __init__(self, backend: Gpu, basis: BasisTable, dtype: type) -> None:
        self.table = basis
        put = backend.to_device
        self.centres, atoms = np.unique(basis.centres, axis=0, return_inverse=True)
        self.atoms = atoms.ravel()
        self.reaches = np.sqrt(basis.primitives[basis.shells[:, 1], 2])
        self.on_device = {name: put(getattr(basis, name)) for name in ("shells", "centres", "first_term", "powers")}
        dither = 1 + np.linspace(-1, 1, _COPIES + 1 if dtype == np.float32 else 3)[1:-1, None] * np.finfo(dtype).eps
        self.on_device["primitives"] = put((basis.primitives.clip(None, 1e30) * dither[..., None]).astype(dtype))
        self.on_device["factors"] = put((basis.factors / dither).astype(dtype))
        exponents, coefficients = basis.primitives.T[:2, :, None]
        degrees = np.repeat(basis.shells[:, 0], basis.shells[:, 2])[:, None]
        squares = np.maximum((_STEP * np.arange(_STEPS)) ** 2, degrees / 2 / exponents)
        sizes = np.abs(coefficients) * (1 + exponents) * np.exp(-exponents * squares) * squares ** (degrees / 2)
        self.sizes = np.add.reduceat(sizes, basis.shells[:, 1]).clip(1e-18).astype(np.float32)

    def that_matter(self, distances: Host, totals: Host | None, peaks: Host) -> tuple[Host, Host]:
        """Return the shells and orbitals that matter, by the rules of selection.h with bounds in place of samples.

        distances: [block, centre]. totals: each block's relevance. peaks: the largest coefficients, [shell, orbital].
        """
        shells = np.flatnonzero(distances.min(axis=0)[self.atoms] < self.reaches)
        if totals is None or not len(shells):
            return shells, np.arange(peaks.shape[1])
        steps = np.minimum(distances / _STEP, _STEPS - 1).astype(int)
        sizes = self.sizes.take(steps[:, self.atoms[shells]] + _STEPS * shells) * np.sqrt(totals[:, None], dtype="f")
        near_peaks = peaks[shells]
        amplitudes = sizes @ near_peaks
        largest = (sizes * np.maximum(amplitudes.max(axis=1, keepdims=True), 1)).max(axis=0)
        return shells[largest * near_peaks.max(axis=1) > 1], np.flatnonzero(amplitudes.max(axis=0) > 0.1)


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
    put = backend.to_device
    dtype = basis.precision if relevance else np.float64
    laid_out = backend.once(f"basis {dtype}", basis, lambda: _Basis(backend, basis, dtype))

    def with_peaks() -> tuple[Array, Host]:
        peaks = np.maximum.reduceat(np.abs(orbitals), basis.shells[:, 3]).clip(1e-12).astype(np.float32)
        return put(orbitals.T.astype(dtype)), peaks

    coefficients, peaks = backend.once(f"orbitals {dtype}", orbitals, with_peaks)
    per_point = 2 * coefficients.itemsize * components * sum(orbitals.shape) + 8 * extra_rows
    size = int(np.clip(memory / per_point // BLOCK * BLOCK, BLOCK, MOST_TILE_POINTS // min(components, 2)))
    for part in progress("grid", list(slices(len(points), size))):
        totals = backend.runs.sums(relevance.volumes[part], BLOCK) * relevance.scale if relevance else None
        shells, chosen = laid_out.that_matter(
            backend.runs.distances(points[part], BLOCK, laid_out.centres), totals, peaks
        )
        if not len(shells) or not len(chosen):
            continue
        first, counts = basis.shells[shells, 3:].T
        rows = np.cumsum(counts) - counts
        functions = np.repeat(first - rows, counts) + np.arange(counts.sum())
        chi = xp.empty((components, len(functions), part.stop - part.start), dtype)
        grid = (blocks_for(chi.shape[2]), len(shells))
        active = put(np.c_[shells, rows].astype(np.int32))
        backend.kernels["basis_values"](
            grid, THREADS, points=points[part], active=active, values=chi, **laid_out.on_device
        )
        backend.flops += 2.0 * chi.size * len(chosen)
        needed = coefficients if len(chosen) == len(coefficients) else xp.take(coefficients, put(chosen), axis=0)
        yield Tile(part, functions, chosen, chi, xp.take(needed, put(functions), axis=1) @ chi)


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
