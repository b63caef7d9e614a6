"""Molecular integration grids: the atoms' spheres, joined by Becke's cells and sorted in space."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto
from pyscf.dft import radi
from scipy.spatial.transform import Rotation

from ..backends.base import BLOCK, Backend, Cells
from ..settings import thresholds
from ..support.arrays import Array, Host, module_of, slices
from ..support.units import BOHR
from ..wavefunction.molecule import atomic_number
from .atomic import Spheres, atomic_spheres, sphere
from .resolution import GridRule, Resolution

_WORTH_A_DEVICE = 2**18  # points; the host lays out fewer in a tenth of a second
_TILE = 8  # points whose cells are screened together
_PAPER_SEED = 2011
_TURNING_SEED = 1
_NO_SHARE = 1e-14  # a point of which its own cell holds less is left out
_LARGEST_CELL_RADIUS = 0.7 / BOHR  # by its own radius, a metal's cell would reach into its neighbours' cores


@dataclass(frozen=True)
class Grid:
    """Points and the volume that each stands for, in compact blocks, on the back end's device."""

    points: Array  # [point, 3]
    volumes: Array  # [point]
    # Only for weights with sharp edges: each point's basin, and each basin's shares [atom, basin].
    basins: Array | None = None
    shares: Array | None = None


def cells(mol: gto.Mole, atoms: Host, size_power: float, largest: float = np.inf) -> Cells:
    """Return Becke's cells, adjusted by this power of the Bragg radii: 1 is Becke's choice, and 1/2 Treutler's."""
    radii = radi.BRAGG_RADII[[max(1, atomic_number(mol, atom)) for atom in atoms]]
    size = np.minimum(radii, largest) ** size_power
    ratio = size[:, None] / size
    return Cells(mol.atom_coords()[atoms], np.clip((1 / ratio - ratio) / 4, -0.5, 0.5))


def sorted_grid(backend: Backend, rows: Array, block: int = BLOCK) -> Grid:
    """Make a grid from rows (x, y, z, volume), which are sorted in place. Points of no volume fill the last block."""
    rows = backend.sorted_points(rows, block)
    count = len(rows)
    padded_count = count + -count % block
    points = module_of(rows).empty((padded_count, 3))
    points[:count] = rows[:, :3]
    points[count:] = rows[-1, :3]
    volumes = module_of(rows).zeros(padded_count)
    volumes[:count] = rows[:, 3]
    return Grid(backend.to_device(points), backend.to_device(volumes))


def _atomic_grid(spheres: Spheres, random: np.random.Generator | None) -> Host:
    """Return the rows (x, y, z, volume) of one atom's spheres about the origin. With `random`, each is turned."""
    rows = []
    for radius, volume, size in zip(*spheres):
        directions, weights = sphere(int(size))
        if random:
            directions = Rotation.from_quat(random.normal(size=4)).apply(directions)
        rows.append(np.column_stack([radius * directions, volume * weights]))
    return np.ascontiguousarray(np.concatenate(rows))


def _grids_about_origin(all_spheres: list[Spheres], rule: GridRule, backend: Backend) -> list[Host]:
    """Return each atom's rows (x, y, z, volume) about the origin. Atoms with the same spheres share one array."""
    if rule == "paper":
        random = np.random.default_rng(_PAPER_SEED)
        return [backend.sorted_points(_atomic_grid(spheres, random), _TILE) for spheres in all_spheres]
    is_turned = isinstance(rule, Resolution) and rule.is_turned
    by_kind: dict[bytes, Host] = {}
    grids = []
    for spheres in all_spheres:
        kind = np.concatenate(spheres).tobytes()
        if kind not in by_kind:
            # Every atom's spheres are turned alike, so that errors cancel between geometries, and with a fragment's.
            turning = np.random.default_rng(_TURNING_SEED) if is_turned else None
            by_kind[kind] = backend.sorted_points(_atomic_grid(spheres, turning), _TILE)
        grids.append(by_kind[kind])
    return grids


def _joined_on_device(backend: Backend, fuzzy: Cells, about_origin: list[Host]) -> Array:
    """Return the rows of all atoms, each at its centre and within its cell."""
    xp = backend.xp
    kinds = {id(rows): rows for rows in about_origin}
    on_device = {kind: backend.to_device(rows) for kind, rows in kinds.items()}
    shifts = backend.to_device(np.pad(fuzzy.centres, ((0, 0), (0, 1))))
    ends = np.cumsum([len(rows) for rows in about_origin]).tolist()
    placed = xp.empty((ends[-1], 4))
    owners = xp.empty(ends[-1], np.int32)
    for atom, (rows, end) in enumerate(zip(about_origin, ends)):
        xp.add(on_device[id(rows)], shifts[atom], out=placed[end - len(rows) : end])
        owners[end - len(rows) : end] = atom
    shares = backend.own_cells(fuzzy, owners, backend.to_device(placed[:, :3]))
    placed[:, 3] *= shares
    is_left_out = (shares <= _NO_SHARE).astype(np.int8)
    count = len(placed) - int(backend.to_host(is_left_out.sum()))
    return xp.take(placed, xp.argsort(is_left_out)[:count], axis=0)


def molecular_grid(mol: gto.Mole, rule: GridRule, backend: Backend, block: int = BLOCK) -> Grid:
    """Build the grid of a molecule, in compact runs of `block` points."""
    by_atom = atomic_spheres(mol, rule)
    about_origin = _grids_about_origin(list(by_atom.values()), rule, backend)
    fuzzy = cells(mol, np.array(list(by_atom)), 0.5, _LARGEST_CELL_RADIUS)
    if rule != "paper":
        fuzzy = replace(fuzzy, fade=thresholds.CELL_FADE, reach=thresholds.CELL_REACH)
    if backend.has_own_memory and sum(map(len, about_origin)) > _WORTH_A_DEVICE:
        return sorted_grid(backend, _joined_on_device(backend, fuzzy, about_origin), block)

    def within_cells(atoms: slice) -> Host:
        placed = [rows + np.r_[centre, 0] for rows, centre in zip(about_origin[atoms], fuzzy.centres[atoms])]
        rows = np.concatenate(placed)
        owners = np.repeat(np.arange(atoms.start, atoms.stop), [len(each) for each in placed])
        shares = backend.own_cells(fuzzy, owners, np.ascontiguousarray(rows[:, :3]))
        rows[:, 3] *= shares
        return rows.compress(shares > _NO_SHARE, axis=0)

    tasks = slices(len(by_atom), backend.block_scale**2)
    return sorted_grid(backend, np.concatenate(list(backend.map(within_cells, tasks))), block)


@dataclass(frozen=True)
class Density:
    """The electrons on a grid. Each field is already multiplied by the grid's volumes."""

    grid: Grid
    fields: Array  # [(charge, kinetic_laplacian, kinetic_gradient), point]
    spin: Array | None = None  # alpha less beta, [point]

    @property
    def charge(self) -> Array:
        return self.fields[0]
