"""Split a Hartree-Fock or Kohn-Sham energy exactly over atoms and atom pairs.

The names below are the public interface. Every module beneath them is internal.
"""

from .analysis.differences import compare
from .api import decompose, populations
from .batching.driver import batch
from .errors import GpuHirshError, GpuHirshWarning
from .output.json_file import load
from .result import Populations, Result
from .version import __version__
from .workflows.cube import write_cube

__all__ = [
    "GpuHirshError",
    "GpuHirshWarning",
    "Populations",
    "Result",
    "__version__",
    "batch",
    "compare",
    "decompose",
    "load",
    "populations",
    "write_cube",
]
