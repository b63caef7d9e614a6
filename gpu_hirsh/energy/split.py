"""The energy stage as a whole: a route's terms, and all that follows from them."""

from dataclasses import dataclass, replace

from ..job.job import Job
from ..memory import reserve_memory
from ..shares.sharing import Shares
from ..weights.partition import Partition
from .bonds import Bonds, share_promotion
from .correlation import add_correlation, correlation_memory
from .eri import choose_eri
from .functional import scale_exchange
from .matrix.route import matrix_memory, matrix_terms
from .promotion import Promotion, promote
from .rspace.route import check_supported, rspace_memory, rspace_terms
from .sums import Energies, sum_terms
from .surroundings import Surroundings, share_surroundings
from .terms import Terms


@dataclass(frozen=True)
class Split:
    terms: Terms  # as the route gave them, before a functional or correlation
    energies: Energies
    promotion: Promotion
    bonds: Bonds
    surroundings: Surroundings


def plan_route(job: Job) -> None:
    """Settle how the pair terms are made, and refuse now what could not finish."""
    if job.settings.route == "r-space":
        check_supported(job.wavefunction.mol)
    job.settings = replace(job.settings, eri=choose_eri(job))
    route_memory = matrix_memory if job.settings.route == "matrix" else rspace_memory
    reserve_memory(job, max(route_memory(job), correlation_memory(job)))


def split_energy(partition: Partition, shares: Shares) -> Split:
    job, by_spin = partition.job, shares.by_spin
    assert shares.on_grid is not None
    if job.settings.route == "matrix":
        terms = matrix_terms(job, shares.projections)
    else:
        terms = rspace_terms(partition, by_spin, shares.on_grid.kinetic_laplacian)
    energies = sum_terms(job.wavefunction, add_correlation(partition, by_spin, scale_exchange(partition, terms)))
    with job.stage("promotion"):
        promotion = promote(job, shares.counts.charges, energies.e_self)
    bonds = share_promotion(job, energies.e_int, promotion.e_promotion)
    return Split(terms, energies, promotion, bonds, share_surroundings(partition, by_spin))
