"""Exchange terms made to add up to a functional's energy.

E_A = int w_A e_xc + A's share of exact exchange

scaled:    E^xc_AB = 1/2 (lambda_A + lambda_B) F_AB, with lambda_A = E_A / sum_B F_AB
           (Francisco, Casals-Sainz, Rocha-Rinza and Martín Pendás)
unscaled:  E^xc_AB = F_AB between atoms, and E^xc_AA is the rest of E_A
"""

from dataclasses import replace

import numpy as np

from ..grids.molecular import Grid, sorted_grid
from ..job.job import Job
from ..space.density import spin_fields
from ..support.arrays import Host, slices
from ..weights.partition import Partition
from .terms import Terms


def _energy_density(job: Job, grid: Grid) -> Host:
    """Return the functional's energy density times the volumes, at each point."""
    functional = job.wavefunction.functional
    energy = np.zeros(len(grid.volumes))
    for part in slices(len(energy), 2**16):
        fields = spin_fields(job, grid, part, functional.variables)
        energy[part] = functional.evaluate(fields)[0] * fields[..., 0, :].reshape(-1, fields.shape[-1]).sum(axis=0)
    return energy * job.backend.to_host(grid.volumes)


def _semilocal(partition: Partition) -> Host:
    """Return each atom's share of the functional's energy, less exact exchange."""
    job = partition.job
    our_grid = partition.density.grid
    backend = job.backend
    scf_grid = job.wavefunction.origin.xc_grid
    if not job.wavefunction.functional.variables:
        return np.zeros(len(job.wavefunction.nuclei))

    def shares(grid: Grid) -> Host:
        return partition.shares_of(grid, backend.to_device(_energy_density(job, grid)))

    if scf_grid is None:
        return shares(our_grid)
    grid = sorted_grid(backend, np.column_stack(scf_grid))
    if our_grid.basins is None:
        return shares(grid)
    # The SCF's grid cannot resolve sharp edges: it sets the total only.
    in_basins = shares(our_grid)
    return in_basins * (_energy_density(job, grid).sum() / in_basins.sum())


def scale_exchange(partition: Partition, terms: Terms) -> Terms:
    """Return `terms` with exchange made to add up to the functional's energy."""
    job = partition.job
    if job.wavefunction.functional.is_hartree_fock:
        return terms
    with job.clock.stage("functional"):
        full = terms.fock.sum(axis=1)
        wanted = _semilocal(partition)
        for omega, share in job.wavefunction.functional.exact_exchange.items():
            wanted += share * (terms.attenuated[omega] if omega else full)
    scale = np.divide(wanted, full, out=np.ones_like(full), where=np.abs(full) > 1e-12)

    def shared(fock: Host) -> Host:
        if job.settings.xc_split == "unscaled":
            return fock + np.diag(wanted - full)
        return fock * (scale[:, None] + scale) / 2

    return replace(terms, fock=shared(terms.fock), iqa_fock=None if terms.iqa_fock is None else shared(terms.iqa_fock))
