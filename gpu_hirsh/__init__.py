"""Split a molecule's energy exactly over atoms and atom pairs.

The names below are the public interface. Every module beneath them is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import GpuHirshError, GpuHirshWarning
from .version import __version__

if TYPE_CHECKING:
    from .features.batch.driver import batch
    from .features.binding.run import binding
    from .features.compare.difference import compare
    from .features.critical_points.run import critical_points
    from .features.cubes.atom_cube import write_cube
    from .features.data_sets.export import export
    from .features.data_sets.loading import load
    from .features.oxidation.states import oxidation_states
    from .features.paths.following import path
    from .front_door import analyse
    from .pipeline.run import decompose, populations
    from .result import Populations, Result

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
    "batch": "features.batch.driver",
    "binding": "features.binding.run",
    "compare": "features.compare.difference",
    "critical_points": "features.critical_points.run",
    "decompose": "pipeline.run",
    "export": "features.data_sets.export",
    "load": "features.data_sets.loading",
    "oxidation_states": "features.oxidation.states",
    "path": "features.paths.following",
    "populations": "pipeline.run",
    "write_cube": "features.cubes.atom_cube",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
