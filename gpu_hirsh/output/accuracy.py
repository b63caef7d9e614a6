"""What is said of the errors of terms, and of their sums."""

from collections.abc import Iterable

import numpy as np

from ..energy.checks.remainder import NOT_IN_THE_PARTS
from ..results.data import PopulationData, ResultData
from ..settings.thresholds import TERM_TARGET
from ..support.arrays import Host, membership, off_diagonal
from ..support.units import PER_HARTREE

_SMALL = 0.05  # an error, beside what is shown
# The part of each term's error that has one sign, and so adds up in a sum. The rest adds up in squares.
# bench/accuracy/locality.py holds the result against the true errors.
_SIGNED = 0.25


def roughly(energy: float, unit: str, digits: int = 2) -> str:
    return f"{float(f'{energy * PER_HARTREE[unit]:.{digits}g}'):g} {unit}"


def _of_sum(errors: Host, squares: Host) -> Host:
    """Return the error of a sum, from the sum of its terms' errors and that of their squares."""
    return np.sqrt(squares + (_SIGNED * errors) ** 2)


def _of_total(result: ResultData, unit: str) -> list[str]:
    """Say how the parts meet the source's energy, and whose error any difference is."""
    if result.e_unexplained is None:
        return []
    settings = result.settings
    difference = roughly(abs(result.e_unexplained), unit, digits=1)
    is_lacking = any(NOT_IN_THE_PARTS in warning for warning in result.warnings)
    if settings.get("fitted_source") and settings.get("route") == "r-space" and not is_lacking:
        terms = np.triu(result.term_errors) if result.term_errors is not None else np.array(np.inf)
        ours = float(_of_sum(terms.sum(), np.square(terms).sum()))
        if abs(result.e_unexplained) > 2 * ours:
            fit = "grids and fits" if settings.get("scf") == "local" else "density fitting"
            return [
                f"the sum of all by about {roughly(ours, unit, digits=1)}",
                f"the SCF's own {fit} puts its energy {difference} from that sum",
            ]
    source = "fitted SCF" if settings.get("fitted_source") else "source"
    if settings.get("scf") == "local":
        source = "local SCF"
    return [f"the parts differ from the {source}'s energy by {difference}"]


def worst_term(result: ResultData, unit: str) -> str:
    """Say how far the worst term errs and which it is, or that this is not known."""
    if result.term_error is not None:
        return f"the worst term, {result.term_error_term}, errs by about {roughly(result.term_error, unit)}"
    if result.projection_error is not None:
        return f"single terms err by up to {roughly(result.projection_error, unit)}"
    if result.zero_flux_error is not None:
        basin = roughly(np.abs(result.zero_flux_error).max(), unit, digits=1)
        return f"the worst basin errs by about {basin}; the error of QTAIM's single terms is not measured"
    return "the error of single terms was not measured"


def term_accuracy(result: ResultData, unit: str) -> str:
    """Say in one line how far the single terms and their sum can be trusted."""
    return "; ".join([worst_term(result, unit), *_of_total(result, unit)])


def sum_errors(result: ResultData, groups: Iterable[list[int]]) -> Host:
    """Estimate how far e_int errs between groups, [group, group].

    It is zero where the errors are not measured, and on the matrix route, which has a warning of its own.
    """
    member = membership(groups, len(result.elements))
    if result.term_errors is None or result.projection_error is not None:
        return np.zeros((len(member),) * 2)
    errors, squares = (member @ result.term_errors**power @ member.T for power in (1, 2))
    return off_diagonal(_of_sum(errors, squares))


def sum_accuracy(error: float, unit: str) -> list[tuple[str, str]]:
    """Return a line for the foot of a table of sums, if they may miss what single terms aim at."""
    if error < TERM_TARGET:
        return []
    size = roughly(error, unit, digits=1)
    return [("Sums", f"those between groups that touch can err by about {size}; --grid fine lessens that")]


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
