"""The maxima of the density, each with a sphere that no ascending path leaves, and who owns them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...backends.operands.density_table import DensityTable
from ...grids.atomic import neighbour_distances, sphere
from ...job.job import Job
from ...space.cores import FilledDensity
from ...support.arrays import Host
from ...support.units import BOHR
from .tabulation import tabulate_density, with_traps

_WIDEST_TRAP = 0.45  # of the distance to the nearest neighbour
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
        """Return the basin of each point. A path that stalls, as on a saddle, goes to the nearest attractor.

        densities: of the points. The less there is, the less exactly a path is followed.
        """
        labels, ends = job.backend.ascend(self.table, points, np.minimum(self.tolerance / np.sqrt(densities), 0.01))
        labels[labels < 0] = cdist(ends[labels < 0], self.table.traps[:, :3]).argmin(axis=1)
        return labels

    def density(self, job: Job, points: Host) -> Host:
        """Return the density at points, roughly, from the table."""
        return np.exp(job.backend.log_density(self.table, points))


def _around(filled: FilledDensity, centre: Host, radii: Host) -> tuple[Host, Host]:
    """Return, for spheres about `centre`, the mean density and the least inward cosine of its gradient."""
    directions, weights = sphere(110)
    points = (centre + radii[:, None, None] * directions).reshape(-1, 3)
    fields = filled.at(points, gradient=True).reshape(4, len(radii), -1)
    inward = -np.einsum("xrd,dx->rd", fields[1:], directions) / (np.linalg.norm(fields[1:], axis=0) + 1e-300)
    return fields[0] @ weights, inward.min(axis=1)


def _trap_radius(radii: Host, inward: Host, least: float) -> float | None:
    """Return the radius that ends the first run of spheres on which the gradient points inward."""
    good = inward > least
    if not good.any():
        return None
    first = int(good.argmax())
    return float(radii[first + int(np.append(good[first:], False).argmin()) - 1])


def _nuclear_traps(filled: FilledDensity, spacings: Host) -> Host:
    """Return the radius about each nucleus within which a path has arrived. spacings: to the nearest neighbours."""
    job = filled.job
    wavefunction = job.wavefunction
    traps = np.zeros(len(spacings))
    for atom, centre in enumerate(wavefunction.centres):
        radii = np.geomspace(0.02, _WIDEST_TRAP * spacings[atom], 30)
        inward = _around(filled, centre, radii)[1]
        traps[atom] = _trap_radius(radii, inward, _INWARD) or _trap_radius(radii, inward, 0.0) or 0.0
    if not traps.all():
        job.warn(
            f"the density has no maximum at {wavefunction.labels(np.flatnonzero(traps == 0))}: its basin is all that "
            "ascends through a sphere of 0.1 angstrom around it"
        )
    return np.where(traps > 0, traps, np.minimum(0.1 / BOHR, _WIDEST_TRAP * spacings))


def _other_maxima(filled: FilledDensity, table: DensityTable) -> list[Host]:
    """Find the non-nuclear maxima: climb from along every bond and around every atom, and see where paths stall."""
    job = filled.job
    traps = table.traps
    centres = table.traps[:, :3]
    pairs = KDTree(centres).query_pairs(7.5, output_type="ndarray")
    along = np.linspace(0.3, 0.7, 5)[:, None, None]
    bonds = along * centres[pairs[:, 0]] + (1 - along) * centres[pairs[:, 1]]
    shells = centres[:, None, None] + np.array([1.0, 2.0, 3.5])[:, None, None] * sphere(26)[0]
    # Off every axis of symmetry, on which a path would come to rest at a saddle.
    seeds = np.r_[bonds.reshape(-1, 3), shells.reshape(-1, 3)] + np.array([0.011, 0.017, 0.023])
    labels, ends = job.backend.ascend(table, seeds, np.full(len(seeds), 1e-4))
    maxima: list[Host] = []
    ends = ends[(labels < 0) & (job.backend.log_density(table, ends) > np.log(_NO_DENSITY))]
    while len(ends):
        same = np.linalg.norm(ends - ends[0], axis=1) < _SAME_MAXIMUM
        centre = ends[same].mean(axis=0)
        ends = ends[~same]
        others = np.array([*traps, *maxima])
        clearance = (np.linalg.norm(others[:, :3] - centre, axis=1) - others[:, 3]).min()
        if clearance < 0.05:
            continue
        radii = np.geomspace(0.02, 0.6 * clearance, 12)
        density, inward = _around(filled, centre, radii)
        if density[0] > _NO_DENSITY and (radius := _trap_radius(radii, inward, 0.0)):
            maxima.append(np.r_[centre, radius / 2])
    return maxima


def find_attractors(filled: FilledDensity, table_tolerance: float, path_tolerance: float) -> Attractors:
    job = filled.job
    wavefunction = job.wavefunction
    centres = wavefunction.centres
    spacings = neighbour_distances(centres, 6.0)
    traps = np.c_[centres, _nuclear_traps(filled, spacings)]
    shares = list(np.eye(len(centres)))
    table = tabulate_density(filled, traps, table_tolerance)
    others = sorted(_other_maxima(filled, table), key=lambda trap: trap[:3].round(1).tolist())
    for trap in others:
        distances = np.linalg.norm(centres - trap[:3], axis=1)
        nearest = distances <= _EQUALLY_NEAR * distances.min()
        shares.append(nearest / nearest.sum())
    owners = np.eye(len(shares)) if job.settings.attractors == "own" else np.array(shares).T
    return Attractors(with_traps(table, np.array([*traps, *others])), owners, path_tolerance)
