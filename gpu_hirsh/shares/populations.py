"""What needs only the weights and the AOMs: charges, spins, dipoles, SEDI, grid kinetic energies."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from ..job.job import Job
from ..support.arrays import Array, Host, off_diagonal, slices
from ..weights.partition import Partition
from .overlaps import Overlaps, orbital_overlaps

_ATOMS_IN_A_TASK = 32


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


def shared_electrons(flat: Any, mapper: Callable[..., Iterable[Host]] = map) -> Host:
    """One spin's part of the shared-electron distribution index.

        SEDI_AB = 2 sum_ij S^A_ij S^B_ij

    flat: occupied block of the AOMs, [atom, occ * occ], dense or sparse. Returns [atom, atom].
    mapper: like `map`, and may use threads.
    """
    if not sparse.issparse(flat):
        return 2 * flat @ flat.T
    count = math.isqrt(flat.shape[1])
    one_triangle = sparse.csr_array(flat, copy=True)  # the matrices are symmetric, so this is half the work
    rows, columns = np.divmod(one_triangle.indices, count)
    one_triangle.data *= np.array([0, 1, 2**0.5])[np.sign(columns - rows) + 1]
    one_triangle.eliminate_zeros()
    transposed = one_triangle.T.tocsr()
    tasks = slices(flat.shape[0], _ATOMS_IN_A_TASK)
    return 2 * np.vstack(list(mapper(lambda atoms: (one_triangle[atoms] @ transposed).toarray(), tasks)))


def _for_sedi(job: Job, shares: Sequence[Overlaps]) -> Iterator[tuple[Overlaps, Any]]:
    """Yield each spin's share with the AOMs that SEDI takes.

    Natural orbitals come with no pair density. Müller's approximation to it weights ij by sqrt(n_i n_j).
    """
    for spin, share in zip(job.wavefunction.spins, shares):
        if spin.fractions is None or job.wavefunction.correlation:
            yield share, share.flat
        elif not spin.is_deficit:
            yield share, share.flat @ sparse.diags(np.outer(spin.roots, spin.roots).ravel() ** -0.5)


def _counted(partition: Partition, shares: Sequence[Overlaps], on_grid: Host) -> tuple[Host, Host]:
    """Return each atom's electrons, and its spin. on_grid: the same from the density, whose grid may be the finer."""
    plan = partition.job.plan
    if plan.projects_on_basis or not plan.locality.overlaps_on_product_grid:
        traces = np.array([share.electrons * share.populations.sum(axis=1) for share in shares])
        return traces.sum(axis=0), np.array([share.sign for share in shares]) @ traces + 0.0
    total = on_grid[0]
    unpaired = on_grid[1] if shares[0].sign else 0 * on_grid[0]

    def normalised(by_atom: Host, sign: int) -> Host:
        exact = sum(spin.count * (1 + sign * spin.sign) / 2 for spin in partition.job.wavefunction.spins)
        return by_atom * (exact / (by_atom.sum() or 1))

    alpha = normalised((total + unpaired) / 2, 1)
    beta = normalised((total - unpaired) / 2, -1)
    return alpha + beta, alpha - beta


def _correlated_sharing(partition: Partition) -> Host | float:
    """Return correlation's part of SEDI, -4 sum_xy W_xy int w_A u_x int w_B u_y, which cancels it as a bond breaks."""
    correlation = partition.job.wavefunction.correlation
    if correlation is None or not correlation.is_cumulant:
        return 0.0
    sums = [
        orbital_overlaps(partition, each.left, np.ones(each.shape[0]))[0].toarray().reshape(-1, *each.shape)
        for each in correlation.sets
    ]
    return sum(
        (-8 if s < t else -4) * sums[s][:, i] @ np.tensordot(correlation.form(s, t, i), sums[t], ((1, 2), (1, 2)))
        for s, t in combinations_with_replacement(range(len(sums)), 2)
        for i in range(sums[s].shape[1])
    )


def count_electrons(partition: Partition, shares: Sequence[Overlaps]) -> tuple[Counts, GridKinetic | None]:
    """Return the atoms' charges, spins, dipoles and SEDI; and their kinetic energies if the density carries those."""
    job = partition.job
    density = partition.density
    wavefunction = job.wavefunction
    xp = job.backend.xp

    def integrands(part: slice) -> Array:
        charge = density.charge[part]
        unpaired = density.charge if density.spin is None else density.spin
        return xp.concatenate(
            [density.grid.points[part].T * charge, charge[None], unpaired[None, part], density.fields[1:, part]]
        )

    if not (wavefunction.is_determinant or wavefunction.correlation):
        job.notes.append("natural orbitals give no pair density, so sedi is Müller's approximation")
    with job.clock.stage("populations"):
        sums = partition.integrate(density.grid, 4 + len(density.fields), integrands)
        electrons, unpaired = _counted(partition, shares, sums[3:5])
        by_spin = [p.electrons * shared_electrons(flat, job.backend.host_map) for p, flat in _for_sedi(job, shares)]
        counts = Counts(
            charges=wavefunction.charges - electrons,
            spin_populations=unpaired,
            dipoles=sums[3, :, None] * wavefunction.centres - sums[:3].T,
            sedi=off_diagonal(np.sum(by_spin, axis=0) + _correlated_sharing(partition)),
        )
    return counts, GridKinetic(*sums[5:]) if len(sums) > 5 else None
