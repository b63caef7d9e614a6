"""The orbital step by channels (ETS-NOCV; Mitoraj, Michalak and Ziegler, 2009).

The frozen and the final orbitals can be turned so that each overlaps only one of the others. Each such pair is a
channel. Its density, final^2 - frozen^2, has the eigenvalues +v and -v, with v the sine of the angle between them.
"""

from dataclasses import dataclass

import numpy as np

from ....job.job import Job
from ....support.arrays import Array, Host
from ....weights.partition import Partition
from .relaxation import Relaxation

_NO_CHANGE = 1e-5  # a sine


@dataclass(frozen=True)
class Channels:
    """The channels, with the largest v first. The spins' channels are added in that order."""

    energies: Host
    charges: Host  # the electrons that each moves: v, for each spin
    orbitals: list[tuple[Host, Host]]  # for each spin, the final and the frozen ones

    def densities(self, job: Job, points: Array, count: int) -> Array:
        """Return the densities of the first few channels, [channel, point]."""
        total = job.backend.xp.zeros((count, len(points)))
        for pair in self.orbitals:
            for sign, vectors in zip((1, -1), pair):
                if vectors.size:
                    values = job.backend.orbital_values(job.basis, np.ascontiguousarray(vectors[:, :count]), points)
                    total[: len(values)] += sign * 2 / len(self.orbitals) * values * values
        return total

    def by_atom(self, partition: Partition, count: int) -> Host:
        """Return the change of each atom's charge in the first few channels, [channel, atom]."""
        job = partition.job
        grid = partition.density.grid
        return -partition.integrate(
            grid, count, lambda part: self.densities(job, grid.points[part], count) * grid.volumes[part]
        )


def find_channels(relaxation: Relaxation, overlap: Host) -> Channels:
    """Return the channels of a relaxation that has its mean Fock matrices."""
    sums = np.zeros((2, max(vectors.shape[1] for vectors in relaxation.after)))
    pairs = []
    for after, before, fock in zip(relaxation.after, relaxation.before, relaxation.mean_focks, strict=True):
        left, cosines, right = np.linalg.svd(after.T @ overlap @ before)
        pairs.append((after @ left[:, ::-1], before @ right[::-1].T))
        energies = np.subtract(*((fock @ vectors * vectors).sum(axis=0) for vectors in pairs[-1]))
        sums[:, : len(cosines)] += energies, np.sqrt(np.maximum(1 - cosines[::-1] ** 2, 0))
    energies, charges = 2 / len(pairs) * sums[:, sums[1] > _NO_CHANGE]
    return Channels(energies, charges, pairs)
