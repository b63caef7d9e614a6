"""The parts of the remainder that atoms and pairs can take: the environment, and a dispersion correction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..shares.operators import operator_shares
from ..shares.overlaps import Overlaps
from ..support.arrays import Host
from ..wavefunction.environment import Influence
from ..weights.partition import Partition


@dataclass(frozen=True)
class Surroundings:
    e_environment: Host | None  # [atom]
    e_dispersion: Host | None  # [atom, atom]

    @property
    def total(self) -> float:
        of_atoms = 0.0 if self.e_environment is None else self.e_environment.sum()
        return float(of_atoms + (0.0 if self.e_dispersion is None else self.e_dispersion.sum() / 2))


def _of_electrons(partition: Partition, shares: Sequence[Overlaps], influence: Influence) -> Host:
    """Return each atom's electrons' energy under an influence: in real space if it is a potential."""
    if influence.potential is None:
        return operator_shares(partition, shares, influence.operator)
    backend = partition.job.backend
    density = partition.density
    points = backend.to_host(density.grid.points)
    charge = backend.to_host(density.charge)
    values = np.zeros(len(charge))
    kept = np.abs(charge) > 1e-12
    values[kept] = influence.potential(points[kept]) * charge[kept]
    energies = partition.shares_of(density.grid, backend.to_device(values))
    # The grid's error in their sum is known, and goes to the atoms by their electrons.
    exact = sum(share.electrons * np.vdot(share.orbitals, influence.operator @ share.orbitals) for share in shares)
    counts = np.sum([share.electrons * share.populations.sum(axis=1) for share in shares], axis=0)
    return energies + (exact - energies.sum()) * counts / counts.sum()


def share_surroundings(partition: Partition, shares: Sequence[Overlaps]) -> Surroundings:
    job = partition.job
    origin = job.wavefunction.origin
    nuclei = job.wavefunction.nuclei
    environment = None
    if origin.influences:
        with job.clock.stage("environment"):
            each = [_of_electrons(partition, shares, one) + one.nuclear[nuclei] for one in origin.influences]
            environment = np.sum(each, axis=0)
    return Surroundings(environment, None if origin.dispersion is None else origin.dispersion[np.ix_(nuclei, nuclei)])
