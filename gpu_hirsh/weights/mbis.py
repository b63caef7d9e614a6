"""Minimal basis iterative stockholder (Verstraelen et al., 2016).

    p_Ai = N_Ai exp(-r / s_Ai) / (8 pi s_Ai^3)      N_Ai = int w_Ai rho      s_Ai = int w_Ai rho r / (3 N_Ai)

Each shell is a stockholder of its own during the sweeps, which lower the divergence  int rho log(rho / sum p).
They can end in a poorer minimum, in which two shells of an atom have merged. One of them is then spare, and is put
where it lowers the divergence most.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ..backends.base import TABLE_RADII, ProAtoms
from ..errors import ConvergenceError
from ..grids.atomic import period
from ..grids.molecular import Density
from ..job.job import Job
from ..space.cores import with_cores
from ..space.density import sample_density
from ..support.arrays import Host
from ..wavefunction.molecule import atomic_number
from .fixed_point import Solver
from .partition import Partition, Valence, stockholder_moments, stockholder_partition

SOLVER = Solver("MBIS", 1e-8, most_sweeps=60, history=12, longest_leap=0.5, has_saddles=True, passable=np.inf)
# Rounding in the divergence ends the descent, at a slope that grows as the root of the number of electrons.
_SETTLED = 2e-5  # electrons that a sweep may still move, for ten electrons
_SHELL_SIZES = (2, 8, 8, 18, 18, 32)
_SAME_WIDTH = 0.02  # the relative difference below which two shells have merged
_EMPTY = 1e-5  # electrons in a shell
_TRIAL_WIDTHS = np.geomspace(2e-3, 4.0, 60)  # bohr
_TRIAL_RADII = np.geomspace(1e-5, 64, 2000)
_MOST_RETRIES = 4
_LOWER = 1e-6  # the gain in divergence, for each atom that changed, from which a minimum is a better one
_CLOSE = 0.01  # the same, below which two minima are rivals
_OTHER_CHARGE = 0.01  # the difference in a charge from which a rival is worth a warning


@dataclass(frozen=True)
class Shells:
    """The exponential shells of all atoms. Those of one atom follow each other."""

    owners: Host
    logs: Host  # of the populations, and then of the widths

    @property
    def populations(self) -> Host:
        return np.exp(self.logs[: len(self.owners)])

    @property
    def widths(self) -> Host:
        return np.exp(self.logs[len(self.owners) :])

    def each(self, centres: Host) -> ProAtoms:
        """Return every shell as a pro-atom of its own."""
        population, width = self.logs.reshape(2, -1, 1)
        return ProAtoms(centres[self.owners], population - 3 * width - np.log(8 * np.pi) - TABLE_RADII * np.exp(-width))

    def summed(self, centres: Host) -> ProAtoms:
        """Return one pro-atom for each atom: the sum of its shells."""
        firsts = np.searchsorted(self.owners, np.arange(len(centres)))
        return ProAtoms(centres, np.logaddexp.reduceat(self.each(centres).tables, firsts, axis=0))

    def valence(self, numbers: Host) -> Valence:
        """Describe each atom's outermost shell. An empty shell does not count, and two merged ones count as one.

        numbers: the atomic numbers.
        """
        widths = np.where(self.populations > _EMPTY, self.widths, 0)
        outermost = np.maximum.reduceat(widths, np.searchsorted(self.owners, np.arange(len(numbers))))
        is_outer = widths >= outermost[self.owners] * (1 - _SAME_WIDTH)
        inner, outer = (np.bincount(self.owners, self.populations * mask) for mask in (~is_outer, is_outer))
        return Valence(numbers - inner, -outer, outermost)


def _metric(logs: Host) -> Host:
    root = np.exp(logs[: len(logs) // 2] / 2)
    return np.r_[root, np.sqrt(3) * root]


def first_guess(elements: list[int]) -> Shells:
    """Give each atom a shell for each row of the periodic table up to its own."""
    counts = [period(element) + 1 for element in elements]
    populations = [np.diff(np.minimum(np.cumsum(_SHELL_SIZES[:n]), z), prepend=0) for z, n in zip(elements, counts)]
    widths = [0.5 * float(z) ** np.linspace(-1, 0, n) for z, n in zip(elements, counts)]
    return Shells(np.repeat(np.arange(len(elements)), counts), np.log(np.concatenate([*populations, *widths])))


@dataclass(frozen=True)
class Fit:
    job: Job
    density: Density  # with the cores of ECPs
    core_electrons: int

    def _moments(self, shells: Shells) -> Host:
        atoms = shells.each(self.job.wavefunction.centres)
        return np.maximum(stockholder_moments(self.job, self.density, atoms, self.core_electrons), 1e-30)

    def _downhill(self, start: Shells) -> tuple[Shells, int]:
        """Descend by L-BFGS, which never raises the divergence but costs twice as much a sweep.

        Return the sweeps too.
        """
        exact = (self.job.wavefunction.electrons + self.core_electrons) / float(self.density.charge.sum())
        scale = _metric(start.logs) + 0.05

        def with_slope(scaled: Host) -> tuple[float, Host]:
            shells = replace(start, logs=scaled / scale)
            populations, extents = self._moments(shells)
            slope = np.r_[shells.populations - populations, 3 * populations - extents / shells.widths]
            return exact * self.divergence(shells) + shells.populations.sum(), slope / scale

        bounds = np.outer(scale, [1, 1]) * np.repeat(np.log([[1e-12, 200], [1e-4, 10]]), len(start.owners), axis=0)
        options = {"maxcor": 60, "ftol": 0, "gtol": 1e-6, "maxfun": 1500}
        minimum = minimize(with_slope, start.logs * scale, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        if not np.abs(minimum.jac).max() < _SETTLED * max(1, np.sqrt(start.populations.sum() / 10)):
            raise ConvergenceError(
                f"MBIS did not converge in {minimum.nfev} sweeps; a very coarse grid, or very diffuse functions on an "
                "anion, can cause this: try other weights"
            )
        return replace(start, logs=minimum.x / scale), minimum.nfev

    def descend(self, start: Shells) -> tuple[Shells, int]:
        """Return the nearest minimum of the divergence, and the number of sweeps that it took."""

        def sweep(logs: Host) -> Host:
            populations, extents = self._moments(replace(start, logs=logs))
            return np.log(np.r_[populations, extents / (3 * populations)])

        solver = SOLVER.to_within(self.job.plan.cuts.sweep / 3)
        logs, sweeps = solver.solve(sweep, start.logs, _metric)
        if sweeps < SOLVER.most_sweeps:
            return replace(start, logs=logs), sweeps
        near, spent = self._downhill(replace(start, logs=logs))  # two shells trade electrons along a flat valley
        logs, last = replace(solver, has_saddles=False).solve(sweep, near.logs, _metric)
        return replace(start, logs=logs) if last < SOLVER.most_sweeps else near, sweeps + spent + last

    def _log_promolecule(self, shells: Shells) -> Host:
        backend = self.job.backend
        centres = self.job.wavefunction.centres
        return backend.to_host(backend.log_promolecule(shells.summed(centres), self.density.grid.points))

    def divergence(self, shells: Shells) -> float:
        """Return the Kullback-Leibler divergence of the promolecule from the density, up to a constant."""
        return -float(self.job.backend.to_host(self.density.charge) @ self._log_promolecule(shells))

    def _best_new_shell(self, atom: int, inverse_promolecule: Host) -> tuple[float, float] | None:
        """Return the population and width of the new shell that gains most, by one Newton step; None if none gains."""
        points, charge = map(self.job.backend.to_host, (self.density.grid.points, self.density.charge))
        spheres = np.searchsorted(
            _TRIAL_RADII[:-1], np.linalg.norm(points - self.job.wavefunction.centres[atom], axis=1)
        )
        radii = _TRIAL_RADII * (_TRIAL_RADII[0] / _TRIAL_RADII[1]) ** 0.5
        shapes = np.exp(-radii / _TRIAL_WIDTHS[:, None]) / (8 * np.pi * _TRIAL_WIDTHS[:, None] ** 3)
        slope, bend = (shapes**n @ np.bincount(spheres, charge * inverse_promolecule**n, len(radii)) for n in (1, 2))
        gains = np.where(slope > 1, (slope - 1) ** 2 / np.abs(bend), 0)
        best = int(gains.argmax())
        return (np.clip((slope[best] - 1) / abs(bend[best]), 0.01, 0.5), _TRIAL_WIDTHS[best]) if gains[best] else None

    def with_spares_moved(self, shells: Shells) -> tuple[Shells, list[int]]:
        """Move each merged or empty shell to where it gains most. Return that start, and the atoms that changed."""
        populations = shells.populations
        widths = shells.widths
        moved = []
        inverse = None
        for atom in np.unique(shells.owners):
            atom_shells = np.flatnonzero(shells.owners == atom)
            atom_shells = atom_shells[np.argsort(widths[atom_shells])]
            is_spare = np.diff(np.log(widths[atom_shells])) < _SAME_WIDTH
            is_spare |= np.minimum(populations[atom_shells[1:]], populations[atom_shells[:-1]]) < _EMPTY
            if not is_spare.any():
                continue
            if inverse is None:
                inverse = np.exp(-np.maximum(self._log_promolecule(shells), -100))
            if new := self._best_new_shell(atom, inverse):
                spare, twin = sorted(atom_shells[is_spare.argmax() :][:2], key=populations.__getitem__)
                populations[twin] += populations[spare]
                populations[spare], widths[spare] = new
                moved.append(int(atom))
        return replace(shells, logs=np.log(np.r_[populations, widths])), moved

    def lowest(self, start: Shells) -> tuple[Shells, int]:
        """Return the lowest minimum that moving spare shells leads to, and the number of sweeps."""
        shells, sweeps = self.descend(start)
        for _ in range(_MOST_RETRIES):
            start, moved = self.with_spares_moved(shells)
            if not moved:
                break
            try:
                other, more = self.descend(start)
            except ConvergenceError:
                label = self.job.wavefunction.label(moved[0])
                self.job.warn(f"two MBIS shells of {label} have merged, and the search for a lower minimum failed")
                break
            gain = (self.divergence(shells) - self.divergence(other)) / len(moved)
            sweeps += more
            if abs(gain) < _CLOSE:
                self._warn_of_rival(*((other, shells) if gain > _LOWER else (shells, other)), abs(gain))
            if gain <= _LOWER:
                break
            shells = other
        return shells, sweeps

    def _warn_of_rival(self, chosen: Shells, rival: Shells, gap: float) -> None:
        changes = np.bincount(chosen.owners, chosen.populations - rival.populations)
        if abs(changes[atom := int(np.abs(changes).argmax())]) > _OTHER_CHARGE:
            self.job.warn(
                f"MBIS has a second minimum only {gap:.1g} higher in divergence, in which the charge of "
                f"{self.job.wavefunction.label(atom)} differs by {changes[atom]:+.2f}: another program, basis or "
                "geometry may give that one"
            )


def mbis(job: Job, kinetic: bool) -> Partition:
    density = sample_density(job, kinetic)
    wavefunction = job.wavefunction
    filled = with_cores(job)
    numbers = [atomic_number(wavefunction.mol, atom) for atom in wavefunction.nuclei]
    shells, sweeps = Fit(job, filled.on(density), filled.core_electrons).lowest(first_guess(numbers))
    partition = stockholder_partition(job, density, shells.summed(wavefunction.centres), sweeps)
    return replace(partition, filled=filled, valence=shells.valence(np.array(numbers)))
