"""What needs only the weights and the AOMs: charges, spins, dipoles, SEDI, grid kinetic energies."""

import numpy as np
from opt_einsum import contract

from ..support.arrays import Array, Host, off_diagonal
from ..weights.partition import Partition
from .projection import Projection


def shared_electrons(overlaps: Host) -> Host:
    """One spin's part of the shared-electron distribution index.

        SEDI_AB = 2 sum_ij S^A_ij S^B_ij

    overlaps: occupied block of the AOMs, [atom, occ, occ]. Returns [atom, atom].
    """
    return 2 * contract("aij,bij->ab", overlaps, overlaps)


def population_fields(partition: Partition, projections: list[Projection]) -> dict[str, Host]:
    job, density = partition.job, partition.density
    wavefunction, xp = job.wavefunction, job.backend.xp

    def integrands(part: slice, _: Array) -> Array:
        return xp.concatenate([density.grid.points[part].T * density.charge[part], density.fields[:, part]])

    with job.stage("populations"):
        sums = partition.integrate(density.grid, 3 + len(density.fields), integrands)
        counts = [np.trace(projection.overlaps, axis1=1, axis2=2) for projection in projections]
        fields = {
            "charges": wavefunction.charges - sum(p.electrons * count for p, count in zip(projections, counts)),
            "spin_populations": np.sum([p.sign * count for p, count in zip(projections, counts)], axis=0) + 0.0,
            "dipoles": sums[3, :, None] * wavefunction.centres - sums[:3].T,
            "sedi": off_diagonal(np.sum([p.electrons * shared_electrons(p.overlaps) for p in projections], axis=0)),
        }
    return fields | dict(zip(("kinetic_laplacian", "kinetic_gradient"), sums[4:]))
