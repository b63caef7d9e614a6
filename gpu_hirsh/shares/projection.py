"""Each atom's part of the occupied orbitals, and the atomic density matrices that they make.

X_A = S^-1 int chi w_A phi_occ        D_A = 1/2 (X_A C^T + C X_A^T)   for one spin
"""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Host
from ..weights.partition import Partition
from .overlaps import Overlaps, normaliser


@dataclass(frozen=True)
class Projection(Overlaps):
    """One spin's AOMs, with each atom's part of the orbitals.

    `residual` is that of the sum rule over the whole basis.
    """

    parts: Host  # X, [atom, orbital, function], adding up to C^T exactly

    @property
    def overlaps(self) -> Host:
        """The AOMs as [atom, orbital, orbital]."""
        return self.flat.reshape(len(self.flat), *[self.orbitals.shape[1]] * 2)

    def density(self, atom: int) -> Host:
        """Return one atom's density matrix D_A, for one electron in each orbital."""
        half = self.orbitals @ self.parts[atom]
        return (half + half.T) / 2

    def traces(self, operator: Host) -> Host:
        """Return tr(operator D_A) over this projection's electrons, for each atom. The operator must be symmetric."""
        return self.electrons * self.parts.reshape(len(self.parts), -1) @ (self.orbitals.T @ operator).ravel()


def atomic_overlaps(partition: Partition, orbitals: Host) -> Host:
    """Return int w_A phi_i chi_p, as [atom, orbital, function]."""
    job = partition.job
    leverage = np.linalg.norm(job.wavefunction.span, axis=1)
    return job.backend.atomic_overlaps(job.basis, orbitals, leverage, partition.on(partition.density.grid))


def project(partition: Partition) -> list[Projection]:
    """Expand each atom's part of the occupied orbitals in the basis, for each spin."""
    job = partition.job
    backend = job.backend
    wavefunction = job.wavefunction
    projections = []
    for spin, scaled in zip(wavefunction.spins, job.orbitals):
        roots = spin.roots
        orbitals = scaled / roots
        with job.clock.stage("overlaps"):
            parts = atomic_overlaps(partition, orbitals)
        with job.clock.stage("projection"):
            total = parts.sum(axis=0)
            exact = orbitals.T @ wavefunction.overlap
            error = (total - exact) @ wavefunction.span
            residual = float((np.linalg.norm(error, axis=1) * roots**2).max())
            # What the grid missed of each orbital goes to the atoms in proportion to their share of it.
            missed = orbitals.T - total @ wavefunction.span @ wavefunction.span.T
            arrays = wavefunction.span, orbitals, normaliser(total @ orbitals), missed, exact.T
            span, occupied, scale, correction, dual = map(backend.to_device, arrays)
            overlaps = np.empty((len(parts), len(exact), len(exact)))
            for atom in range(len(parts)):
                raw = backend.to_device(parts[atom])
                share = scale @ raw @ occupied @ scale
                part = raw @ span @ span.T + (share + share.T) / 2 @ correction
                block = part @ dual
                parts[atom] = backend.to_host(part)
                overlaps[atom] = backend.to_host((block + block.T) / 2)
            parts *= roots[:, None]
            overlaps *= np.outer(roots, roots)
        projections.append(
            Projection(spin.electrons, spin.sign, scaled, overlaps.reshape(len(parts), -1), residual, parts)
        )
    return projections
