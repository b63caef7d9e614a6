"""What `grid` stands for on the fitted r-space route. bench/accuracy.py measures each level's errors."""

from dataclasses import dataclass, replace

from ...job import Job
from ...settings import GridChoice
from ...space.grid import Resolution, count_points
from .auxiliary_basis import Richness


@dataclass(frozen=True)
class Level:
    coulomb: Richness
    exchange: Richness
    exchange_grid: Resolution  # exchange is smoother than the density, and needs a fifth of the points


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
LEVELS = {
    "coarse": Level(Richness((1.9, 2.3, 2.5), 2, 3), Richness((2.2, 2.5, 2.8), 2, 3), _COARSE_GRID),
    "default": Level(
        Richness((1.8, 2.1, 2.3), 2, 4),
        Richness((2.1, 2.3, 2.4), 2, 4),
        replace(_DEFAULT_GRID, beside_heavy=_FINE_GRID),
    ),
    "fine": Level(
        Richness((1.6, 1.8, 2.0), 4, 5, 2.0),
        Richness((1.7, 1.9, 2.1), 3, 5, 2.0),
        replace(_FINE_GRID, beside_heavy=_FINEST_GRID),
    ),
}
# For projection_error, which needs two digits.
ESTIMATE_BASIS = Richness((2.1, 2.8, 3.0), 1, 2)
ESTIMATE_GRID = Resolution(
    (16, 26, 36, 50, 62, 74), (6, 6, 14, 26, 86, 50, 26), (6, 14, 26, 50, 110, 86, 38), for_products=True
)
# For a large correlation term of light atoms. Its cost goes with the functions times the points, and it is small.
LIGHT_CORRELATION = Level(ESTIMATE_BASIS, Richness((2.8, 3.0, 3.2, 3.2, 4.0), 2, 4), ESTIMATE_GRID)


def level(job: Job) -> Level:
    """A grid of the user's own takes the fine level if it has half as many points again as the default."""
    choice, mol = job.settings.grid, job.wavefunction.mol
    if isinstance(choice, str):
        return LEVELS.get(choice, LEVELS["default"])
    return LEVELS["fine" if count_points(mol, choice) > 1.5 * count_points(mol, "default") else "default"]


def pair_grid_choice(job: Job) -> GridChoice:
    """With smooth weights the double sum is left with exchange alone, for which the next coarser grid will do."""
    settings = job.settings
    if (
        not settings.fits_potentials
        or not settings.has_smooth_weights
        or settings.pair_grid not in ("coarse", "default", "fine")
    ):
        return settings.pair_grid
    if level(job) is LEVELS["fine"]:
        return settings.pair_grid
    return {"coarse": "sparse", "default": "coarse", "fine": "default"}[str(settings.pair_grid)]
