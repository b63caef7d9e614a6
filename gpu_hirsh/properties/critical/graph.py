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
from .search import BOND, CAGE, MAXIMUM, RING, KnownPoints, Shape

_MOST_ROUNDS = 6
_HARDER = (2, 8)  # random seeds of each kind around each point that is known
_AT_NUCLEUS = 0.45  # bohr; a hydrogen's maximum lies up to 0.2 from it
_APART = 10.0  # bohr, beyond which two molecules may have no density between them


def _search_around(known: KnownPoints) -> None:
    """Search wherever the newest points suggest that others lie, until no more turn up."""
    seen = 0
    for _ in range(_MOST_ROUNDS):
        if seen == (count := len(known.points)):
            break
        known.search(*seeds.from_points(known, seen))
        seen = count


def _pieces(known: KnownPoints, bonds: list[BondPath]) -> int:
    """Count the molecules that are so far apart that no bond point is to be expected between them."""
    maxima = known.points[known.of(MAXIMUM)]
    links = [*KDTree(maxima).query_pairs(_APART), *(bond.ends for bond in bonds if min(bond.ends) >= 0), (0, 0)]
    graph = coo_array((np.ones(len(links)), np.transpose(links)), (len(maxima),) * 2)
    return int(connected_components(graph, directed=False)[0])


def _complete_search(filled: FilledDensity) -> tuple[KnownPoints, list[BondPath], int]:
    """Return the critical points, the bond paths, and what the sum of Poincaré and Hopf should be."""
    known = KnownPoints(Shape(filled))
    random = np.random.default_rng(0)
    traced = dict[int, BondPath]()
    known.add_nuclei()
    for effort in (0, *_HARDER):
        if effort:
            known.search(*seeds.at_random(known, effort, random))
        for _ in range(_MOST_ROUNDS):
            _search_around(known)
            count = len(known.points)
            new = [point for point in known.of(BOND) if point not in traced]
            traced |= dict(zip(new, trace_bonds(known, new)))
            if len(known.points) == count:  # no path has led to a new maximum
                break
        bonds = [traced[point] for point in known.of(BOND) if point in traced]
        if known.poincare_hopf == (expected := _pieces(known, bonds)):
            break
    return known, bonds, expected


def _owners(job: Job, maxima: Host) -> Host:
    """Return each maximum's atom. The non-nuclear ones count on after all the molecule's centres."""
    wavefunction = job.wavefunction.without_attractors
    distances, nearest = KDTree(wavefunction.centres).query(maxima)
    is_nuclear = distances < _AT_NUCLEUS
    owners = np.where(is_nuclear, wavefunction.nuclei[nearest], 0)
    others = np.flatnonzero(~is_nuclear)
    owners[others[np.lexsort(maxima[others].round(1).T[::-1])]] = wavefunction.mol.natm + np.arange(len(others))
    if len(bare := np.setdiff1d(range(len(wavefunction.nuclei)), nearest[is_nuclear])):
        job.warn(f"the density has no maximum at {wavefunction.labels(bare)}, so no bond path ends there")
    return owners


def find_critical_points(filled: FilledDensity) -> dict[str, Any]:
    """Find the molecular graph, and return those members of a CriticalPoints that run over its points."""
    job = filled.job
    known, bonds, expected = _complete_search(filled)
    if known.is_swamped:
        job.warn(
            f"the search stopped at {len(known.points)} critical points, far more than {known.shape.nuclei.n} nuclei "
            "should have: some may be missing, and those of lowest density may be only noise"
        )
    elif known.poincare_hopf != expected:
        job.warn(
            f"nuclei - bonds + rings - cages is {known.poincare_hopf} and not {expected}, even after a harder search: "
            "a critical point is missing, or lies where the density is too flat to tell its kind"
        )
    owners = np.append(_owners(job, known.points[known.of(MAXIMUM)]), -1)
    ends = np.full((len(known.points), 2), -1)
    paths = [np.empty((0, 3))] * len(known.points)
    ends[known.of(MAXIMUM)] = owners[:-1, None]
    lengths = np.zeros(len(known.points))
    for point, bond in zip(known.of(BOND), bonds):
        is_turned = owners[bond.ends[0]] > owners[bond.ends[1]]
        ends[point] = sorted(owners[list(bond.ends)])
        lengths[point] = bond.length
        paths[point] = (bond.points[::-1] if is_turned else bond.points) * BOHR
    if (ends[known.of(BOND)] < 0).any():
        job.warn("a bond path reaches no maximum of the density, and has -1 for that end")
    is_beyond = ends[:, 0] >= job.wavefunction.without_attractors.mol.natm
    kinds = np.select([known.kinds == kind for kind in (MAXIMUM, BOND, RING, CAGE)], [is_beyond, 2, 3, 4])
    order = np.lexsort([*known.points.round(3).T[::-1], ends[:, 1], ends[:, 0], kinds])
    density, laplacian, kinetic = known.shape.energies(known.points)
    values = known.curvatures
    ellipticity = np.where(known.kinds == BOND, values[:, 0] / np.minimum(values[:, 1], -1e-300) - 1, 0)
    arrays = {
        "positions": known.points * BOHR,
        "ends": ends,
        "density": density,
        "laplacian": laplacian,
        "eigenvalues": values,
        "ellipticity": ellipticity,
        "kinetic_density": kinetic,
        "path_lengths": lengths * BOHR,
    }
    lists = {"kinds": [KINDS[kind] for kind in kinds[order]], "paths": [paths[point] for point in order]}
    return lists | {name: each[order] for name, each in arrays.items()}
