"""Each atom's multipoles, radial moments and volume, about its nucleus and in atomic units.

M_A[f] = int w_A rho f(r - R_A)        V_A = int w_A [rho > 0.001]
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

from ..backends.base import TABLE_RADII, TABLE_STEP
from ..grids.atomic import count_points
from ..job.job import Job
from ..plan.levels import DEFAULT
from ..space.cores import with_cores
from ..support.arrays import Array, Host
from ..weights.partition import Partition
from .harmonics import POWERS, TO_SPHERICAL, cartesian, monomial_values, shifted

SURFACE = 0.001  # the density that bounds a volume
# A sharp surface would fall between a grid's shells. It is spread over so much of log(rho), in a way that leaves the
# volume of an exponential tail as it is.
_SOFTNESS = 0.55
_COARSE_SOFTNESS = 0.8
_SOFTNESS_ON_RAYS = 0.35
_STEPS = np.linspace(-6, 6, 601)
_COARSE = 0.8  # of the default grid's points
_INSIDE = ndtr(_STEPS) + _STEPS * np.exp(-(_STEPS**2) / 2) / (8 * np.pi) ** 0.5


@dataclass(frozen=True)
class Moments:
    multipoles: Host  # [atom, 25]; rank 0 is the net charge
    quadrupoles: Host  # [atom, 3, 3]
    octupoles: Host  # [atom, 3, 3, 3]
    radial_moments: Host  # [atom, 5]
    volumes: Host
    volume_ratios: Host


def _inside(densities: Host, softness: float) -> Host:
    return np.interp(np.log(np.maximum(densities, 1e-30) / SURFACE), _STEPS * softness, _INSIDE)


def _volume_elements(partition: Partition) -> Array:
    """Return the grid's volumes within the surface. The hole that an ECP leaves counts as within."""
    job = partition.job
    density = partition.density
    mol = job.wavefunction.mol
    filled = (partition.filled or with_cores(job, "for the volumes only")).on(density)
    charge = job.backend.to_host(filled.charge)
    volumes = job.backend.to_host(density.grid.volumes)
    is_coarse = count_points(mol, job.plan.grids.density) < _COARSE * count_points(mol, DEFAULT.density_grid)
    return job.backend.to_device(
        volumes * _inside(charge / (volumes + 1e-300), _COARSE_SOFTNESS if is_coarse else _SOFTNESS)
    )


def _integrated(partition: Partition, within: Array) -> tuple[Host, Host, Host, Host]:
    """Return the moments of the monomials [atom, monomial], those of r and of r^3, and the shares of `within`."""
    job = partition.job
    density = partition.density
    xp = job.backend.xp
    centres = job.wavefunction.centres
    on_device = job.backend.to_device(centres)

    def of_patch(part: slice, atoms: Host, weights: Array) -> Array:
        """Take a patch's moments about one of its points, so that one matrix product serves all atoms.

        The last three columns hold that point's offset from each atom.
        """
        origin = density.grid.points[part.start]
        offsets = xp.ascontiguousarray((density.grid.points[part] - origin).T)
        values = monomial_values(xp, offsets, density.charge[part])
        away = origin - xp.take(on_device, job.backend.to_device(atoms), axis=0)
        squares = 2 * away @ offsets
        squares += (offsets * offsets).sum(axis=0)
        squares += (away * away).sum(axis=1)[:, None]
        weighted = xp.sqrt(xp.abs(squares))
        weighted *= weights
        squares *= weighted
        others = weighted @ values[0], squares @ values[0], weights @ within[part]
        return xp.concatenate([weights @ values.T, xp.stack(others, axis=1), away], axis=1)

    sums = np.zeros((len(centres), len(POWERS) + 3))
    for atoms, of_atoms in partition.on_patches(density.grid, of_patch):
        sums[atoms] += np.c_[shifted(of_atoms[:, :-6], of_atoms[:, -3:]), of_atoms[:, -6:-3]]
    return sums[:, :-3], sums[:, -3], sums[:, -2], sums[:, -1]


def monomial_moments(partition: Partition) -> Host:
    """Return the moments of each atom's electrons, [atom, monomial]."""
    return _integrated(partition, partition.density.grid.volumes)[0]


def _free_third_moments(job: Job) -> Host:
    """Return <r^3> of the neutral free atoms, whose tables are evenly spaced in the root of r."""
    shells = 4 * np.pi * TABLE_RADII**2 * 2 * np.sqrt(TABLE_RADII) * TABLE_STEP
    ions = map(job.free_atoms.neutral, range(len(job.wavefunction.nuclei)))
    return np.array([np.exp(ion.log_density) @ (shells * TABLE_RADII**3) for ion in ions])


def atomic_moments(partition: Partition, charges: Host) -> Moments:
    job = partition.job
    sharp = partition.sharp_grids
    within = partition.density.grid.volumes if sharp else _volume_elements(partition)
    moments, first, third, volumes = _integrated(partition, within)
    volumes = sharp.integrate_densely(partial(_inside, softness=_SOFTNESS_ON_RAYS)) if sharp else volumes
    second = np.einsum("aii->a", cartesian(moments, 2))
    fourth = np.einsum("aiijj->a", cartesian(moments, 4))
    return Moments(
        multipoles=np.c_[charges, -moments @ TO_SPHERICAL[1:].T],
        quadrupoles=-cartesian(moments, 2),
        octupoles=-cartesian(moments, 3),
        radial_moments=np.c_[job.wavefunction.charges - charges, first, second, third, fourth],
        volumes=volumes,
        volume_ratios=np.divide(third, free := _free_third_moments(job), out=0 * third, where=free > 0),
    )
