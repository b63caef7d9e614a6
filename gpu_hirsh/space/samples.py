"""A grid in patches, which are the tasks of each stage; and functions sampled on it where they matter."""

from collections.abc import Callable

import numpy as np

from ..backends.base import BLOCK, Backend
from ..backends.operands.sampled import Sampled
from ..grids.molecular import Grid
from ..job.job import Job
from ..support.arrays import Array, Host, slices
from .density import product_grid, relevance_of

PATCH = 16  # blocks; a power of two, so that a patch is compact
_SURVEYED_BLOCKS = 64
_FEWEST_LOCAL_ORBITALS = 64  # so many reach a block even in a thin chain

# For a run of points: the functions that may matter, their values [function, point], and their sizes [function, block].
Local = Callable[[slice], tuple[Host, Array, Array]]


def patches(backend: Backend, points: slice, block: int = BLOCK) -> list[slice]:
    """Cut a run of points into patches."""
    runs = slices(points.stop - points.start, PATCH * backend.block_scale * block)
    return [slice(points.start + run.start, points.start + run.stop) for run in runs]


def whole(grid: Grid) -> slice:
    """Return the run of all a grid's points."""
    return slice(0, len(grid.volumes))


def only_blocks(backend: Backend, grid: Grid, blocks: Host) -> Grid:
    """Return the grid that consists of these blocks of another."""
    volumes = backend.xp.take(grid.volumes.reshape(-1, BLOCK), backend.to_device(blocks), axis=0)
    return Grid(backend.take_blocks(grid.points, blocks), volumes.ravel())


def sample(backend: Backend, local: Local, count: int, points: slice, block: int, cut: float, dtype: type) -> Sampled:
    """Sample `count` functions on a run of points, each only on the blocks where its size is above `cut`."""
    xp = backend.xp
    parts = [backend.xp.zeros((1, block), dtype)]
    used = 1
    rows = np.zeros(((points.stop - points.start) // block, count), np.int32)
    sizes = np.zeros(rows.shape, np.float32)

    def measured(part: slice) -> tuple[tuple[slice, Host, Array], Array]:
        functions, values, patch_sizes = local(part)
        return (part, functions, values), patch_sizes

    def compressed(patch: tuple[slice, Host, Array], patch_sizes: Host) -> tuple[Host, Host, Host, Array]:
        part, functions, values = patch
        blocks, places = np.nonzero(cut < patch_sizes.T)
        kept = xp.take(values.reshape(-1, block), backend.to_device(places * patch_sizes.shape[1] + blocks), axis=0)
        first_block = (part.start - points.start) // block
        return first_block + blocks, functions[places], patch_sizes[places, blocks], kept.astype(dtype, copy=False)

    for blocks, functions, kept_sizes, kept in backend.staged(measured, patches(backend, points, block), compressed):
        rows[blocks, functions] = used + np.arange(len(kept))
        sizes[blocks, functions] = kept_sizes
        if xp is np:  # grown in place, so that the values are never held twice
            parts[0].resize((used + len(kept), block), refcheck=False)
            parts[0][used:] = kept
        else:
            parts.append(kept)
        used += len(kept)
    return Sampled(xp.concatenate(parts) if parts[1:] else parts[0], rows, sizes)


def sampled_orbitals(
    job: Job, orbitals: Host, grid: Grid, points: slice, dtype: type, block: int = BLOCK, factor: Array = None
) -> Sampled:
    """Sample orbitals on a run of a grid's points. Their sizes on each block are norms.

    factor: [point], to multiply the values by. If given, it holds the roots of the volumes.
    """
    backend = job.backend
    xp = backend.xp

    def on_patch(part: slice) -> tuple[Host, Array, Array]:
        relevance = relevance_of(job, grid.volumes[part])
        chosen, values = backend.local_orbitals(job.basis, orbitals, grid.points[part], relevance)
        if factor is None:
            return chosen, values, backend.block_norms(values, grid.volumes[part].reshape(-1, block))
        values *= factor[part]
        squares = values * values
        blocks = (part.stop - part.start) // block
        return chosen, values, xp.sqrt(squares.reshape(len(chosen), blocks, block).sum(axis=2))

    return sample(backend, on_patch, orbitals.shape[1], points, block, job.plan.cuts.orbital**0.5, dtype)


def orbitals_on(job: Job, orbitals: Host, grid: Grid) -> Sampled:
    """Sample orbitals on a whole grid, in the plan's precision."""
    return sampled_orbitals(job, orbitals, grid, whole(grid), job.plan.precision.samples)


def orbitals_per_block(job: Job) -> list[float]:
    """Estimate, for each spin, how many orbitals matter on a block of points, and so what their samples will take."""
    counts = [float(spin.filled.sum()) for spin in job.wavefunction.spins]
    if not job.plan.locality.is_local or max(counts) <= _FEWEST_LOCAL_ORBITALS:
        return counts
    if not job.wavefunction.overlap.size:  # before the SCF, the most local will do
        return [float(_FEWEST_LOCAL_ORBITALS)] * len(counts)
    if job.workspace.orbitals_per_block is None:
        grid = product_grid(job)
        blocks = np.linspace(0, len(grid.volumes) // BLOCK - 1, _SURVEYED_BLOCKS).astype(int)
        surveyed = only_blocks(job.backend, grid, blocks)
        with job.clock.stage("localisation"):
            samples = [orbitals_on(job, orbitals, surveyed) for orbitals in job.orbitals]
        job.workspace.orbitals_per_block = [np.count_nonzero(each.rows) / len(blocks) for each in samples]
    return job.workspace.orbitals_per_block
