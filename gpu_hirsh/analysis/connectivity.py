"""Which atoms are bonded, from covalent radii."""

import numpy as np
from pyscf.data import elements, radii
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ..result import Populations
from ..support.arrays import Host
from ..support.units import BOHR

_SLACK = 0.4  # angstrom beyond the sum of the radii


def covalent_radii(result: Populations) -> Host:
    """Angstrom; zero for a ghost."""
    known = {symbol: radius * BOHR for symbol, radius in zip(elements.ELEMENTS[1:], radii.COVALENT[1:])}
    return np.array([known.get(element, 0.0) for element in result.elements])


def bonded(result: Populations) -> Host:
    """[atom, atom], bool"""
    size = covalent_radii(result)
    near = cdist(result.coordinates, result.coordinates) < size[:, None] + size + _SLACK
    return near & np.outer(size > 0, size > 0) & ~np.eye(len(size), dtype=bool)


def molecules(result: Populations) -> list[list[int]]:
    """Connected groups of atoms. A ghost joins its nearest atom."""
    links, real = bonded(result), np.flatnonzero(covalent_radii(result))
    links[np.arange(len(links)), real[cdist(result.coordinates, result.coordinates[real]).argmin(axis=1)]] = True
    count, group = connected_components(links, directed=False)
    return sorted(np.flatnonzero(group == index).tolist() for index in range(count))
