"""The maxima of the density, each with a sphere that no ascending path leaves, and who owns them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...backends.operands.density_table import DensityTable
from ...job import Job
from ...space.density import total_density
from ...space.grid import neighbour_distances, sphere
from ...support.arrays import Host
from ...support.units import BOHR
from .tabulation import tabulate_density, with_traps

_INWARD = 0.7  # the least cosine between the gradient and the way to the centre, on a trap
_SAME_MAXIMUM = 0.2  # bohr
_NO_DENSITY = 1e-5
_EQUALLY_NEAR = 1.1


@dataclass(frozen=True)
class Attractors:
    table: DensityTable  # the nuclei's traps come first
    shares: Host  # [atom, attractor]
    tolerance: float  # of a path's steps, in bohr, from a point of unit density

    def basins(self, job: Job, points: Host, densities: Host) -> Host:
        """A path that stalls, on a saddle or where there is no density, goes to the nearest attractor.

        densities: of the points. The less there is, the less exactly a path is followed.
        """
        labels, ends = job.backend.ascend(self.table, points, np.minimum(self.tolerance / np.sqrt(densities), 0.01))
        labels[labels < 0] = cdist(ends[labels < 0], self.table.traps[:, :3]).argmin(axis=1)
        return labels

    def density(self, job: Job, points: Host) -> Host:
        """Roughly, from the table."""
        return np.exp(job.backend.log_density(self.table, points))


def _around(job: Job, centre: Host, radii: Host) -> tuple[Host, Host]:
    """On spheres about `centre`: the mean density, and the least inward cosine of its gradient."""
    directions, weights = sphere(110)
    points = job.backend.to_device((centre + radii[:, None, None] * directions).reshape(-1, 3))
    fields = job.backend.to_host(total_density(job, points, gradient=True)).reshape(4, len(radii), -1)
    inward = -np.einsum("xrd,dx->rd", fields[1:], directions) / (np.linalg.norm(fields[1:], axis=0) + 1e-300)
    return fields[0] @ weights, inward.min(axis=1)


def _trap_radius(radii: Host, inward: Host, least: float) -> float | None:
    """The end of the first run of spheres on which the gradient points inward."""
    good = inward > least
    if not good.any():
        return None
    first = int(good.argmax())
    return float(radii[first + int(np.append(good[first:], False).argmin()) - 1])


def _nuclear_trap(job: Job, atom: int, spacing: float) -> float:
    wavefunction = job.wavefunction
    radii = np.geomspace(0.02, 0.45 * spacing, 30)
    density, inward = _around(job, wavefunction.centres[atom], radii)
    label = wavefunction.label(atom)
    if wavefunction.mol.atom_nelec_core(wavefunction.nuclei[atom]):
        peak = int(np.argmax(density * radii))
        outside = _trap_radius(radii[peak:], inward[peak:], 0.1)
        radius = outside or min(1.2 * radii[peak], radii[-1])
        job.warn(
            f"{label} has an ECP, so the density need not peak at its nucleus: its basin is all that "
            f"ascends into a sphere of {radius * BOHR:.2f} angstrom around it"
        )
        return radius
    if found := _trap_radius(radii, inward, _INWARD) or _trap_radius(radii, inward, 0.0):
        return found
    job.warn(
        f"the density has no maximum at {label}: its basin is all that ascends through a sphere of "
        "0.1 angstrom around it"
    )
    return min(0.1 / BOHR, radii[-1])


def _other_maxima(job: Job, table: DensityTable) -> list[Host]:
    """Climb from along every bond and all around every atom; keep where paths stall at a true peak."""
    traps, centres = table.traps, table.traps[:, :3]
    pairs = KDTree(centres).query_pairs(7.5, output_type="ndarray")
    along = np.linspace(0.3, 0.7, 5)[:, None, None]
    bonds = along * centres[pairs[:, 0]] + (1 - along) * centres[pairs[:, 1]]
    shells = centres[:, None, None] + np.array([1.0, 2.0, 3.5])[:, None, None] * sphere(26)[0]
    # Off every axis of symmetry, on which a path would come to rest at a saddle.
    seeds = np.r_[bonds.reshape(-1, 3), shells.reshape(-1, 3)] + np.array([0.011, 0.017, 0.023])
    labels, ends = job.backend.ascend(table, seeds, np.full(len(seeds), 1e-4))
    found: list[Host] = []
    ends = ends[(labels < 0) & (job.backend.log_density(table, ends) > np.log(_NO_DENSITY))]
    while len(ends):
        same = np.linalg.norm(ends - ends[0], axis=1) < _SAME_MAXIMUM
        centre, ends = ends[same].mean(axis=0), ends[~same]
        others = np.array([*traps, *found])
        clearance = (np.linalg.norm(others[:, :3] - centre, axis=1) - others[:, 3]).min()
        if clearance < 0.05:
            continue
        radii = np.geomspace(0.02, 0.6 * clearance, 12)
        density, inward = _around(job, centre, radii)
        if density[0] > _NO_DENSITY and (radius := _trap_radius(radii, inward, 0.0)):
            found.append(np.r_[centre, radius / 2])
    return found


def find_attractors(job: Job, table_tolerance: float, path_tolerance: float) -> Attractors:
    wavefunction = job.wavefunction
    centres = wavefunction.centres
    spacings = neighbour_distances(centres, 6.0)
    traps = np.c_[centres, [_nuclear_trap(job, atom, spacing) for atom, spacing in enumerate(spacings)]]
    shares = list(np.eye(len(centres)))
    table = tabulate_density(job, traps, table_tolerance)
    others = _other_maxima(job, table)
    for trap in others:
        distances = np.linalg.norm(centres - trap[:3], axis=1)
        nearest = distances <= _EQUALLY_NEAR * distances.min()
        shares.append(nearest / nearest.sum())
        where = ", ".join(f"{value:.2f}" for value in np.round(trap[:3] * BOHR, 2) + 0.0)
        owners = " and ".join(wavefunction.label(int(atom)) for atom in np.flatnonzero(nearest))
        job.warn(
            f"the density has a non-nuclear attractor at ({where}) angstrom: its basin goes "
            f"{'in equal parts ' * (int(nearest.sum()) > 1)}to {owners}"
        )
    return Attractors(with_traps(table, np.array([*traps, *others])), np.array(shares).T, path_tolerance)
