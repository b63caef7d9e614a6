"""Which atoms are bonded, from covalent radii. Coordinates are in angstrom."""

import numpy as np
from pyscf.data import elements, radii
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ...support.arrays import Host
from ...support.units import BOHR

BOND_SLACK = 0.4  # angstrom beyond the sum of the radii
_NON_METALS = "H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Sb Te I Xe At Rn"
METALS = tuple(symbol for symbol in elements.ELEMENTS[1:] if symbol not in _NON_METALS.split())

_RADII = {symbol: radius * BOHR for symbol, radius in zip(elements.ELEMENTS[1:], radii.COVALENT[1:])}


def covalent_radii(symbols: list[str]) -> Host:
    """Return the covalent radii in angstrom, with zero for a ghost."""
    return np.array([_RADII.get(element, 0.0) for element in symbols])


def bonded(symbols: list[str], coordinates: Host) -> Host:
    """Tell which atoms are bonded, [atom, atom]."""
    size = covalent_radii(symbols)
    near = cdist(coordinates, coordinates) < size[:, None] + size + BOND_SLACK
    return near & np.outer(size > 0, size > 0) & ~np.eye(len(size), dtype=bool)


def molecules(symbols: list[str], coordinates: Host, unbonded: tuple[str, ...] = ()) -> list[list[int]]:
    """List the connected groups of atoms. A ghost joins its nearest atom. unbonded: elements that join none."""
    links = bonded(symbols, coordinates)
    real = np.flatnonzero(covalent_radii(symbols))
    joins = ~np.isin(symbols, unbonded)
    links &= np.outer(joins, joins)
    links[np.arange(len(links)), real[cdist(coordinates, coordinates[real]).argmin(axis=1)]] = True
    count, group = connected_components(links, directed=False)
    return sorted(np.flatnonzero(group == index).tolist() for index in range(count))
