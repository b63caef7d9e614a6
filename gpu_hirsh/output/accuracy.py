"""What is said of the errors of terms, and of their sums."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from ..results.data import PopulationData, ResultData
from ..support.arrays import Host, membership, off_diagonal
from ..support.units import PER_HARTREE

_SMALL = 0.05  # an error, beside what is shown
# Kcal/mol, in any term, by the grid (docs/validation.md).
_TERM_ERRORS = {"default": 0.1, "fine": 0.02}
# On the fitted route's default grids, a pair within so many angstrom adds to a sum's error, in part at random.
# bench/accuracy/locality.py holds these against the true errors
_NEAR = 3.5
_RANDOM_ERROR = 5e-5
_SIGNED_ERROR = 1e-6


def roughly(energy: float, unit: str, digits: int = 2) -> str:
    return f"{float(f'{energy * PER_HARTREE[unit]:.{digits}g}'):g} {unit}"


def term_accuracy(result: ResultData, unit: str) -> str:
    """Say in one line how far the single terms can be trusted."""
    settings = result.settings
    scale = PER_HARTREE[unit]
    said = []
    if result.e_unexplained is not None:
        source = "fitted SCF" if settings.get("fitted_source") else "source"
        if settings.get("scf") == "local":
            source = "local SCF"
        said.append(f"the parts miss the {source}'s energy by {abs(result.e_unexplained) * scale:.1g} {unit}")
    if result.projection_error is not None:
        said.append(f"single terms err by up to {result.projection_error * scale:.3g} {unit}")
    elif result.zero_flux_error is not None:
        said.append(f"the worst basin errs by about {np.abs(result.zero_flux_error).max() * scale:.1g} {unit}")
    elif isinstance(grid := settings.get("grid"), str) and grid in _TERM_ERRORS and settings.get("route") == "r-space":
        said.append(f"single terms are good to about {_TERM_ERRORS[grid] * scale / PER_HARTREE['kcal/mol']:.1g}")
    return "; ".join(said) or f"the grid misses the sum rule by {result.sum_rule_residual:.0e}"


def sum_errors(result: ResultData, groups: Iterable[list[int]]) -> Host:
    """Estimate the most that e_int errs between groups, [group, group]. It is zero for settings not measured."""
    member = membership(groups, len(result.elements))
    chosen = [result.settings.get(name) for name in ("route", "eri", "grid")]
    if chosen != ["r-space", "df", "default"] or result.zero_flux_error is not None:
        return np.zeros((len(member),) * 2)
    near = off_diagonal(member @ (cdist(result.coordinates, result.coordinates) < _NEAR) @ member.T)
    return _RANDOM_ERROR * np.sqrt(near) + _SIGNED_ERROR * near


def sum_accuracy(error: float, unit: str) -> list[tuple[str, str]]:
    """Return a line for the foot of a table of sums, if they are notably worse than single terms."""
    if error * PER_HARTREE["kcal/mol"] < 1.5 * _TERM_ERRORS["default"]:
        return []
    size = roughly(error, unit, digits=1)
    return [("Sums", f"those between groups that touch can err by up to about {size}; --grid fine lessens that")]


def projection_caution(results: Iterable[PopulationData], shown: float) -> list[str]:
    """Return a warning if the matrix route's error is not small beside terms of the size `shown`, in hartree."""
    errors = [r.projection_error for r in results if isinstance(r, ResultData) and r.settings.get("route") == "matrix"]
    if not errors or not shown or all(error is not None and error < _SMALL * shown for error in errors):
        return []
    error, size = (roughly(value, "kcal/mol") for value in (max(each or 0 for each in errors), shown))
    return [
        f"the matrix route's terms {'err' if None in errors else f'err by up to {error}'}, which is not small "
        f"beside the {size} shown here and does not cancel, so even signs may be wrong: "
        "'gpu-hirsh analyse' or gpu_hirsh.analyse gives terms without that error"
    ]
