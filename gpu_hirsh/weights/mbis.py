"""Minimal basis iterative stockholder (Verstraelen et al., 2016).

    p_Ai = N_Ai exp(-r / s_Ai) / (8 pi s_Ai^3)      N_Ai = int w_Ai rho      s_Ai = int w_Ai rho r / (3 N_Ai)

Each shell is a stockholder of its own during the sweeps.
"""

import numpy as np

from ..backends.base import TABLE_RADII, ProAtoms
from ..job import Job
from ..space.density import sample_density
from ..space.grid import period
from ..support.arrays import Host
from ..wavefunction import atomic_number
from .fixed_point import Solver
from .partition import Partition, stockholder_moments, stockholder_partition

SOLVER = Solver("MBIS", tolerance=1e-8, most_sweeps=2000, history=12, longest_leap=0.5, has_saddles=True)
_SHELL_SIZES = (2, 8, 8, 18, 18, 32)


def _first_guess(element: int, core_electrons: int) -> list[tuple[float, float]]:
    """A (population, width) for each row of the periodic table that lies outside the ECP's core."""
    count = period(element) + 1
    filled = np.minimum(np.cumsum(_SHELL_SIZES[:count]), element)
    populations = np.diff(np.maximum(filled - core_electrons, 0), prepend=0)
    widths = 0.5 * float(element) ** np.linspace(-1, 0, count)
    return [(population, width) for population, width in zip(populations, widths) if population]


def mbis(job: Job, kinetic: bool) -> Partition:
    density, wavefunction, mol = sample_density(job, kinetic), job.wavefunction, job.wavefunction.mol
    guesses = [_first_guess(atomic_number(mol, a), mol.atom_nelec_core(a)) for a in wavefunction.nuclei]
    owners = np.repeat(np.arange(len(guesses)), [len(guess) for guess in guesses])
    centres = wavefunction.centres[owners]

    def tables(logs: Host) -> Host:
        population, width = logs.reshape(2, -1, 1)
        return population - 3 * width - np.log(8 * np.pi) - TABLE_RADII * np.exp(-width)

    def sweep(logs: Host) -> Host:
        moments = stockholder_moments(job, density, ProAtoms(centres, tables(logs)))
        populations, extents = np.maximum(moments, 1e-30)
        return np.log(np.r_[populations, extents / (3 * populations)])

    def metric(logs: Host) -> Host:
        root = np.exp(logs[: len(owners)] / 2)
        return np.r_[root, np.sqrt(3) * root]

    logs, sweeps = SOLVER.solve(sweep, np.log(np.concatenate(guesses).T.ravel()), metric)
    summed = np.logaddexp.reduceat(tables(logs), np.searchsorted(owners, np.arange(len(guesses))), axis=0)
    return stockholder_partition(job, density, ProAtoms(wavefunction.centres, summed), sweeps)


def has_several_minima(element: int) -> bool:
    return element > 10
