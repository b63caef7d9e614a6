"""Molecular integration grids: PySCF's atomic grids, joined by Becke's cells and sorted in space."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from pyscf import gto
from pyscf.dft import radi
from pyscf.dft.LebedevGrid import MakeAngularGrid
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..backends.base import BLOCK, Backend, Cells
from ..settings import thresholds
from ..settings.keywords import GridChoice
from ..support.arrays import Array, Host, slices
from ..support.units import BOHR
from ..wavefunction.attractors import ATTRACTOR_LABEL
from ..wavefunction.molecule import atomic_number

_PERIOD_ENDS = (2, 10, 18, 36, 54)
_TILE = 8  # points whose cells are screened together
_PAPER_SEED, _TURNING_SEED = 2011, 1
_LARGEST_CELL_RADIUS = 0.7 / BOHR  # by its own radius, a metal's cell would reach into its neighbours' cores


@dataclass(frozen=True)
class Grid:
    points: Array  # [point, 3]
    volumes: Array  # [point]
    # Only for weights with sharp edges: each point's basin, and each basin's shares [atom, basin].
    basins: Array | None = None
    shares: Array | None = None


@dataclass(frozen=True)
class Resolution:
    """A pruned grid. Angular sizes change at the radii `_ZONES`, in nearest-neighbour distances."""

    radial: tuple[int, ...]  # for each period
    hydrogen: tuple[int, ...]
    heavier: tuple[int, ...]
    for_valence: bool = False  # with no Laplacian to integrate, few radial points need lie in the core
    for_products: bool = False  # of orbitals and auxiliary functions, which vary more with the angle than a density
    is_turned: bool = False  # each sphere its own way: aligned, they would all miss the same part of a bond
    beside_heavy: "Resolution | None" = None  # for the neighbours of an atom beyond Ar, as they reach into its core


_ZONES = (0.05, 0.12, 0.22, 0.4, 2.2, 4.0)
_NAMED = {
    "coarse": Resolution(
        (38, 56, 76, 100, 116, 130), (14, 26, 50, 110, 194, 110, 50), (26, 50, 86, 170, 302, 194, 110)
    ),
    "default": Resolution(
        (55, 85, 110, 140, 160, 180), (26, 50, 86, 194, 434, 302, 110), (50, 86, 170, 302, 590, 434, 194)
    ),
    "fine": Resolution(
        (90, 140, 180, 220, 250, 280), (50, 110, 194, 434, 974, 590, 302), (86, 194, 302, 590, 1202, 974, 434)
    ),
}
_FOR_PAIRS = {
    "coarse": Resolution((22, 30, 38, 44, 50, 56), (6, 14, 26, 50, 110, 86, 50), (14, 26, 38, 86, 170, 110, 50), True),
    "default": Resolution(
        (32, 44, 54, 62, 70, 78), (14, 26, 38, 86, 194, 110, 50), (26, 38, 50, 110, 302, 194, 86), True
    ),
    "fine": Resolution(
        (50, 70, 85, 100, 110, 120), (26, 38, 50, 170, 434, 302, 110), (38, 50, 110, 302, 590, 434, 194), True
    ),
}


def for_pairs(choice: GridChoice | Resolution) -> GridChoice | Resolution:
    """What a name stands for in a double sum."""
    return _FOR_PAIRS.get(choice, choice) if isinstance(choice, str) else choice


@cache
def sphere(size: int) -> tuple[Host, Host]:
    """Lebedev directions [size, 3], and weights that add up to one."""
    table = MakeAngularGrid(size)
    return table[:, :3].copy(), table[:, 3].copy()


def neighbour_distances(centres: Host, most: float) -> Host:
    return np.minimum(KDTree(centres).query(centres, k=2)[0][:, 1], most)


def period(element: int) -> int:
    """Counted from zero."""
    return int(np.searchsorted(_PERIOD_ENDS, element))


def _mura_knowles(count: int, element: int) -> tuple[Host, Host]:
    """Radii and their steps: r = -scale log(1 - x^power).

    A higher power than the usual 3 resolves the Laplacian of tight core functions with far fewer points.
    """
    power = 3 if element <= 2 else 4 if element <= 18 else 5
    is_diffuse = element > 2 and element - (0, *_PERIOD_ENDS)[period(element)] <= 2  # groups 1 and 2
    scale = 9.0 if is_diffuse else 6.0
    x = (np.arange(count) + 0.5) / count
    return -scale * np.log1p(-(x**power)), scale * power * x ** (power - 1) / (1 - x**power) / count


def grid_centres(mol: gto.Mole) -> list[int]:
    """The nuclei, and then each ghost that has functions and a place of its own, and each attractor that is an atom."""
    coordinates, real = mol.atom_coords(), mol.atom_charges() > 0
    centres = np.flatnonzero(real).tolist()
    for ghost in np.flatnonzero(~real):
        apart = np.linalg.norm(coordinates[centres] - coordinates[ghost], axis=1).min()
        if (mol.atom_nshells(ghost) or mol.atom_symbol(ghost) == ATTRACTOR_LABEL) and apart > 0.1:
            centres.append(int(ghost))
    return centres


def _shells(mol: gto.Mole, choice: GridChoice | Resolution) -> dict[int, tuple[Host, Host, Host]]:
    """For each centre that has a grid: radii, radial volumes, and the angular size at each radius."""
    coordinates, centres = mol.atom_coords(), grid_centres(mol)
    heavy, shells = coordinates[mol.atom_charges() > 18], {}
    for atom, spacing in zip(centres, neighbour_distances(coordinates[centres], 4.0)):
        element = max(1, atomic_number(mol, atom))
        if choice == "paper":
            radii = np.geomspace(1e-6 / BOHR, 20 / BOHR, 100)
            steps, sizes = radii * np.log(radii[1] / radii[0]), np.full(100, 170)
        elif not isinstance(choice, tuple):
            resolution = _NAMED[choice] if isinstance(choice, str) else choice
            if resolution.beside_heavy and any(0 < d < 5.5 for d in np.linalg.norm(heavy - coordinates[atom], axis=1)):
                resolution = resolution.beside_heavy
            radial_rule = radi.treutler_ahlrichs if resolution.for_valence else _mura_knowles
            radii, steps = radial_rule(resolution.radial[period(element)], element)
            angular = resolution.hydrogen if element <= 2 else resolution.heavier
            sizes = np.array(angular)[np.searchsorted(_ZONES, radii / spacing)]
            if resolution.for_products:  # two d or f orbitals and an auxiliary function, however near the nucleus
                sizes = np.maximum(sizes, 86 if element > 57 else 50 if element > 20 else 0)
        else:
            radii, steps = radi.treutler_ahlrichs(choice[0], element)
            sizes = np.full(choice[0], choice[1])
        shells[atom] = radii, 4 * np.pi * radii**2 * steps, sizes
    return shells


def count_points(mol: gto.Mole, choice: GridChoice | Resolution) -> int:
    return sum(int(sizes.sum()) for _, _, sizes in _shells(mol, choice).values())


def cells(mol: gto.Mole, atoms: Host, size_power: float, largest: float = np.inf) -> Cells:
    """Becke's cells, adjusted by this power of the Bragg radii: 1 is Becke's, 1/2 Treutler's."""
    radii = radi.BRAGG_RADII[[max(1, atomic_number(mol, atom)) for atom in atoms]]
    size = np.minimum(radii, largest) ** size_power
    ratio = size[:, None] / size
    return Cells(mol.atom_coords()[atoms], np.clip((1 / ratio - ratio) / 4, -0.5, 0.5))


def sorted_grid(backend: Backend, rows: Host, block: int = BLOCK) -> Grid:
    """From rows (x, y, z, volume), which it uses up. Points of no volume fill the last block."""
    rows = backend.sorted_points(rows, block)
    points, volumes = np.empty((size := -(-len(rows) // block) * block, 3)), np.zeros(size)
    points[: len(rows)], points[len(rows) :], volumes[: len(rows)] = rows[:, :3], rows[-1, :3], rows[:, 3]
    return Grid(backend.to_device(points), backend.to_device(volumes))


def _atomic_grid(shells: tuple[Host, Host, Host], random: np.random.Generator | None) -> Host:
    """Rows (x, y, z, volume) about the origin. random: turns each shell."""
    rows = []
    for radius, volume, size in zip(*shells):
        directions, weights = sphere(int(size))
        if random:
            directions = Rotation.from_quat(random.normal(size=4)).apply(directions)
        rows.append(np.column_stack([radius * directions, volume * weights]))
    return np.ascontiguousarray(np.concatenate(rows))


def molecular_grid(mol: gto.Mole, choice: GridChoice | Resolution, backend: Backend, block: int = BLOCK) -> Grid:
    shells, random = _shells(mol, choice), np.random.default_rng(_PAPER_SEED) if choice == "paper" else None
    fuzzy = cells(mol, np.array(list(shells)), 0.5, _LARGEST_CELL_RADIUS)
    if not random:
        fuzzy = replace(fuzzy, fade=thresholds.CELL_FADE, reach=thresholds.CELL_REACH)
    kinds = [atom if random else np.concatenate(own).tobytes() for atom, own in shells.items()]
    # Every atom's spheres are turned alike, so that errors cancel between geometries, and with a fragment's.
    is_turned = isinstance(choice, Resolution) and choice.is_turned
    about_origin = {
        kind: backend.sorted_points(
            _atomic_grid(own, np.random.default_rng(_TURNING_SEED) if is_turned else random), _TILE
        )
        for kind, own in dict(zip(kinds, shells.values())).items()
    }

    def of_atoms(atoms: slice) -> Host:
        own = [about_origin[kind] + np.r_[centre, 0] for kind, centre in zip(kinds[atoms], fuzzy.centres[atoms])]
        rows, owners = np.concatenate(own), np.repeat(np.arange(atoms.start, atoms.stop), list(map(len, own)))
        shares = backend.own_cells(fuzzy, owners, np.ascontiguousarray(rows[:, :3]))
        rows[:, 3] *= shares
        return rows.compress(shares > 1e-14, axis=0)

    return sorted_grid(
        backend, np.concatenate(list(backend.map(of_atoms, slices(len(kinds), backend.block_scale**2)))), block
    )
