"""Becke's fuzzy cells (1988), with his adjustment for the atoms' Bragg radii. They ignore the density."""

from ..backends.base import Cells
from ..job import Job
from ..space.density import sample_density
from ..space.grid import cells
from ..support.arrays import Array
from .partition import Partition


def cell_partition(job: Job, fuzzy: Cells, kinetic: bool) -> Partition:
    backend = job.backend

    def weights_at(points: Array) -> Array:
        return backend.to_device(backend.cell_weights(fuzzy, backend.to_host(points)))

    return Partition(job, sample_density(job, kinetic), weights_at)


def becke(job: Job, kinetic: bool) -> Partition:
    return cell_partition(job, cells(job.wavefunction.mol, job.wavefunction.nuclei, 1.0), kinetic)
