"""The spheres about each atom: their radii, and how many directions each has."""

from functools import cache
from typing import NamedTuple

import numpy as np
from pyscf import gto
from pyscf.dft import radi
from pyscf.dft.LebedevGrid import MakeAngularGrid
from scipy.spatial import KDTree

from ..support.arrays import Host
from ..support.units import BOHR
from ..wavefunction.attractors import ATTRACTOR_LABEL
from ..wavefunction.molecule import atomic_number
from .resolution import ZONE_RADII, GridRule, Resolution

_PERIOD_ENDS = (2, 10, 18, 36, 54)
_ARGON = 18
_CALCIUM = 20  # the last element without d electrons
_LANTHANUM = 57  # the last without f electrons
_WIDEST_SPACING = 4.0  # bohr; an atom with no nearer neighbour is pruned as if it had one there
_BESIDE_HEAVY = 5.5  # bohr
_SAME_PLACE = 0.1  # bohr
_PAPER_RADII = np.geomspace(1e-6 / BOHR, 20 / BOHR, 100)
_PAPER_DIRECTIONS = 170


class Spheres(NamedTuple):
    """The concentric spheres about one atom."""

    radii: Host
    volumes: Host  # of the shell that each sphere stands for
    sizes: Host  # the number of directions on each


@cache
def sphere(size: int) -> tuple[Host, Host]:
    """Return the directions [size, 3] of a Lebedev grid, and weights that add up to one."""
    table = MakeAngularGrid(size)
    return table[:, :3].copy(), table[:, 3].copy()


def neighbour_distances(centres: Host, most: float) -> Host:
    """Return each centre's distance from its nearest neighbour, or `most` if that is less."""
    return np.minimum(KDTree(centres).query(centres, k=2)[0][:, 1], most)


def period(element: int) -> int:
    """Return an element's row in the periodic table, counted from zero."""
    return int(np.searchsorted(_PERIOD_ENDS, element))


def _mura_knowles(count: int, element: int) -> tuple[Host, Host]:
    """Return the radii r = -scale log(1 - x^power) of Mura and Knowles, and their steps.

    A higher power than the usual 3 resolves the Laplacian of tight core functions with far fewer points.
    """
    power = 3 if element <= 2 else 4 if element <= 18 else 5
    is_diffuse = element > 2 and element - (0, *_PERIOD_ENDS)[period(element)] <= 2  # groups 1 and 2
    scale = 9.0 if is_diffuse else 6.0
    x = (np.arange(count) + 0.5) / count
    return -scale * np.log1p(-(x**power)), scale * power * x ** (power - 1) / (1 - x**power) / count


def grid_centres(mol: gto.Mole) -> list[int]:
    """List the centres that get spheres of points.

    The nuclei come first, and then each ghost that has functions and a place of its own, and each attractor that is an
    atom.
    """
    coordinates = mol.atom_coords()
    real = mol.atom_charges() > 0
    centres = np.flatnonzero(real).tolist()
    for ghost in np.flatnonzero(~real):
        apart = np.linalg.norm(coordinates[centres] - coordinates[ghost], axis=1).min()
        if (mol.atom_nshells(ghost) or mol.atom_symbol(ghost) == ATTRACTOR_LABEL) and apart > _SAME_PLACE:
            centres.append(int(ghost))
    return centres


def _pruned_spheres(resolution: Resolution, element: int, spacing: float) -> tuple[Host, Host, Host]:
    """Return the radii, their steps and the numbers of directions. spacing: to the atom's nearest neighbour."""
    radial_rule = radi.treutler_ahlrichs if resolution.for_valence else _mura_knowles
    radii, steps = radial_rule(resolution.radial[period(element)], element)
    by_zone = resolution.hydrogen if element <= 2 else resolution.heavier
    sizes = np.array(by_zone)[np.searchsorted(ZONE_RADII, radii / spacing)]
    if resolution.for_products and element > _CALCIUM:
        # Two d or f orbitals and an auxiliary function need so many, however near the nucleus.
        sizes = np.maximum(sizes, 86 if element > _LANTHANUM else 50)
    return radii, steps, sizes


def atomic_spheres(mol: gto.Mole, rule: GridRule) -> dict[int, Spheres]:
    """Return the spheres about each centre that has a grid, by its index in the molecule."""
    coordinates = mol.atom_coords()
    centres = grid_centres(mol)
    heavy_nuclei = coordinates[mol.atom_charges() > _ARGON]
    by_atom = {}
    for atom, spacing in zip(centres, neighbour_distances(coordinates[centres], _WIDEST_SPACING)):
        element = max(1, atomic_number(mol, atom))
        if isinstance(rule, Resolution):
            resolution = rule.of_atom(atom)
            if resolution.beside_heavy:
                distances = np.linalg.norm(heavy_nuclei - coordinates[atom], axis=1)
                if ((distances > 0) & (distances < _BESIDE_HEAVY)).any():
                    resolution = resolution.beside_heavy
            radii, steps, sizes = _pruned_spheres(resolution, element, spacing)
        elif rule == "paper":
            radii = _PAPER_RADII
            steps = radii * np.log(radii[1] / radii[0])
            sizes = np.full(len(radii), _PAPER_DIRECTIONS)
        else:
            radial, angular = rule
            radii, steps = radi.treutler_ahlrichs(radial, element)
            sizes = np.full(radial, angular)
        by_atom[atom] = Spheres(radii, 4 * np.pi * radii**2 * steps, sizes)
    return by_atom


def count_points(mol: gto.Mole, rule: GridRule) -> int:
    """Count the points of a molecule's grid without building it."""
    return sum(int(spheres.sizes.sum()) for spheres in atomic_spheres(mol, rule).values())
