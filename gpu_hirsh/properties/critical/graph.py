"""The points at which the density's gradient vanishes, and the paths that join them into the molecular graph.

nuclei - bonds + rings - cages = 1        (Poincaré and Hopf)
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...job.job import Job
from ...results.points import KINDS
from ...space.cores import FilledDensity
from ...support.arrays import Host
from ...support.units import BOHR
from . import seeds
from .paths import BondPath, trace_bonds
from .search import BOND, CAGE, MAXIMUM, RING, Found, Shape

_MOST_ROUNDS = 6
_HARDER = (2, 8)  # random seeds of each kind around each point that is known
_AT_NUCLEUS = 0.45  # bohr; a hydrogen's maximum lies up to 0.2 from it
_APART = 10.0  # bohr, beyond which two molecules may have no density between them


def _search_around(found: Found) -> None:
    """Each new point suggests where others lie."""
    seen = 0
    for _ in range(_MOST_ROUNDS):
        if seen == (count := len(found.points)):
            break
        found.search(*seeds.from_points(found, seen))
        seen = count


def _pieces(found: Found, bonds: list[BondPath]) -> int:
    """Molecules so far apart that no bond point is to be expected between them."""
    maxima = found.points[found.of(MAXIMUM)]
    links = [*KDTree(maxima).query_pairs(_APART), *(bond.ends for bond in bonds if min(bond.ends) >= 0), (0, 0)]
    graph = coo_array((np.ones(len(links)), np.transpose(links)), (len(maxima),) * 2)
    return int(connected_components(graph, directed=False)[0])


def _complete_search(filled: FilledDensity) -> tuple[Found, list[BondPath], int]:
    """With what the sum of Poincaré and Hopf should be."""
    found, random, traced = Found(Shape(filled)), np.random.default_rng(0), dict[int, BondPath]()
    found.add_nuclei()
    for effort in (0, *_HARDER):
        if effort:
            found.search(*seeds.at_random(found, effort, random))
        for _ in range(_MOST_ROUNDS):
            _search_around(found)
            count, new = len(found.points), [point for point in found.of(BOND) if point not in traced]
            traced |= dict(zip(new, trace_bonds(found, new)))
            if len(found.points) == count:  # no path has led to a new maximum
                break
        bonds = [traced[point] for point in found.of(BOND) if point in traced]
        if found.poincare_hopf == (expected := _pieces(found, bonds)):
            break
    return found, bonds, expected


def _owners(job: Job, maxima: Host) -> Host:
    """Each maximum's atom. The non-nuclear ones count on after all the molecule's centres."""
    wavefunction = job.wavefunction.without_attractors
    distances, nearest = KDTree(wavefunction.centres).query(maxima)
    is_nuclear = distances < _AT_NUCLEUS
    owners = np.where(is_nuclear, wavefunction.nuclei[nearest], 0)
    others = np.flatnonzero(~is_nuclear)
    owners[others[np.lexsort(maxima[others].round(1).T[::-1])]] = wavefunction.mol.natm + np.arange(len(others))
    for nucleus in np.setdiff1d(range(len(wavefunction.nuclei)), nearest[is_nuclear]):
        job.warn(f"the density has no maximum at {wavefunction.label(int(nucleus))}, so no bond path ends there")
    return owners


def find_critical_points(filled: FilledDensity) -> dict[str, Any]:
    """The members of a CriticalPoints that are by point."""
    job, (found, bonds, expected) = filled.job, _complete_search(filled)
    if found.is_swamped:
        job.warn(
            f"the search stopped at {len(found.points)} critical points, far more than {found.shape.nuclei.n} nuclei "
            "should have: some may be missing, and those of lowest density may be only noise"
        )
    elif found.poincare_hopf != expected:
        job.warn(
            f"nuclei - bonds + rings - cages is {found.poincare_hopf} and not {expected}, even after a harder search: "
            "a critical point is missing, or lies where the density is too flat to tell its kind"
        )
    owners = np.append(_owners(job, found.points[found.of(MAXIMUM)]), -1)
    ends, paths = np.full((len(found.points), 2), -1), [np.empty((0, 3))] * len(found.points)
    ends[found.of(MAXIMUM)], lengths = owners[:-1, None], np.zeros(len(found.points))
    for point, bond in zip(found.of(BOND), bonds):
        is_turned = owners[bond.ends[0]] > owners[bond.ends[1]]
        ends[point], lengths[point] = sorted(owners[list(bond.ends)]), bond.length
        paths[point] = (bond.points[::-1] if is_turned else bond.points) * BOHR
    if (ends[found.of(BOND)] < 0).any():
        job.warn("a bond path reaches no maximum of the density, and has -1 for that end")
    is_beyond = ends[:, 0] >= job.wavefunction.without_attractors.mol.natm
    kinds = np.select([found.kinds == kind for kind in (MAXIMUM, BOND, RING, CAGE)], [is_beyond, 2, 3, 4])
    order = np.lexsort([*found.points.round(3).T[::-1], ends[:, 1], ends[:, 0], kinds])
    (density, laplacian, kinetic), values = found.shape.energies(found.points), found.curvatures
    ellipticity = np.where(found.kinds == BOND, values[:, 0] / np.minimum(values[:, 1], -1e-300) - 1, 0)
    arrays = {
        "positions": found.points * BOHR, "ends": ends, "density": density, "laplacian": laplacian,
        "eigenvalues": values, "ellipticity": ellipticity, "kinetic_density": kinetic, "path_lengths": lengths * BOHR,
    }  # fmt: skip
    lists = {"kinds": [KINDS[kind] for kind in kinds[order]], "paths": [paths[point] for point in order]}
    return lists | {name: each[order] for name, each in arrays.items()}
