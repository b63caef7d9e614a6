"""The atomic overlap matrices (AOMs) of the occupied orbitals:  S^A_ij = int phi_i w_A phi_j.

Each atom has them over the localised orbitals that reach it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..backends.base import BLOCK
from ..backends.operands.sampled import Region, Sampled
from ..errors import InputError
from ..grids.molecular import Grid
from ..job.job import Job
from ..space.density import product_grid
from ..space.samples import PATCH, orbitals_on, sampled_orbitals, whole
from ..support.arrays import Array, Host, matrix_power, slices
from ..support.progress import progress
from ..weights.partition import Partition

# For sizing the runs of points whose samples are held at once
_MOST_ORBITALS_ON_A_PATCH = 600
_MOST_ATOMS_ON_A_PATCH = 100
_BYTES_PER_SAMPLE = 24  # with its working copies
_MOST_PATCHES = 32
Block = tuple[Host, Host]  # an atom's orbitals, in order, and its matrix over them


@dataclass(frozen=True)
class Overlaps:
    """The occupied AOMs of one spin, or of both in a closed shell."""

    electrons: int  # in each orbital
    sign: int
    orbitals: Host  # C, [function, orbital]; natural orbitals are scaled by the roots of their fractions
    flat: Any  # [atom, orbital * orbital], dense or sparse, adding up to the overlaps of those orbitals
    residual: float  # the grid's error in that sum rule, before it was enforced

    @property
    def populations(self) -> Host:
        """Each atom's share of each orbital, S^A_ii, as [atom, orbital]."""
        diagonal = self.flat[:, :: self.orbitals.shape[1] + 1]
        return diagonal.toarray() if sparse.issparse(diagonal) else diagonal


def normaliser(summed_overlaps: Host) -> Host:
    """Return the matrix N for which the matrices N S^A N add up to the identity."""
    symmetric = (summed_overlaps + summed_overlaps.T) / 2
    error = symmetric - np.eye(len(symmetric))
    if np.abs(error).sum(axis=1).max() < 1e-2:  # the series then needs matrix products only
        square = error @ error
        return (
            np.eye(len(error)) - error / 2 + square @ (3 / 8 * np.eye(len(error)) - 5 / 16 * error + 35 / 128 * square)
        )
    if np.linalg.eigvalsh(symmetric)[0] < 1e-3:
        raise InputError("the grid is too coarse to integrate the orbitals at all: choose a finer one")
    return matrix_power(symmetric, -0.5)


def overlap_grid(partition: Partition) -> Grid:
    """Return the grid on which the atomic overlaps are integrated."""
    job = partition.job
    return product_grid(job) if job.plan.locality.overlaps_on_product_grid else partition.density.grid


def _of_atom(job: Job, orbitals: Sampled, weights: Sampled, volumes: Array, atom: int) -> tuple[Host, Array]:
    """Return the orbitals that reach one atom on these blocks, and its overlap matrix over them."""
    backend = job.backend
    cut = job.plan.cuts.overlap
    blocks = np.flatnonzero(weights.rows[:, atom])
    bounds = weights.sizes[blocks, atom, None] * orbitals.sizes[blocks] ** 2
    blocks = blocks[bounds.sum(axis=1) > cut / 10]
    chosen = np.flatnonzero(bounds.sum(axis=0) > cut)
    if not len(blocks) or not len(chosen):
        return chosen[:0], backend.xp.zeros((0, 0))
    region = Region(orbitals.only(blocks, chosen), weights.only(blocks, np.array([atom])), blocks, volumes)
    return chosen, backend.local_overlaps(region, cut)


def _added(one: Block, other: Block) -> Block:
    """Add two matrices that run over different orbitals."""
    if not len(one[0]) or not len(other[0]):
        return one if len(one[0]) else other
    both = np.union1d(one[0], other[0])
    total = np.zeros((len(both),) * 2)
    for chosen, matrix in (one, other):
        total[np.ix_(*[np.searchsorted(both, chosen)] * 2)] += matrix
    return both, total


def _samples_in_runs(job: Job, orbitals: Host, grid: Grid) -> Iterator[tuple[slice, Sampled]]:
    """Yield runs of the grid's points that fit the memory, each with the orbitals sampled on it."""
    if job.plan.locality.keeps_orbital_samples:  # the memory for the whole grid is reserved
        yield whole(grid), orbitals_on(job, orbitals, grid)
        return
    rows = min(orbitals.shape[1], _MOST_ORBITALS_ON_A_PATCH) + min(len(job.wavefunction.nuclei), _MOST_ATOMS_ON_A_PATCH)
    points_that_fit = job.backend.block_memory(job.backend.memory) / (_BYTES_PER_SAMPLE * rows)
    patches = int(np.clip(points_that_fit / (PATCH * BLOCK), 1, _MOST_PATCHES * job.backend.block_scale))
    for part in slices(len(grid.volumes), patches * PATCH * BLOCK):
        yield part, sampled_orbitals(job, orbitals, grid, part, job.plan.precision.overlaps)


def _raw_overlaps(partition: Partition, orbitals: Host, samples: Sampled | None) -> list[Block]:
    """Return each atom's overlap matrix as the grid gives it. samples: the orbitals on the whole grid, if at hand."""
    job = partition.job
    grid = overlap_grid(partition)
    natom = len(job.wavefunction.nuclei)
    blocks = [(np.zeros(0, int), np.zeros((0, 0)))] * natom
    runs = _samples_in_runs(job, orbitals, grid) if samples is None else [(whole(grid), samples)]
    for part, values in runs:
        weights = partition.sampled(grid, part, job.plan.precision.overlaps)
        task = partial(_of_atom, job, values, weights, grid.volumes[part].reshape(-1, BLOCK))
        blocks = list(map(_added, blocks, progress("overlaps", job.backend.staged(task, range(natom)), natom)))
    return blocks


def orbital_overlaps(
    partition: Partition, orbitals: Host, scales: Host, samples: Sampled | None = None
) -> tuple[Any, float]:
    """Return the AOMs of orthonormal orbitals, as `Overlaps.flat` holds them, and the grid's error in their sum rule.

    The AOMs are made to add up to the identity, and each orbital is then multiplied by its entry of `scales`.
    samples: the orbitals on the whole `overlap_grid`, if they are at hand.
    """
    job = partition.job
    count = orbitals.shape[1]
    blocks = _raw_overlaps(partition, orbitals, samples)
    total = np.zeros((count, count))
    for chosen, matrix in blocks:
        total[np.ix_(chosen, chosen)] += matrix
    backend = job.backend
    scale = backend.to_device(scales[:, None] * normaliser(total))
    cut = job.plan.cuts.overlap_element

    def normalised(atom: int) -> tuple[Host, Array]:
        chosen, matrix = blocks[atom]
        blocks[atom] = (np.zeros(0), np.zeros(0))
        among = backend.to_device(chosen)
        atom_scale = scale[among[:, None], among]
        return chosen, atom_scale @ backend.to_device(matrix).astype(float, copy=False) @ atom_scale.T

    def large_elements(chosen: Host, matrix: Host) -> tuple[Host, Host]:
        is_kept = (matrix > cut) | (matrix < -cut)
        np.fill_diagonal(is_kept, True)
        kept = np.flatnonzero(is_kept)
        rows, columns = np.divmod(kept.astype(np.int32), max(1, len(chosen)))
        return chosen[rows] * count + chosen[columns], matrix.take(kept)

    places, values = zip(*backend.staged(normalised, range(len(blocks)), large_elements))
    starts = np.cumsum([0, *map(len, places)])
    flat = sparse.csr_array((np.concatenate(values), np.concatenate(places), starts), (len(blocks), count**2))
    return flat, float(np.linalg.norm((total - np.eye(count)) * np.outer(scales, scales), axis=1).max())


def occupied_overlaps(partition: Partition) -> list[Overlaps]:
    """Return each spin's AOMs over its occupied orbitals, which is all that real space needs of the shares.

    This costs far less than the projection on the whole basis.
    """
    job = partition.job
    by_spin = []
    with job.clock.stage("overlaps"):
        for index, (spin, orbitals) in enumerate(zip(job.wavefunction.spins, job.orbitals)):
            normalised = orbitals if spin.fractions is None else orbitals / spin.roots
            samples = None
            if job.plan.locality.keeps_orbital_samples:
                samples = orbitals_on(job, normalised, product_grid(job))
                job.workspace.orbital_samples[index] = samples
            flat, residual = orbital_overlaps(partition, normalised, spin.roots, samples)
            by_spin.append(Overlaps(spin.electrons, spin.sign, orbitals, flat, residual))
    return by_spin
