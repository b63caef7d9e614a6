"""The user's own weights: a function from points [point, 3] in bohr to weights [atom, point]."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..job.job import Job
from ..space.density import sample_density
from ..support.arrays import Array, Host
from .partition import Partition

_SUM_TOLERANCE = 1e-6


def _checked(returned: object, points: Host, job: Job) -> Host:
    """Return what the user's function gave as the weights of the nuclei, or say why it cannot be weights."""
    mol = job.wavefunction.mol
    nuclei = job.wavefunction.nuclei
    try:
        weights = np.asarray(returned).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError("the weights function must return an array of real numbers") from error
    if weights.shape != (mol.natm, len(points)):
        raise InputError(
            f"the weights function returned shape {weights.shape}, not [atom, point] = {(mol.natm, len(points))}"
        )
    total = weights[nuclei].sum(axis=0)
    for bad, fault in (
        (~np.isfinite(weights).all(axis=0), "are not finite (far from all nuclei, take care of 0/0)"),
        ((weights < -1e-12).any(axis=0), "are negative"),
        (np.abs(total - 1) > _SUM_TOLERANCE, "do not add up to one over the atoms that have a nucleus"),
    ):
        if bad.any():
            where = ", ".join(f"{value:.3f}" for value in points[bad.argmax()])
            raise InputError(f"the user's weights {fault} at ({where}) bohr")
    return np.maximum(weights[nuclei], 0) / total


def custom(function: Callable[[Host], Host], job: Job, kinetic: bool) -> Partition:
    def weights_at(points: Array) -> Array:
        host = job.backend.to_host(points)
        return job.backend.to_device(_checked(function(host.copy()), host, job))

    return Partition(job, sample_density(job, kinetic), weights_at)
