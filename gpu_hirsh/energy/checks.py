"""How well the parts are converged."""

from collections.abc import Sequence

import numpy as np

from ..job import Job
from ..shares.overlaps import Overlaps
from ..support.arrays import Host
from ..weights.partition import Partition

_POOR_RESIDUAL = 5e-3
_POOR_PROJECTION = 0.15  # hartree


def check_sum_rule(job: Job, shares: Sequence[Overlaps]) -> float:
    """The grid's largest error in the sum rule, of which a poor one is warned."""
    residual = max(share.residual for share in shares)
    if residual > _POOR_RESIDUAL:
        job.warn(f"the grid misses the sum rule by {residual:.1e}: choose a finer grid")
    return residual


def check_sharp_weights(partition: Partition, kinetic: Host, kinetic_laplacian: Host) -> None:
    job = partition.job
    if job.settings.has_smooth_weights:
        return
    if job.settings.route == "r-space":
        if partition.sharp_pair_grid:
            job.warn(
                "sharp weights converge slowly in the r-space double sum: expect errors of about 1e-3 hartree "
                "in terms of bonded atoms, and compare with pair_grid='fine'"
            )
        return
    errors = np.abs(kinetic - kinetic_laplacian)
    if errors.max() > _POOR_PROJECTION:
        job.warn(
            f"these weights project poorly onto the basis: the kinetic energy of "
            f"{job.wavefunction.label(int(errors.argmax()))} is {errors.max():.2f} hartree from its "
            "real-space value; use route='r-space' or a larger basis"
        )
