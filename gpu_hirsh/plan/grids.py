"""From the keywords `grid` and `pair_grid` to a plan's grids. A grid that is no level borrows from the nearest."""

from dataclasses import replace

from pyscf import gto

from ..grids.atomic import count_points
from ..grids.resolution import BasinResolution, GridRule, Resolution
from ..settings.keywords import GridChoice, Settings
from ..wavefunction.molecule import atomic_number
from . import levels
from .levels import COARSE, DEFAULT, FINE, LEVELS, Level
from .plan import BasinGrids, Grids
from .route import Route

_AS_GOOD_AS_FINE = 1.5  # times the default grid's points
_UNTESTED_GRID_ERROR = 30  # times the default grid's, for "coarse", "paper" and the user's own
_ARGON = 18
_MOST_SPHERE_DIRECTIONS = 302  # within a basin's sphere, where the density is nearly round


def level_for_fits(mol: gto.Mole, grid: GridChoice) -> Level:
    """Return the level whose product grid and auxiliary bases go with this value of `grid`."""
    if isinstance(grid, str):
        return LEVELS.get(grid, DEFAULT)
    is_fine = count_points(mol, grid) > _AS_GOOD_AS_FINE * count_points(mol, DEFAULT.density_grid)
    return FINE if is_fine else DEFAULT


def cut_multiple(mol: gto.Mole, grid: GridChoice) -> float:
    """Return the block cut as a multiple of `screening`. The more blocks a user's grid has, the less each may drop."""
    level = level_for_fits(mol, grid)
    if isinstance(grid, str):
        return level.block_cut
    return level.block_cut * min(1.0, count_points(mol, level.density_grid) / count_points(mol, grid))


def _density_grid(grid: GridChoice, is_in_real_space: bool) -> GridRule:
    if isinstance(grid, tuple):
        # Treutler's radii are too sparse in a core for its Laplacian: 50 of them miss 0.4 hartree in titanium.
        return Resolution.unpruned(*grid) if is_in_real_space else grid
    return "paper" if grid == "paper" else LEVELS[grid].density_grid


def _pair_grid(mol: gto.Mole, pair_grid: GridChoice, level: Level, is_for_exchange_alone: bool) -> GridRule:
    """Return the grid of the double sum. level: that of the fits. For exchange alone, a coarser one will do."""
    if isinstance(pair_grid, tuple):
        return pair_grid
    if pair_grid == "paper":
        return "paper"
    if not is_for_exchange_alone:
        return LEVELS[pair_grid].pair_grid
    if level is FINE:
        resolution = LEVELS[pair_grid].pair_grid
    elif pair_grid == "coarse":
        resolution = levels.SPARSEST_PAIR_GRID
    elif pair_grid == "fine":
        resolution = DEFAULT.pair_grid
    elif max(atomic_number(mol, atom) for atom in range(mol.natm)) <= _ARGON:
        resolution = levels.LIGHT_PAIR_GRID
    else:
        resolution = COARSE.pair_grid
    return replace(resolution, is_turned=True)


def _users_basins(counts: tuple[int, int], default: BasinResolution) -> BasinResolution:
    """Return the basin grid for the user's (radial, angular): that many rays, with about that many nodes on each."""
    radial, angular = counts
    directions = min(angular, _MOST_SPHERE_DIRECTIONS)
    inner_nodes = max(4, radial // 3)
    return replace(
        default,
        rays=(angular, angular),
        outer_nodes=(3, radial / 14),
        inner_directions=(directions, directions, directions),
        inner_nodes=(inner_nodes, inner_nodes),
    )


def _basin_grids(grid: GridChoice, pair_grid: GridChoice) -> BasinGrids:
    """The paper has no basins, so its grid counts as the coarse one."""
    if isinstance(grid, tuple):
        level = DEFAULT
        density = _users_basins(grid, level.basin_grid)
    else:
        level = LEVELS.get(grid, COARSE)
        density = level.basin_grid
    if isinstance(pair_grid, tuple):
        pairs = _users_basins(pair_grid, DEFAULT.basin_pair_grid)
    else:
        pairs = LEVELS.get(pair_grid, COARSE).basin_pair_grid
    return BasinGrids(
        density=density,
        exchange=levels.DEFAULT_BASINS_FOR_EXCHANGE if grid == "default" else density,
        pairs=pairs,
        table_tolerance=level.basin_table_tolerance,
        path_tolerance=level.basin_path_tolerance,
    )


def resolve_grids(mol: gto.Mole, settings: Settings, level: Level, route: Route, is_smooth: bool) -> Grids:
    """Choose every grid of a job.

    level: as `level_for_fits` gives it.
    is_smooth: the weights are a stockholder's. On the fitted route, the classical terms then need no double sum.
    """
    pairs_for_exchange_alone = is_smooth and route is Route.RSPACE_FITTED
    grid = settings.grid
    return Grids(
        density=_density_grid(grid, settings.route == "r-space"),
        products=level.product_grid,
        pairs=_pair_grid(mol, settings.pair_grid, level, pairs_for_exchange_alone),
        isa_spheres=grid if isinstance(grid, tuple) else level.isa_spheres,
        basins=_basin_grids(grid, settings.pair_grid),
        error_factor=1 if grid in ("default", "fine") else _UNTESTED_GRID_ERROR,
    )
