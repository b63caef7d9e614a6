"""How well the parts are converged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...job.job import Job
from ...shares.overlaps import Overlaps
from ...shares.populations import GridKinetic
from ...support.arrays import Host
from ...weights.partition import Partition

_POOR_RESIDUAL = 5e-3
_POOR_PROJECTION = 0.15  # hartree
_POOR_BASIN = 1e-3  # hartree or electrons


@dataclass(frozen=True)
class BasinErrors:
    """The errors of the QTAIM basins' grids. Both would be zero on a perfect grid."""

    missing_electrons: float | None = None
    zero_flux_error: Host | None = None  # -1/4 int lap(rho) over each basin, [atom]


def check_basins(partition: Partition, on_grid: GridKinetic | None) -> BasinErrors:
    """Measure how well the basins are integrated, and warn if poorly."""
    job = partition.job
    wavefunction = job.wavefunction
    if not partition.sharp_grids or on_grid is None:
        return BasinErrors()
    counted_electrons = float(job.backend.to_host(partition.density.charge).sum())
    missing = sum(spin.count for spin in wavefunction.spins) - counted_electrons
    flux = on_grid.kinetic_laplacian - on_grid.kinetic_gradient + partition.sharp_grids.core_flux
    worst = int(np.abs(flux).argmax())
    if max(abs(flux[worst]), abs(missing) / max(1, len(flux) / 10)) > _POOR_BASIN:
        job.warn(
            f"the basins are poorly integrated: they miss {missing:.1e} electrons, and the zero-flux error of "
            f"{wavefunction.label(worst)} is {flux[worst]:.1e} hartree; choose a finer grid"
        )
    return BasinErrors(missing, flux)


def check_sum_rule(job: Job, shares: Sequence[Overlaps]) -> float:
    """Return the grid's largest error in the sum rule, and warn if it is large."""
    residual = max(share.residual for share in shares)
    if residual > _POOR_RESIDUAL:
        job.warn(f"the grid misses the sum rule by {residual:.1e}: choose a finer grid")
    return residual


def check_sharp_weights(partition: Partition, kinetic: Host, kinetic_laplacian: Host) -> None:
    """Warn if the matrix route's basis cannot hold the atoms that sharp weights cut out."""
    job = partition.job
    if partition.is_smooth or not job.plan.route.is_matrix:
        return
    errors = np.abs(kinetic - kinetic_laplacian)
    if errors.max() > _POOR_PROJECTION:
        job.warn(
            f"these weights project poorly onto the basis: the kinetic energy of "
            f"{job.wavefunction.label(int(errors.argmax()))} is {errors.max():.2f} hartree from its "
            "real-space value; use route='r-space' or a larger basis"
        )
