"""A grid in patches, which are the tasks of each stage; and functions sampled on it where they matter."""

from collections.abc import Callable

import numpy as np

from ..backends.base import BLOCK, Backend
from ..backends.operands.sampled import Sampled
from ..job.job import Job
from ..settings import thresholds
from ..support.arrays import Array, Host, slices
from .grid import Grid
from .levels import product_grid

PATCH = 16  # blocks; a power of two, so that a patch is compact
_SURVEYED_BLOCKS = 64

# For a run of points: the functions that may matter, their values [function, point], and their sizes [function, block].
Local = Callable[[slice], tuple[Host, Array, Array]]


def patches(backend: Backend, points: slice, block: int = BLOCK) -> list[slice]:
    runs = slices(points.stop - points.start, PATCH * backend.block_scale * block)
    return [slice(points.start + run.start, points.start + run.stop) for run in runs]


def whole(grid: Grid) -> slice:
    return slice(0, len(grid.volumes))


def only_blocks(backend: Backend, grid: Grid, blocks: Host) -> Grid:
    volumes = backend.xp.take(grid.volumes.reshape(-1, BLOCK), backend.to_device(blocks), axis=0)
    return Grid(backend.take_blocks(grid.points, blocks), volumes.ravel())


def sample(backend: Backend, local: Local, count: int, points: slice, block: int, cut: float, dtype: type) -> Sampled:
    """Of `count` functions, each where its size is above `cut`."""
    xp, parts, used = backend.xp, [backend.xp.zeros((1, block), dtype)], 1
    rows = np.zeros(((points.stop - points.start) // block, count), np.int32)
    sizes = np.zeros(rows.shape, np.float32)

    def measured(part: slice) -> tuple[tuple[slice, Host, Array], Array]:
        functions, values, own = local(part)
        return (part, functions, values), own

    def compressed(found: tuple[slice, Host, Array], own: Host) -> tuple[Host, Host, Host, Array]:
        (part, functions, values), (blocks, places) = found, np.nonzero(cut < own.T)
        kept = xp.take(values.reshape(-1, block), backend.to_device(places * own.shape[1] + blocks), axis=0)
        blocks, own = blocks + (part.start - points.start) // block, own[places, blocks]
        return blocks, functions[places], own, kept.astype(dtype, copy=False)

    for blocks, functions, own, kept in backend.staged(measured, patches(backend, points, block), compressed):
        rows[blocks, functions], sizes[blocks, functions] = used + np.arange(len(kept)), own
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
    """Their sizes are norms. factor: [point], to multiply them by; it then holds the roots of the volumes."""
    backend, xp = job.backend, job.backend.xp

    def local(part: slice) -> tuple[Host, Array, Array]:
        chosen, values = backend.local_orbitals(
            job.basis, orbitals, grid.points[part], job.relevance(grid.volumes[part])
        )
        if factor is not None:
            values *= factor[part]
        squares = values * values if factor is not None else values * values * xp.abs(grid.volumes[part])
        return (
            chosen,
            values,
            xp.sqrt(squares.reshape(len(chosen), (part.stop - part.start) // block, block).sum(axis=2)),
        )

    return sample(
        backend, local, orbitals.shape[1], points, block, (thresholds.ORBITAL_CUT * job.block_cut) ** 0.5, dtype
    )


def kept_orbitals(job: Job, orbitals: Host, grid: Grid) -> Sampled:
    """On the whole grid, for the overlaps and then for exchange, which drops them."""
    if (key := (id(orbitals), id(grid))) not in job.kept:
        job.kept[key] = orbitals, grid, sampled_orbitals(job, orbitals, grid, whole(grid), job.precision)
    return job.kept[key][2]


def drop_orbitals(job: Job, orbitals: Host, grid: Grid) -> None:
    job.kept.pop((id(orbitals), id(grid)), None)


def orbitals_per_block(job: Job) -> list[float]:
    """For each spin, from a few blocks of the grid. It tells how local the orbitals are, and so what they will take."""
    if not job.is_local or max(each.filled.sum() for each in job.wavefunction.spins) <= _SURVEYED_BLOCKS:
        return [float(spin.filled.sum()) for spin in job.wavefunction.spins]
    if not job.wavefunction.overlap.size:  # before the SCF, the most local will do
        return [float(_SURVEYED_BLOCKS)] * len(job.wavefunction.spins)
    if "orbitals per block" not in job.kept:
        grid = product_grid(job)
        blocks = np.linspace(0, len(grid.volumes) // BLOCK - 1, _SURVEYED_BLOCKS).astype(int)
        few = only_blocks(job.backend, grid, blocks)
        with job.stage("localisation"):
            samples = (sampled_orbitals(job, each, few, whole(few), job.precision) for each in job.orbitals)
            job.kept["orbitals per block"] = [np.count_nonzero(each.rows) / len(blocks) for each in samples]
    return job.kept["orbitals per block"]
