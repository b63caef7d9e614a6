"""Exchange terms made to add up to a functional's energy.

E_A = int w_A e_xc + A's share of exact exchange

scaled:    E^xc_AB = 1/2 (lambda_A + lambda_B) F_AB, with lambda_A = E_A / sum_B F_AB
           (Francisco, Casals-Sainz, Rocha-Rinza and Martín Pendás)
unscaled:  E^xc_AB = F_AB between atoms, and E^xc_AA is the rest of E_A
"""

from dataclasses import replace

import numpy as np

from ..grids.molecular import Density, Grid, sorted_grid
from ..job.job import Job
from ..space.density import spin_fields
from ..support.arrays import Host, slices
from ..weights.partition import Partition
from .rspace.gauges import dirac_energies
from .terms import Terms


def _energy_density(job: Job, grid: Grid) -> tuple[Host, Density]:
    """Return the functional's energy density times the volumes, at each point; and the electrons there."""
    functional = job.wavefunction.functional
    energy, density = np.zeros((2, len(grid.volumes)))
    for part in slices(len(energy), 2**16):
        fields = job.backend.to_host(spin_fields(job, grid, part, functional.variables))
        density[part] = fields[..., 0, :].reshape(-1, fields.shape[-1]).sum(axis=0)
        energy[part] = functional.evaluate(fields)[0]
    charge = density * job.backend.to_host(grid.volumes)
    return energy * charge, Density(grid, job.backend.to_device(charge[None]))


def _semilocal(partition: Partition) -> tuple[Host, Host]:
    """Return each atom's share of the functional's energy, less exact exchange; and how far the SCF's grid moves it."""
    job = partition.job
    our_grid = partition.density.grid
    backend = job.backend
    scf_grid = job.wavefunction.origin.xc_grid
    nothing = np.zeros(len(job.wavefunction.nuclei))
    if not job.wavefunction.functional.variables:
        return nothing, nothing
    grid = our_grid if scf_grid is None else sorted_grid(backend, np.column_stack(scf_grid))
    energy, density = _energy_density(job, grid)
    if grid is not our_grid and our_grid.basins is not None:
        # The SCF's grid cannot resolve sharp edges: it sets the total only.
        in_basins = partition.shares_of(our_grid, backend.to_device(_energy_density(job, our_grid)[0]))
        return in_basins * (energy.sum() / in_basins.sum()), nothing
    shares = partition.shares_of(grid, backend.to_device(energy))
    if grid is our_grid or job.plan.route.is_matrix:
        return shares, nothing
    with job.clock.stage("term_error"):
        theirs, ours = (
            partition.shares_of(each.grid, dirac_energies(partition, each)) for each in (density, partition.density)
        )
    return shares, theirs - ours


def scale_exchange(partition: Partition, terms: Terms) -> Terms:
    """Return `terms` with exchange made to add up to the functional's energy."""
    job = partition.job
    if job.wavefunction.functional.is_hartree_fock:
        return terms
    with job.clock.stage("functional"):
        full = terms.fock.sum(axis=1)
        wanted, moved = _semilocal(partition)
        for omega, share in job.wavefunction.functional.exact_exchange.items():
            wanted = wanted + share * (terms.attenuated[omega] if omega else full)
    scale = np.divide(wanted, full, out=np.ones_like(full), where=np.abs(full) > 1e-12)

    def shared(fock: Host) -> Host:
        if job.settings.xc_split == "unscaled":
            return fock + np.diag(wanted - full)
        return fock * (scale[:, None] + scale) / 2

    return replace(
        terms,
        fock=shared(terms.fock),
        iqa_fock=None if terms.iqa_fock is None else shared(terms.iqa_fock),
        gauges=(*terms.gauges, np.diag(moved)),
    )
