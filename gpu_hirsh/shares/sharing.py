"""Each atom's share of the orbitals: AOMs, projections and populations. Both routes start from these."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..results.atomic_matrices import AtomicMatrices
from ..weights.partition import Partition
from .full import full_matrices
from .overlaps import Overlaps, occupied_overlaps
from .populations import Counts, GridKinetic, count_electrons
from .projection import Projection, project


@dataclass(frozen=True)
class Shares:
    by_spin: Sequence[Overlaps]
    counts: Counts
    on_grid: GridKinetic | None  # where the partition's density carries the kinetic energy
    matrices: tuple[AtomicMatrices, ...]

    @property
    def projections(self) -> list[Projection]:
        """Each spin's projection. There are none if the job needs only the occupied AOMs."""
        return [share for share in self.by_spin if isinstance(share, Projection)]


def share_orbitals(partition: Partition) -> Shares:
    job = partition.job
    settings = job.settings
    by_spin: Sequence[Overlaps] = project(partition) if job.plan.projects_on_basis else occupied_overlaps(partition)
    return Shares(by_spin, *count_electrons(partition, by_spin), full_matrices(partition) if settings.matrices else ())
