"""How far a result can be trusted. These measure and warn; they change no term."""

from dataclasses import dataclass

from ...shares.sharing import Shares
from ...weights.partition import Partition
from ..split import Split
from .cores import check_large_cores
from .diagnosis import check_stationary
from .grids import check_basins, check_sharp_weights, check_sum_rule
from .projection_error import ProjectionError, measure_projection_error
from .remainder import check_totals
from .term_error import TermErrors, measure_term_errors, warn_of_term_errors


@dataclass(frozen=True)
class Verdict:
    residual: float  # the grid's error in the sum rule
    measures: tuple[object, ...]  # dataclasses whose members are fields of a result
    lacks_energy: bool = False  # the parts miss more of the source's energy than numerical noise explains


def check_shares(partition: Partition, shares: Shares) -> Verdict:
    check_stationary(partition.job)
    check_large_cores(partition)
    return Verdict(check_sum_rule(partition.job, shares.by_spin), (check_basins(partition, shares.on_grid),))


def term_errors(partition: Partition, shares: Shares, split: Split) -> TermErrors:
    """Measure the errors of the terms, in the way that suits the route."""
    assert shares.on_grid is not None
    if partition.job.plan.route.is_matrix:
        return measure_projection_error(partition, shares.projections, split.terms, shares.on_grid.kinetic_laplacian)
    return measure_term_errors(partition, shares, split)


def check_split(partition: Partition, shares: Shares, split: Split, errors: TermErrors) -> Verdict:
    job = partition.job
    measures: list[object] = [errors]
    assert shares.on_grid is not None
    kinetic = shares.on_grid.kinetic_laplacian
    if job.plan.route.is_matrix:
        measures.append(ProjectionError(errors.term_error, errors.term_error_term))
    else:
        warn_of_term_errors(job, errors)
    residual = check_sum_rule(job, shares.by_spin)
    check_sharp_weights(partition, split.energies.kinetic, kinetic)
    check_large_cores(partition)
    totals, lacks_energy = check_totals(job, split.energies, split.surroundings.total, residual)
    return Verdict(residual, (*measures, totals, check_basins(partition, shares.on_grid)), lacks_energy)
