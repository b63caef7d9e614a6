"""How far a result can be trusted. These measure and warn; they change no term."""

from dataclasses import dataclass

from ...shares.sharing import Shares
from ...weights.partition import Partition
from ..split import Split
from .cores import check_large_cores
from .diagnosis import check_stationary
from .grids import check_basins, check_sharp_weights, check_sum_rule
from .projection_error import measure_projection_error
from .remainder import check_totals


@dataclass(frozen=True)
class Verdict:
    residual: float  # the grid's error in the sum rule
    measures: tuple[object, ...]  # dataclasses whose members are fields of a result
    lacks_energy: bool = False  # the parts miss more of the source's energy than numerical noise explains


def check_shares(partition: Partition, shares: Shares) -> Verdict:
    check_stationary(partition.job)
    check_large_cores(partition)
    return Verdict(check_sum_rule(partition.job, shares.by_spin), (check_basins(partition, shares.on_grid),))


def check_split(partition: Partition, shares: Shares, split: Split) -> Verdict:
    job = partition.job
    measures = list[object]()
    assert shares.on_grid is not None
    kinetic = shares.on_grid.kinetic_laplacian
    if job.plan.route.is_matrix:
        measures.append(measure_projection_error(partition, shares.projections, split.terms, kinetic))
    residual = check_sum_rule(job, shares.by_spin)
    check_sharp_weights(partition, split.energies.kinetic, kinetic)
    check_large_cores(partition)
    totals, lacks_energy = check_totals(job, split.energies, split.surroundings.total, residual)
    return Verdict(residual, (*measures, totals, check_basins(partition, shares.on_grid)), lacks_energy)
