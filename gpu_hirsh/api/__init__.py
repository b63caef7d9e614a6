"""The entry layer: every public function, and the classes that they return. The command calls nothing else."""

from ..features.batch.summary import BatchItem
from ..features.batch.workers.dispatch import ClusterLostError
from ..features.benchmark.report import Benchmark
from ..features.benchmark.timings import Timing
from ..features.binding.binding import Binding
from ..features.binding.compared.comparison import BindingComparison
from ..features.binding.cuts import UnclearCutError
from ..features.binding.site.contacts import Contacts
from ..features.binding.strain_diagram import StrainDiagram
from ..features.compare.difference import Change, Difference
from ..features.data_sets.long_tables import DataSet
from ..features.fragments.fragments import Fragments
from ..features.fragments.site import Site
from ..features.oxidation.states import OxidationStates
from ..features.paths.reaction_path import ReactionPath, Segment, Term
from ..results.atomic_matrices import AtomicMatrices
from .batches import batch
from .benchmarks import benchmark
from .changes import binding, compare, path
from .electrons import critical_points, oxidation_states, populations, write_cube
from .energies import analyse, decompose
from .results import Analysis, CriticalPoints, Populations, Result
from .saved import export, load

__all__ = [
    "Analysis", "AtomicMatrices", "BatchItem", "Benchmark", "Binding", "BindingComparison", "Change",
    "ClusterLostError", "Contacts", "CriticalPoints", "DataSet", "Difference", "Fragments", "OxidationStates",
    "Populations", "ReactionPath", "Result", "Segment", "Site", "StrainDiagram", "Term", "Timing", "UnclearCutError",
    "analyse", "batch", "benchmark", "binding", "compare", "critical_points", "decompose", "export", "load",
    "oxidation_states", "path", "populations", "write_cube",
]  # fmt: skip
