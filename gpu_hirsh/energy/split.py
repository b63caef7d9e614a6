"""The energy stage as a whole: a route's terms, and all that follows from them."""

from dataclasses import dataclass

from ..job.job import Job
from ..shares.sharing import Shares
from ..support.arrays import Host
from ..weights.partition import Partition
from .bonds import Bonds, share_promotion
from .correlation import add_correlation, correlation_memory
from .functional import scale_exchange
from .matrix.route import matrix_memory, matrix_terms
from .promotion import Promotion, promote
from .rspace.route import rspace_memory, rspace_terms
from .sums import Energies, sum_terms
from .surroundings import Surroundings, share_surroundings
from .terms import Terms


@dataclass(frozen=True)
class Split:
    terms: Terms  # as the route gave them, before a functional or correlation
    gauges: tuple[Host, ...]  # of the errors of the route, the functional and correlation
    energies: Energies
    promotion: Promotion
    bonds: Bonds
    surroundings: Surroundings


def energy_memory(job: Job) -> float:
    """Return the bytes that the largest step of the energy stage needs at once."""
    route_memory = matrix_memory(job) if job.plan.route.is_matrix else rspace_memory(job)
    return max(route_memory, correlation_memory(job))


def split_energy(partition: Partition, shares: Shares) -> Split:
    job = partition.job
    by_spin = shares.by_spin
    assert shares.on_grid is not None
    if job.plan.route.is_matrix:
        terms = matrix_terms(job, shares.projections)
    else:
        terms = rspace_terms(partition, by_spin, shares.on_grid.kinetic_laplacian)
    whole = add_correlation(partition, by_spin, scale_exchange(partition, terms))
    energies = sum_terms(job.wavefunction, whole)
    with job.clock.stage("promotion"):
        promotion = promote(job, shares.counts.charges, energies.e_self)
    bonds = share_promotion(job, energies.e_int, promotion.e_promotion)
    return Split(terms, whole.gauges, energies, promotion, bonds, share_surroundings(partition, by_spin))
