"""What is measured on the density and is no energy."""

from ..shares import Shares
from ..weights.partition import Partition
from .moments import atomic_moments
from .potential import potential_errors
from .spin import local_spins


def measure_properties(partition: Partition, shares: Shares) -> list[object]:
    """Dataclasses whose members are fields of a result."""
    job, found = partition.job, list[object]()
    with job.stage("local_spins", whole=True):
        found.append(local_spins(partition, shares.counts.spin_populations))
    if job.settings.moments:
        with job.stage("moments"):
            found.append(moments := atomic_moments(partition, shares.counts.charges))
        found += [partition.valence] if partition.valence else []
    if job.settings.potential_error:
        with job.stage("potential"):
            found.append(potential_errors(job, moments.multipoles))
    return found
