"""From a converged solution down to a stable one whose filled levels are the lowest."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import ConvergenceError
from .orbitals import Orbitals
from .solvers import SAME_ENERGY, Watcher, minimise, settle
from .stability import downhill

# Hartree. A functional splits a partly filled level by less, and may leave its empty orbital the lower one.
SAME_LEVEL = 0.01
_MOST_DESCENTS = 8


def leaves_lower_level_empty(mean_field: Any) -> bool:
    """Tell whether an empty level lies below a filled one. An ROHF's levels are a convention, and never count."""
    return not mean_field.istype("ROHF") and Orbitals.of(mean_field).gap < -SAME_LEVEL


def _refilled(solution: Orbitals) -> Orbitals:
    """Move the electrons of each highest filled level to the lowest empty one, where that is the lower."""
    occupations = solution.occupations.copy()
    for filling, levels in zip(np.atleast_2d(occupations), np.atleast_2d(solution.levels)):
        highest = np.where(filling > 0, levels, -np.inf).argmax()
        lowest = np.where(filling > 0, np.inf, levels).argmin()
        if levels[lowest] < levels[highest]:
            filling[[highest, lowest]] = filling[[lowest, highest]]
    return replace(solution, occupations=occupations)


def descend(mean_field: Any, watcher: Watcher) -> None:
    """Follow each instability of a converged SCF until none is left, and no energy that was seen lies lower."""
    for _ in range(_MOST_DESCENTS):
        before = Orbitals.of(mean_field)
        start = downhill(mean_field)
        if start is not None:
            watcher.see(start)
        elif leaves_lower_level_empty(mean_field):
            start = _refilled(before)
        if start is not None:
            minimise(mean_field, start, watcher)
            settle(mean_field, watcher)
        if not mean_field.converged or mean_field.e_tot > before.energy - SAME_ENERGY:
            before.put_into(mean_field)
            if watcher.is_lowest(mean_field):
                return
            break
    raise ConvergenceError(
        "the SCF's solution is not the lowest, and it did not converge on any below it: check the structure, charge "
        "and spin, or converge it in PySCF and pass that object"
    )


def lowest_energy_below(mean_field: Any) -> float:
    """Return the energy that an SCF's instabilities lead down to. It need not have converged there."""
    watcher = Watcher(lowest=Orbitals.of(mean_field))
    with suppress(ConvergenceError):
        descend(mean_field, watcher)
    assert watcher.lowest is not None
    return watcher.lowest.energy
