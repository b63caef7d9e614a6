"""The atomic overlap matrices (AOMs) of the occupied orbitals:  S^A_ij = int phi_i w_A phi_j."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..settings import thresholds
from ..space.density import sample_orbitals
from ..support.arrays import Host, matrix_power
from ..support.progress import progress
from ..weights.partition import Partition


@dataclass(frozen=True)
class Overlaps:
    """For one spin, or for both in a closed shell."""

    electrons: int  # in each orbital
    sign: int
    orbitals: Host  # C, [function, orbital]; natural orbitals are scaled by the roots of their fractions
    overlaps: Host  # [atom, orbital, orbital], adding up to the overlaps of those orbitals
    residual: float  # the grid's error in that sum rule, before it was enforced


def normaliser(summed_overlaps: Host) -> Host:
    """N such that the matrices N S^A N add up to the identity."""
    symmetric = (summed_overlaps + summed_overlaps.T) / 2
    if np.linalg.eigvalsh(symmetric)[0] < 1e-3:
        raise InputError("the grid is too coarse to integrate the orbitals at all: choose a finer one")
    return matrix_power(symmetric, -0.5)


def orbital_overlaps(partition: Partition, orbitals: Host, scales: Host) -> tuple[Host, float]:
    """The AOMs of orthonormal orbitals, made to add up exactly and then scaled; and the grid's error in that sum."""
    job, grid, count = partition.job, partition.density.grid, orbitals.shape[1]
    backend, weighted = job.backend, partition.on(grid)
    sums = backend.xp.zeros((weighted.natom, count, count))
    for part in progress("overlaps", backend.chunks(len(grid.volumes), (weighted.natom + count) // 2)):
        values = sample_orbitals(job, orbitals, grid, part)
        backend.add_occupied_overlaps(
            sums, values, weighted.weights(part), grid.volumes[part], thresholds.OVERLAP_CUT * job.block_cut
        )
    total = backend.to_host(sums.sum(axis=0))
    scale = backend.to_device(scales[:, None] * normaliser(total))
    for atom, raw in enumerate(sums):
        sums[atom] = scale @ (raw + raw.T) @ scale.T / 2
    return backend.to_host(sums), float(
        np.linalg.norm((total - np.eye(count)) * np.outer(scales, scales), axis=1).max()
    )


def occupied_overlaps(partition: Partition) -> list[Overlaps]:
    """All that real space needs of the shares. It costs far less than the projection on the whole basis."""
    job = partition.job
    with job.stage("overlaps"):
        return [
            Overlaps(
                spin.electrons, spin.sign, orbitals, *orbital_overlaps(partition, orbitals / spin.roots, spin.roots)
            )
            for spin, orbitals in zip(job.wavefunction.spins, job.orbitals)
        ]
