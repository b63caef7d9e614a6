"""Iterated stockholder atoms (Lillestolen and Wheatley, 2008): p_A is the spherical average of w_A rho.

p_A(r) <- p_A(r) < rho / sum_B p_B >  over the sphere of radius r about A
"""

import numpy as np
from scipy.interpolate import CubicSpline

from ..backends.base import BLOCK, TABLE_RADII, ProAtoms
from ..grids.atomic import period, sphere
from ..job.job import Job
from ..plan.levels import COARSE
from ..space.density import sample_density, total_density
from ..support.arrays import Host, spatial_order
from ..wavefunction.molecule import atomic_number
from .fixed_point import Solver
from .partition import Partition, stockholder_partition

SOLVER = Solver("ISA", tolerance=1e-6, most_sweeps=500, history=40, longest_leap=1.0, passable=1e-4)
_FEW_ELECTRONS = 1e-3  # on one sphere
_OUTERMOST = 12.0  # bohr
_DENSITY_FLOOR = 1e-30
_INNER_DIRECTIONS = ((0.15, 26), (0.4, 50), (0.7, 110))  # within each radius in bohr
_PLAIN_SWEEPS = 3  # the first sweeps change the shapes too much to extrapolate from


def _most_directions(radius: float, outside: int) -> int:
    """Return the directions that a sphere needs. One that stays well inside its atom sees a nearly round density."""
    return next((count for limit, count in _INNER_DIRECTIONS if radius < limit), outside)


class _Spheres:
    """Concentric spheres about each nucleus, evenly spaced in sqrt(r), with the density on them."""

    def __init__(self, job: Job) -> None:
        wavefunction = job.wavefunction
        # On fewer points the atoms' averages contradict each other, and the sweeps never settle.
        count, size = map(max, job.plan.grids.isa_spheres, COARSE.isa_spheres)
        heaviest = max(period(atomic_number(wavefunction.mol, atom)) for atom in wavefunction.nuclei)
        count = min(count + 12 * max(heaviest - 1, 0), 200)
        self.backend = job.backend
        self.centres = wavefunction.centres
        self.radii = ((np.arange(count) + 0.5) / count) ** 2 * _OUTERMOST
        self.volumes = 4 * np.pi * self.radii**2 * np.gradient(self.radii)
        spheres = [sphere(min(size, _most_directions(radius, size))) for radius in self.radii]
        offsets = np.concatenate([r * directions for r, (directions, _) in zip(self.radii, spheres)])
        order = spatial_order(offsets, BLOCK)
        self.shell = np.repeat(np.arange(count), [len(weights) for _, weights in spheres])[order]
        self.points = job.backend.to_device((self.centres[:, None] + offsets[order]).reshape(-1, 3))
        self.shares = np.concatenate([weights for _, weights in spheres])[order]
        self.log_density = job.backend.xp.log(total_density(job, self.points)[0] + _DENSITY_FLOOR)
        averaging = np.zeros((len(order), count))
        averaging[np.arange(len(order)), self.shell] = self.shares
        self.averaging = job.backend.to_device(averaging)
        inside = np.sqrt(np.minimum(TABLE_RADII, self.radii[-1]))
        self.spline = CubicSpline(np.sqrt(self.radii), np.eye(count), axis=1)(inside)
        self.tail = -2 * np.maximum(TABLE_RADII - self.radii[-1], 0)

    def pro_atoms(self, logs: Host) -> ProAtoms:
        return ProAtoms(self.centres, logs.reshape(len(self.centres), -1) @ self.spline + self.tail)

    def sweep(self, logs: Host) -> Host:
        backend = self.backend
        xp = backend.xp
        excess = self.log_density - backend.log_promolecule(self.pro_atoms(logs), self.points)
        ratios = xp.exp(xp.minimum(excess, 200.0)).reshape(len(self.centres), -1)
        averages = backend.to_host(ratios @ self.averaging).ravel()
        return np.maximum(logs + np.log(np.maximum(averages, 1e-100)), np.log(_DENSITY_FLOOR))

    def metric(self, logs: Host) -> Host:
        """Weigh each sphere by the root of its electrons, and less in the tails, which drift after the charges rest."""
        electrons = (np.exp(logs.reshape(len(self.centres), -1)) * self.volumes).ravel()
        return electrons / np.sqrt(electrons + _FEW_ELECTRONS)


def isa(job: Job, kinetic: bool) -> Partition:
    density = sample_density(job, kinetic)
    spheres = _Spheres(job)
    logs = (np.log(job.wavefunction.charges)[:, None] - 2 * spheres.radii).ravel()
    with job.backend.own_threads():
        for _ in range(_PLAIN_SWEEPS):
            logs = spheres.sweep(logs)
        logs, sweeps = SOLVER.solve(spheres.sweep, logs, spheres.metric)
    if sweeps == SOLVER.most_sweeps:
        job.warn(
            f"ISA was still drifting slowly after {sweeps} sweeps, as it can with buried atoms: "
            "check the charges on a finer grid, or use weights='mbis'"
        )
    return stockholder_partition(job, density, spheres.pro_atoms(logs), sweeps + _PLAIN_SWEEPS)
