"""Split a molecule's energy exactly over atoms and atom pairs.

The names below are the public interface. Every module beneath them is internal.
"""

# ruff: noqa: F403, F405

import importlib
from typing import TYPE_CHECKING, Any

from .errors import *
from .version import __version__

__all__ = [
    "Analysis", "AtomicMatrices", "BackendError", "BatchItem", "Benchmark", "Binding", "BindingComparison", "Change",
    "ClusterLostError", "Contacts", "ConvergenceError", "CriticalPoints", "DataSet", "Difference", "Fragments",
    "GpuHirshError", "GpuHirshWarning", "InputError", "KeywordError", "MemoryLimitError", "OutputError",
    "OxidationStates", "Populations", "ReactionPath", "Result", "Segment", "Site", "StrainDiagram", "Term", "Timing",
    "UnclearCutError", "UnsupportedError", "__version__", "analyse", "batch", "benchmark", "binding", "compare",
    "critical_points", "decompose", "export", "load", "oxidation_states", "path", "populations", "write_cube",
]  # fmt: skip

if TYPE_CHECKING:
    from .api import *
else:
    # They load on first use, so that the command can catch Ctrl-C before PySCF is imported.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(".api", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
