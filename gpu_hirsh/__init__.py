"""Split a molecule's energy exactly over atoms and atom pairs.

The names below are the public interface. Every module beneath them is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import GpuHirshError, GpuHirshWarning
from .version import __version__

if TYPE_CHECKING:
    from .analysis.differences import compare
    from .analysis.path_frames import path
    from .api import decompose, populations
    from .batching.driver import batch
    from .data_sets.export import export
    from .data_sets.loading import load
    from .front_door import analyse
    from .result import Populations, Result
    from .workflows.binding.run import binding
    from .workflows.critical import critical_points
    from .workflows.cube import write_cube
    from .workflows.oxidation import oxidation_states

__all__ = [
    "GpuHirshError",
    "GpuHirshWarning",
    "Populations",
    "Result",
    "__version__",
    "analyse",
    "batch",
    "binding",
    "compare",
    "critical_points",
    "decompose",
    "export",
    "load",
    "oxidation_states",
    "path",
    "populations",
    "write_cube",
]
# They load on first use, so that the command can catch Ctrl-C before PySCF is imported.
_HOMES = {
    "Populations": "result",
    "Result": "result",
    "analyse": "front_door",
    "batch": "batching.driver",
    "binding": "workflows.binding.run",
    "compare": "analysis.differences",
    "critical_points": "workflows.critical",
    "decompose": "api",
    "export": "data_sets.export",
    "load": "data_sets.loading",
    "oxidation_states": "workflows.oxidation",
    "path": "analysis.path_frames",
    "populations": "api",
    "write_cube": "workflows.cube",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
