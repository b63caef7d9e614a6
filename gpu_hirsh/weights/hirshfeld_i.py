"""Hirshfeld-I: each pro-atom is the free ion with the population N_A = int w_A rho that it receives."""

from functools import partial

import numpy as np

from ..grids.molecular import Density
from ..job.job import Job
from ..settings import thresholds
from ..space.density import product_density, sample_density
from ..support.arrays import Host
from .fixed_point import Solver
from .hirshfeld import free_pro_atoms
from .partition import Partition, stockholder_moments, stockholder_partition

SOLVER = Solver("Hirshfeld-I", tolerance=1e-9, most_sweeps=300, history=16, longest_leap=0.3)
_NOTICEABLY_UNBOUND = -1.1  # from here on, a doubly charged anion is a tenth of the pro-atom


def _populations(job: Job, density: Density) -> tuple[Host, int]:
    """Return the self-consistent populations, and the number of sweeps.

    Where it pays, most sweeps run on a coarser grid, whose error one sweep on the density's own grid measures.
    """
    start = job.wavefunction.charges
    solver = SOLVER.to_within(job.plan.cuts.sweep)
    floor = np.zeros_like(start)

    def sweep(on: Density, missed: Host | float, populations: Host) -> Host:
        # A leap must not empty a pro-atom, which would never get an electron back.
        image = stockholder_moments(job, on, free_pro_atoms(job, np.maximum(populations, floor)))[0] + missed
        floor[:] = np.minimum(image, 1) / 10
        return image

    if not job.plan.locality.sweeps_on_product_grid:
        return solver.solve(partial(sweep, density, 0.0), start)
    coarse = product_density(job)
    near, first = solver.to_within(thresholds.COARSE_SWEEPS).solve(partial(sweep, coarse, 0.0), start)
    missed = sweep(density, 0.0, near) - sweep(coarse, 0.0, near)
    populations, second = solver.solve(partial(sweep, coarse, missed), near)
    return populations, first + second + 2


def hirshfeld_i(job: Job, kinetic: bool) -> Partition:
    density = sample_density(job, kinetic)
    wavefunction = job.wavefunction
    populations, sweeps = _populations(job, density)
    for atom, (population, charge) in enumerate(zip(populations, wavefunction.charges - populations)):
        label = wavefunction.label(atom)
        room = job.free_atoms.room(atom, population)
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
