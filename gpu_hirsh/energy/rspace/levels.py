"""What `grid` stands for on the fitted r-space route. bench/accuracy.py measures each level's errors."""

from dataclasses import dataclass, replace

from ...job.job import Job
from ...settings.keywords import GridChoice
from ...space.grid import Resolution, for_pairs
from ...space.levels import PRODUCT_GRIDS, level_name
from ...wavefunction.molecule import atomic_number
from .auxiliary_basis import Richness


@dataclass(frozen=True)
class Level:
    coulomb: Richness
    exchange: Richness
    exchange_grid: Resolution


LEVELS = {
    "coarse": Level(Richness((1.9, 2.3, 2.5), 2, 3), Richness((2.2, 2.5, 2.8), 2, 3), PRODUCT_GRIDS["coarse"]),
    "default": Level(Richness((1.8, 2.1, 2.3), 2, 4), Richness((2.1, 2.3, 2.4), 2, 4), PRODUCT_GRIDS["default"]),
    "fine": Level(Richness((1.6, 1.8, 2.0), 4, 5, 2.0), Richness((1.7, 1.9, 2.1), 3, 5, 2.0), PRODUCT_GRIDS["fine"]),
}
# For the atoms on which little of a batch of products lies.
LIGHTER_GRADES = (Richness((2.6, 2.8, 3.0), 2, 3, 0.6), Richness((3.5, 3.5, 4.0), 1, 2, 0.3))
# For projection_error, which needs two digits.
ESTIMATE_BASIS = Richness((2.1, 2.8, 3.0), 1, 2)
ESTIMATE_GRID = Resolution(
    (16, 26, 36, 50, 62, 74), (6, 6, 14, 26, 86, 50, 26), (6, 14, 26, 50, 110, 86, 38), for_products=True
)
# For a large correlation term of light atoms. Its cost goes with the functions times the points, and it is small.
LIGHT_CORRELATION = Level(ESTIMATE_BASIS, Richness((2.8, 3.0, 3.2, 3.2, 4.0), 2, 4), ESTIMATE_GRID)
# For the double sum of exchange.
SPARSE_PAIRS = Resolution((16, 22, 28, 34, 40, 44), (6, 6, 14, 26, 50, 50, 26), (6, 14, 26, 50, 110, 86, 26), True)
_LIGHT_PAIRS = Resolution((18, 26, 36), (6, 14, 14, 38, 86, 86, 26), (6, 14, 26, 50, 146, 110, 38), True)


def level(job: Job) -> Level:
    return LEVELS[level_name(job)]


def pair_grid_choice(job: Job) -> GridChoice | Resolution:
    """With smooth weights the double sum is left with exchange alone, for which a coarser grid will do."""
    settings, mol, choice = job.settings, job.wavefunction.mol, job.settings.pair_grid
    if not (settings.fits_potentials and settings.has_smooth_weights) or for_pairs(choice) == choice:
        return choice
    named = for_pairs(choice)
    if level(job) is not LEVELS["fine"]:
        is_light = max(atomic_number(mol, atom) for atom in range(mol.natm)) <= 18
        usual = _LIGHT_PAIRS if is_light else for_pairs("coarse")
        named = {"coarse": SPARSE_PAIRS, "default": usual, "fine": for_pairs("default")}[str(choice)]
    assert isinstance(named, Resolution)
    return replace(named, is_turned=True)
