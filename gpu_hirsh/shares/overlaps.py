"""The atomic overlap matrices (AOMs) of the occupied orbitals:  S^A_ij = int phi_i w_A phi_j.

Each atom has them over the localised orbitals that reach it.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..backends.base import BLOCK
from ..backends.operands.sampled import Region, Sampled
from ..errors import InputError
from ..job.job import Job
from ..settings import thresholds
from ..space.grid import Grid
from ..space.levels import product_grid
from ..space.samples import PATCH, kept_orbitals, sampled_orbitals, whole
from ..support.arrays import Array, Host, matrix_power, slices
from ..support.progress import progress
from ..weights.partition import Partition

Block = tuple[Host, Host]  # an atom's orbitals, in order, and its matrix over them


@dataclass(frozen=True)
class Overlaps:
    """For one spin, or for both in a closed shell."""

    electrons: int  # in each orbital
    sign: int
    orbitals: Host  # C, [function, orbital]; natural orbitals are scaled by the roots of their fractions
    flat: Any  # [atom, orbital * orbital], dense or sparse, adding up to the overlaps of those orbitals
    residual: float  # the grid's error in that sum rule, before it was enforced

    @property
    def populations(self) -> Host:
        """S^A_ii, [atom, orbital]"""
        diagonal = self.flat[:, :: self.orbitals.shape[1] + 1]
        return diagonal.toarray() if sparse.issparse(diagonal) else diagonal


def normaliser(summed_overlaps: Host) -> Host:
    """N such that the matrices N S^A N add up to the identity."""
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
    """That of exchange, where both can use the same samples of the orbitals."""
    job = partition.job
    is_shared = job.is_local and job.settings.has_smooth_weights and (job.wavefunction.is_determinant or job.is_large)
    return product_grid(job) if is_shared else partition.density.grid


def _of_atom(job: Job, orbitals: Sampled, weights: Sampled, volumes: Array, atom: int) -> tuple[Host, Array]:
    backend, cut = job.backend, (thresholds.OVERLAP_CUT if job.is_local else 0.1) * job.block_cut
    blocks = np.flatnonzero(weights.rows[:, atom])
    bounds = weights.sizes[blocks, atom, None] * orbitals.sizes[blocks] ** 2
    blocks, chosen = blocks[bounds.sum(axis=1) > cut / 10], np.flatnonzero(bounds.sum(axis=0) > cut)
    if not len(blocks) or not len(chosen):
        return chosen[:0], backend.xp.zeros((0, 0))
    region = Region(orbitals.only(blocks, chosen), weights.only(blocks, np.array([atom])), blocks, volumes)
    return chosen, backend.local_overlaps(region, cut)


def _added(one: Block, other: Block) -> Block:
    if not len(one[0]) or not len(other[0]):
        return one if len(one[0]) else (other[0], other[1].astype(float, copy=False))
    both = np.union1d(one[0], other[0])
    total = np.zeros((len(both),) * 2)
    for chosen, matrix in (one, other):
        total[np.ix_(*[np.searchsorted(both, chosen)] * 2)] += matrix
    return both, total


def _raw_overlaps(partition: Partition, orbitals: Host) -> list[Block]:
    job, grid, natom = partition.job, overlap_grid(partition), len(partition.job.wavefunction.nuclei)
    blocks, dtype = [(np.zeros(0, int), np.zeros((0, 0)))] * natom, job.precision if job.is_local else np.float64
    is_kept = job.settings.fits_potentials and grid is not partition.density.grid
    room = job.backend.block_memory(job.backend.memory) / (24 * (min(orbitals.shape[1], 600) + min(natom, 100)))
    step = PATCH * BLOCK * int(np.clip(room / (PATCH * BLOCK), 1, 32 * job.backend.block_scale))
    for part in [whole(grid)] if is_kept else slices(len(grid.volumes), step):
        values = kept_orbitals(job, orbitals, grid) if is_kept else sampled_orbitals(job, orbitals, grid, part, dtype)
        task = partial(
            _of_atom, job, values, partition.sampled(grid, part, dtype), grid.volumes[part].reshape(-1, BLOCK)
        )
        blocks = list(map(_added, blocks, progress("overlaps", job.backend.staged(task, range(natom)), natom)))
    return blocks


def orbital_overlaps(partition: Partition, orbitals: Host, scales: Host) -> tuple[Any, float]:
    """The AOMs of orthonormal orbitals, made to add up and then scaled, as `flat`; and the grid's error in that sum."""
    job, count = partition.job, orbitals.shape[1]
    blocks, total = _raw_overlaps(partition, orbitals), np.zeros((count, count))
    for chosen, matrix in blocks:
        total[np.ix_(chosen, chosen)] += matrix
    scale, cut = scales[:, None] * normaliser(total), thresholds.OVERLAP_ELEMENT_CUT * job.block_cut * job.is_local

    def finished(atom: int) -> tuple[Host, Host]:
        (chosen, matrix), blocks[atom] = blocks[atom], (np.zeros(0), np.zeros(0))
        own = scale[np.ix_(chosen, chosen)]
        matrix = own @ matrix @ own.T
        rows, columns = np.nonzero((np.abs(matrix) > cut) | np.eye(len(chosen), dtype=bool))
        return chosen[rows] * count + chosen[columns], matrix[rows, columns]

    places, values = zip(*job.backend.map(finished, range(len(blocks))))
    starts = np.cumsum([0, *map(len, places)])
    flat = sparse.csr_array((np.concatenate(values), np.concatenate(places), starts), (len(blocks), count**2))
    return flat, float(np.linalg.norm((total - np.eye(count)) * np.outer(scales, scales), axis=1).max())


def occupied_overlaps(partition: Partition) -> list[Overlaps]:
    """All that real space needs of the shares. It costs far less than the projection on the whole basis."""
    job, found = partition.job, []
    with job.stage("overlaps"):
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals):
            normalised = orbitals if spin.fractions is None else orbitals / spin.roots
            found.append(
                Overlaps(spin.electrons, spin.sign, orbitals, *orbital_overlaps(partition, normalised, spin.roots))
            )
    return found
