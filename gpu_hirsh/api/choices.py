"""The values that keywords may take, and other names that the command shows in its help. They are not public."""

from ..features.batch.folder import SUMMARY
from ..features.benchmark.run import LONGEST
from ..features.benchmark.timings import BACKENDS as TIMED_BACKENDS
from ..features.benchmark.timings import ROUTES as TIMED_ROUTES
from ..features.binding.shown.tables import TABLES as BINDING_TABLES
from ..features.cubes.atom_cube import QUANTITIES
from ..features.cubes.cube_file import USUAL_SPACING
from ..output.figures import KINDS as FIGURE_KINDS
from ..scf.asked.defaults import BASIS, SITE_METHOD
from ..scf.asked.options import SCF_KINDS
from ..settings.keywords import ATTRACTORS, BACKENDS, DENSITIES, ERIS, GRIDS, ROUTES, WEIGHTS, XC_SPLITS
from ..settings.thresholds import SCREENING
from .keywords import KEYWORDS

__all__ = [
    "ATTRACTORS", "BACKENDS", "BASIS", "BINDING_TABLES", "DENSITIES", "ERIS", "FIGURE_KINDS", "GRIDS", "KEYWORDS",
    "LONGEST", "QUANTITIES", "ROUTES", "SCF_KINDS", "SCREENING", "SITE_METHOD", "SUMMARY", "TIMED_BACKENDS",
    "TIMED_ROUTES", "USUAL_SPACING", "WEIGHTS", "XC_SPLITS",
]  # fmt: skip
