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


def _warn_of_strained_atoms(job: Job, populations: Host) -> None:
    """Give one warning for all the atoms whose basis is too small, and one for all that are very negative."""
    wavefunction = job.wavefunction
    charges = wavefunction.charges - populations
    excess = job.free_atoms.excess(populations)
    if excess.any():
        job.warn(
            f"the basis on {wavefunction.labels(np.flatnonzero(excess))} holds up to {excess.max():.3f} electrons "
            "fewer than the atom has: its pro-atom is the fullest ion, scaled up, and the cost of the rest counts as "
            "reorganisation; use a larger basis"
        )
    if len(unbound := np.flatnonzero((charges < _NOTICEABLY_UNBOUND) & (excess == 0))):
        job.warn(
            f"with a charge down to {charges[unbound].min():.2f}, the pro-atom of {wavefunction.labels(unbound)} draws "
            "on an unbound anion that only the basis confines; expect its terms to depend on diffuse functions "
            "(weights='mbis' does not)"
        )


def hirshfeld_i(job: Job, kinetic: bool) -> Partition:
    density = sample_density(job, kinetic)
    populations, sweeps = _populations(job, density)
    _warn_of_strained_atoms(job, populations)
    return stockholder_partition(job, density, free_pro_atoms(job, populations), sweeps)
