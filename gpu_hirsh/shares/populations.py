"""What needs only the weights and the AOMs: charges, spins, dipoles, SEDI, grid kinetic energies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..job import Job
from ..support.arrays import Array, Host, off_diagonal
from ..weights.partition import Partition
from .overlaps import Overlaps, orbital_overlaps


@dataclass(frozen=True)
class Counts:
    charges: Host  # [atom]
    spin_populations: Host  # [atom]
    dipoles: Host  # [atom, 3]
    sedi: Host  # [atom, atom]


@dataclass(frozen=True)
class GridKinetic:
    kinetic_laplacian: Host  # -1/2 sum int w_A phi lap(phi), [atom]
    kinetic_gradient: Host  # 1/2 sum int w_A |grad phi|^2, [atom]


def shared_electrons(overlaps: Host) -> Host:
    """One spin's part of the shared-electron distribution index.

        SEDI_AB = 2 sum_ij S^A_ij S^B_ij

    overlaps: occupied block of the AOMs, [atom, occ, occ]. Returns [atom, atom].
    """
    flat = overlaps.reshape(len(overlaps), -1)
    return 2 * (flat @ flat.T)


def _for_sedi(job: Job, shares: Sequence[Overlaps]) -> Iterator[tuple[Overlaps, Host]]:
    """Natural orbitals come with no pair density. Müller's approximation to it weights ij by sqrt(n_i n_j)."""
    for spin, share in zip(job.wavefunction.spins, shares):
        if spin.fractions is None or job.wavefunction.correlation:
            yield share, share.overlaps
        elif not spin.is_deficit:
            yield share, share.overlaps / np.sqrt(np.outer(spin.roots, spin.roots))


def _correlated_sharing(partition: Partition) -> Host | float:
    """-4 sum_xy W_xy int w_A u_x int w_B u_y, which takes SEDI to zero as a bond breaks."""
    correlation = partition.job.wavefunction.correlation
    if correlation is None or not correlation.is_cumulant:
        return 0.0
    sums = [orbital_overlaps(partition, each.left, np.ones(each.shape[0]))[0] for each in correlation.sets]
    return sum(
        -4 * (1 + (s < t)) * sums[s][:, i] @ np.tensordot(correlation.form(s, t, i), sums[t], ((1, 2), (1, 2)))
        for s, t in combinations_with_replacement(range(len(sums)), 2)
        for i in range(sums[s].shape[1])
    )


def count_electrons(partition: Partition, shares: Sequence[Overlaps]) -> tuple[Counts, GridKinetic | None]:
    """The second is None where the partition's density carries no kinetic energy."""
    job, density = partition.job, partition.density
    wavefunction, xp = job.wavefunction, job.backend.xp

    def integrands(part: slice, _: Array) -> Array:
        return xp.concatenate([density.grid.points[part].T * density.charge[part], density.fields[:, part]])

    if not (wavefunction.is_determinant or wavefunction.correlation):
        job.notes.append("natural orbitals give no pair density, so sedi is Müller's approximation")
    with job.stage("populations"):
        sums = partition.integrate(density.grid, 3 + len(density.fields), integrands)
        traces = [np.trace(share.overlaps, axis1=1, axis2=2) for share in shares]
        counts = Counts(
            charges=wavefunction.charges - sum(p.electrons * trace for p, trace in zip(shares, traces)),
            spin_populations=np.sum([p.sign * p.electrons * trace for p, trace in zip(shares, traces)], axis=0) + 0.0,
            dipoles=sums[3, :, None] * wavefunction.centres - sums[:3].T,
            sedi=off_diagonal(
                np.sum([p.electrons * shared_electrons(block) for p, block in _for_sedi(job, shares)], axis=0)
                + _correlated_sharing(partition)
            ),
        )
    return counts, GridKinetic(*sums[4:]) if len(sums) > 4 else None
