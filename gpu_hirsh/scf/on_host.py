"""Running an SCF of our own in PySCF."""

from typing import Any

from ..errors import ConvergenceError
from ..support.arrays import Host
from ..support.progress import progress
from .dispersion import without_ghost_dispersion


def solve_on_host(mean_field: Any, start: Host | None, failure: str) -> Any:
    """The converged object. The second-order solver takes over where the usual one does not settle."""
    with progress("SCF") as bar:
        mean_field.callback = lambda _: bar.update()
        mean_field.kernel(start)
        if not mean_field.converged:
            mean_field = mean_field.newton().run().remove_soscf()
    mean_field.callback = None
    if not mean_field.converged:
        raise ConvergenceError(failure)
    return without_ghost_dispersion(mean_field)
