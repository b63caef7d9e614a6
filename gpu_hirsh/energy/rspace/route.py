"""Energy terms by integration in real space.

L_AB = int w_A w_B m(r),  m(r) = int M(r, r') dr'  (analytic)        P_AB = L_AB - T_AB / 2
J_AB = P_AB of the Coulomb kernel;  F_AB = (P_AB + L_AB) / 2 of exchange, or P_AB in classic IQA
"""

import numpy as np
from pyscf import gto

from ...backends.base import PairPoints
from ...errors import UnsupportedError
from ...shares.operators import ecp_energies
from ...shares.projection import Projection
from ...space.density import total_density
from ...support.arrays import Array, Host
from ...weights.partition import Partition
from ..terms import Terms
from .double_sum import subtracted_sums

_NEGLIGIBLE_CHARGE = 1e-13  # at one point; a million such are still nothing
_NEGLIGIBLE_IN_PAIRS = 1e-11


def inner_integrals(partition: Partition, omega: float = 0.0) -> Array:
    """m(r) times the volumes, for the Coulomb and the exchange kernel, [2, point]."""
    job, density = partition.job, partition.density
    backend = job.backend
    charge, volumes = backend.to_host(density.charge), backend.to_host(density.grid.volumes)
    kept = np.abs(charge) > _NEGLIGIBLE_CHARGE
    points = backend.to_host(density.grid.points)[kept]
    inner = np.zeros((2, len(charge)))
    for spin, orbitals in zip(job.wavefunction.spins, job.orbitals):
        inner[:, kept] += spin.electrons * backend.potentials(job.basis, orbitals, points, omega)
    return backend.to_device(inner * [charge, -volumes / 2])


def _pair_points(partition: Partition) -> PairPoints:
    job, grid = partition.job, partition.pair_grid()
    backend, xp = job.backend, job.backend.xp
    charges = total_density(job, grid.points)[0] * grid.volumes
    kept = backend.to_device(np.flatnonzero(backend.to_host(charges) > _NEGLIGIBLE_IN_PAIRS))
    points, volumes = xp.take(grid.points, kept, axis=0), xp.take(grid.volumes, kept)
    orbitals = [
        backend.orbital_values(job.basis, orbitals, points) * xp.sqrt(volumes * (spin.electrons / 2) ** 0.5)
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals)
    ]
    weights = xp.take(partition.on(grid).weights(slice(None)), kept, axis=1)
    return PairPoints(points, xp.take(charges, kept), orbitals, weights)


def _nuclear_attraction(partition: Partition, projections: list[Projection]) -> Host:
    """int V_A w_B rho. An ECP is not a function of r, so its share comes from the atomic matrices."""
    job, density = partition.job, partition.density
    wavefunction, xp = job.wavefunction, job.backend.xp
    centres = job.backend.to_device(wavefunction.centres)

    def charge_over_distance(part: slice, _: Array) -> Array:
        squared = sum((density.grid.points[part, axis] - centres[:, axis, None]) ** 2 for axis in range(3))
        return density.charge[part] / xp.sqrt(squared + 1e-30)

    sums = partition.integrate(density.grid, len(centres), charge_over_distance)
    return ecp_energies(wavefunction, projections) - wavefunction.charges[:, None] * sums


def check_supported(mol: gto.Mole) -> None:
    if (mol._atm[:, gto.NUC_MOD_OF] == gto.NUC_GAUSS).any():
        raise UnsupportedError("the r-space route needs point nuclei; use the matrix route")


def rspace_terms(partition: Partition, projections: list[Projection], kinetic: Host) -> Terms:
    job, grid = partition.job, partition.density.grid
    natom, xp = len(kinetic), job.backend.xp
    with job.stage("one_electron"):
        attraction = _nuclear_attraction(partition, projections)
    with job.stage("potentials"):
        inner = inner_integrals(partition)
        local = partition.integrate(
            grid, 2 * natom, lambda part, weights: xp.concatenate([weights * m[part] for m in inner])
        ).reshape(2, natom, natom)
    with job.stage("pair_grid"):
        points = _pair_points(partition)
    with job.stage("double_sum"):
        coulomb, exchange = subtracted_sums(job.backend, points)
    # The kernels leave out exchange's minus sign.
    return Terms(kinetic, attraction, local[0] - coulomb / 2, local[1] + exchange / 4, local[1] + exchange / 2)
