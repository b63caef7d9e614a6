"""What is measured on the density and is no energy."""

from dataclasses import dataclass, field
from typing import Any

from ..shares.sharing import Shares
from ..weights.partition import Partition
from .critical.graph import find_critical_points
from .moments import atomic_moments
from .potential import potential_errors
from .spin import local_spins


@dataclass(frozen=True)
class Properties:
    stages: list[object] = field(default_factory=list)  # dataclasses whose members are fields of a result
    points: dict[str, Any] | None = None  # the critical ones, which basins come with


def measure_properties(partition: Partition, shares: Shares) -> Properties:
    """Measure the local spins, and the moments, potentials and critical points if the job has those."""
    job = partition.job
    measures = list[object]()
    with job.clock.stage("populations", whole=True):
        measures.append(local_spins(partition, shares.counts.spin_populations))
    if job.settings.moments:
        with job.clock.stage("moments"):
            moments = atomic_moments(partition, shares.counts.charges)
        measures.append(moments)
        if partition.valence:
            measures.append(partition.valence)
    if job.settings.potential_error:
        with job.clock.stage("potential"):
            measures.append(potential_errors(job, moments.multipoles))
    if not partition.sharp_grids or partition.filled is None:
        return Properties(measures)
    with job.clock.stage("critical_points"):
        return Properties(measures, find_critical_points(partition.filled))
