"""Hirshfeld-I: each pro-atom is the free ion with the population N_A = int w_A rho that it receives."""

import numpy as np

from ..job import Job
from ..space.density import sample_density
from ..support.arrays import Host
from .fixed_point import Solver
from .hirshfeld import free_pro_atoms
from .partition import Partition, stockholder_moments, stockholder_partition

SOLVER = Solver("Hirshfeld-I", tolerance=1e-9, most_sweeps=300, history=16, longest_leap=0.3)
_NOTICEABLY_UNBOUND = -1.1  # from here on, a doubly charged anion is a tenth of the pro-atom


def hirshfeld_i(job: Job, kinetic: bool) -> Partition:
    density, wavefunction = sample_density(job, kinetic), job.wavefunction

    floor = np.zeros_like(wavefunction.charges)

    def sweep(populations: Host) -> Host:
        # A leap must not empty a pro-atom, which would never get an electron back.
        image = stockholder_moments(job, density, free_pro_atoms(job, np.maximum(populations, floor)))[0]
        floor[:] = np.minimum(image, 1) / 10
        return image

    populations, sweeps = SOLVER.to_within(job.sweep_tolerance).solve(sweep, wavefunction.charges)
    for atom, (population, charge) in enumerate(zip(populations, wavefunction.charges - populations)):
        label, room = wavefunction.label(atom), job.free_atoms.room(atom, population)
        if population > room + 1e-3:
            job.warn(
                f"{label} has {population:.3f} electrons, but its basis holds only {room:g}: its pro-atom "
                "is that fullest ion, scaled up; use a larger basis"
            )
        elif charge < _NOTICEABLY_UNBOUND:
            job.warn(
                f"{label} has charge {charge:.2f}, so its pro-atom draws on an unbound anion that only the "
                "basis confines; expect its terms to depend on diffuse functions (weights='mbis' does not)"
            )
    return stockholder_partition(job, density, free_pro_atoms(job, populations), sweeps)
