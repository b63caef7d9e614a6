"""Becke's fuzzy cells (1988), with his adjustment for the atoms' Bragg radii. They ignore the density."""

from functools import partial

from ..backends.base import Cells
from ..grids.molecular import cells
from ..job.job import Job
from ..space.density import sample_density
from .partition import Partition


def cell_partition(job: Job, fuzzy: Cells, kinetic: bool) -> Partition:
    """Divide space by fuzzy cells. kinetic: sample the kinetic energy densities too."""
    return Partition(job, sample_density(job, kinetic), partial(job.backend.cell_weights, fuzzy))


def becke(job: Job, kinetic: bool) -> Partition:
    return cell_partition(job, cells(job.wavefunction.mol, job.wavefunction.nuclei, 1.0), kinetic)
