"""The grids for products of orbitals, which are smoother than the density and need a fifth of its points."""

from dataclasses import replace

from ..job.job import Job
from .grid import Grid, Resolution, count_points, molecular_grid

_FINE_GRID = Resolution(
    (40, 64, 90, 140, 170, 190), (26, 38, 50, 110, 302, 194, 86), (38, 50, 86, 194, 434, 302, 170), for_products=True
)
_DEFAULT_GRID = Resolution(
    (26, 42, 62, 96, 120, 140), (14, 26, 38, 50, 146, 110, 50), (26, 38, 50, 110, 194, 170, 86), for_products=True
)
_COARSE_GRID = Resolution(
    (22, 34, 48, 76, 100, 116), (6, 14, 26, 50, 110, 86, 50), (14, 26, 38, 86, 170, 110, 50), for_products=True
)
_FINEST_GRID = replace(_FINE_GRID, radial=(60, 90, 120, 160, 190, 210), hydrogen=_FINE_GRID.heavier)
PRODUCT_GRIDS = {
    "coarse": replace(_COARSE_GRID, is_turned=True),
    "default": replace(_DEFAULT_GRID, is_turned=True, beside_heavy=_FINE_GRID),
    "fine": replace(_FINE_GRID, is_turned=True, beside_heavy=_FINEST_GRID),
}


def level_name(job: Job) -> str:
    """A grid of the user's own takes the fine level if it has half as many points again as the default."""
    choice, mol = job.settings.grid, job.wavefunction.mol
    if isinstance(choice, str):
        return choice if choice in PRODUCT_GRIDS else "default"
    return "fine" if count_points(mol, choice) > 1.5 * count_points(mol, "default") else "default"


def product_grid(job: Job) -> Grid:
    if "product grid" not in job.kept:
        with job.stage("grid"):
            job.kept["product grid"] = molecular_grid(job.wavefunction.mol, PRODUCT_GRIDS[level_name(job)], job.backend)
    return job.kept["product grid"]
