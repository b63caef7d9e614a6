"""Hirshfeld's weights:  w_A = p_A / sum_B p_B,  with p_A the neutral free atom."""

import numpy as np

from ..backends.base import ProAtoms
from ..job.job import Job
from ..space.density import sample_density
from ..support.arrays import Host
from .partition import Partition, stockholder_partition


def free_pro_atoms(job: Job, populations: Host) -> ProAtoms:
    """Return the free ions that have these populations, placed at the nuclei."""
    ions = [job.free_atoms.interpolated(atom, count) for atom, count in enumerate(populations)]
    return ProAtoms(job.wavefunction.centres, np.array([ion.log_density for ion in ions]))


def hirshfeld(job: Job, kinetic: bool) -> Partition:
    atoms = free_pro_atoms(job, job.wavefunction.charges)
    return stockholder_partition(job, sample_density(job, kinetic), atoms, 0)
