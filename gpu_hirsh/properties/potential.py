"""How well the atoms' multipoles give the electrostatic potential around the molecule.

V(r) = sum_A sum_lm Q_Alm R_lm(r - R_A) / |r - R_A|^(2l + 1)
"""

from dataclasses import dataclass

import numpy as np
from pyscf.data import radii
from scipy.spatial.distance import cdist

from ..grids.atomic import sphere
from ..job.job import Job
from ..support.arrays import Host
from ..wavefunction.molecule import atomic_number
from .harmonics import potentials

_LAYERS = (1.4, 1.6, 1.8, 2.0)  # times the van der Waals radii, as Merz and Kollman have them
_DIRECTIONS = 110


@dataclass(frozen=True)
class PotentialErrors:
    """Roots of mean squares over the surface, in hartree for a unit charge."""

    potential_errors: Host  # with the multipoles up to each rank
    potential_size: float


def surface(job: Job) -> tuple[Host, Host]:
    """Return points around the molecule, and the share of the area that each stands for."""
    wavefunction = job.wavefunction
    directions, solid = sphere(_DIRECTIONS)
    points = []
    areas = []
    sizes = radii.VDW[[max(1, atomic_number(wavefunction.mol, atom)) for atom in wavefunction.nuclei]]
    for layer in _LAYERS:
        for centre, radius in zip(wavefunction.centres, layer * sizes):
            on_sphere = centre + radius * directions
            is_outside = (cdist(on_sphere, wavefunction.centres) > layer * sizes - 1e-6).all(axis=1)
            points.append(on_sphere[is_outside])
            areas.append(radius**2 * solid[is_outside])
    return np.concatenate(points), np.concatenate(areas) / sum(map(np.sum, areas))


def potential_errors(job: Job, multipoles: Host) -> PotentialErrors:
    wavefunction = job.wavefunction
    points, areas = surface(job)
    exact = (1 / cdist(points, wavefunction.centres)) @ wavefunction.charges
    for spin, orbitals in zip(wavefunction.spins, job.orbitals):
        exact -= spin.electrons * job.backend.potentials(job.basis, orbitals, points)[0]
    expanded = sum(
        potentials(of_atom[:, None], points - centre) for of_atom, centre in zip(multipoles, wavefunction.centres)
    )
    return PotentialErrors(np.sqrt((np.cumsum(expanded, axis=0) - exact) ** 2 @ areas), float(exact**2 @ areas) ** 0.5)
