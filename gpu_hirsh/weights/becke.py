"""Becke's fuzzy cells (1988), with his adjustment for the atoms' Bragg radii. They ignore the density."""

from ..job import Job
from ..space.density import sample_density
from ..space.grid import cells
from ..support.arrays import Array
from .partition import Partition


def becke(job: Job, kinetic: bool) -> Partition:
    backend, fuzzy = job.backend, cells(job.wavefunction.mol, job.wavefunction.nuclei, 1.0)

    def weights_at(points: Array) -> Array:
        return backend.to_device(backend.cell_weights(fuzzy, backend.to_host(points)))

    return Partition(job, sample_density(job, kinetic), weights_at)
