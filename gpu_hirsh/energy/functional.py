"""Exchange terms scaled to a functional's energy (Francisco, Casals-Sainz, Rocha-Rinza and Martín Pendás).

lambda_A = (int w_A e_xc + A's share of exact exchange) / sum_B F_AB
E^xc_AB = 1/2 (lambda_A + lambda_B) F_AB
"""

from dataclasses import replace

import numpy as np
from pyscf import dft

from ..backends.base import FIELD_TAU
from ..job import Job
from ..space.grid import Grid, sorted_grid
from ..support.arrays import Host, slices
from ..support.functional_names import exact_exchange
from ..weights.partition import Partition
from .terms import Terms

_VARIABLES = {"LDA": 1, "GGA": 4, "MGGA": FIELD_TAU + 1}


def _energy_density(job: Job, grid: Grid) -> Host:
    """e_xc times the volumes, [point]."""
    backend, wavefunction = job.backend, job.wavefunction
    kind = dft.libxc.xc_type(wavefunction.xc)
    closed = wavefunction.spins[0].sign == 0
    energy = np.zeros(len(grid.volumes))
    for part in slices(len(energy), 2**16):
        fields = np.zeros((2, _VARIABLES[kind], part.stop - part.start))
        for spin, orbitals in zip(wavefunction.spins, job.orbitals):
            relevance = job.relevance(grid.volumes[part])
            values = backend.density_fields(job.basis, orbitals, grid.points[part], kind != "LDA", relevance)
            fields[int(spin.sign < 0)] = spin.electrons * backend.to_host(values)[: _VARIABLES[kind]]
        evaluate = dft.numint.NumInt().eval_xc_eff
        per_electron = evaluate(
            wavefunction.xc, fields[0] if closed else fields, deriv=0, xctype=kind, spin=int(not closed)
        )[0]
        energy[part] = per_electron * fields[:, 0].sum(axis=0)
    return energy * backend.to_host(grid.volumes)


def _semilocal(partition: Partition) -> Host:
    job, own = partition.job, partition.density.grid
    backend, scf_grid = job.backend, job.wavefunction.origin.xc_grid
    if dft.libxc.xc_type(job.wavefunction.xc) == "HF":
        return np.zeros(len(job.wavefunction.nuclei))

    def shares(grid: Grid) -> Host:
        return partition.shares_of(grid, backend.to_device(_energy_density(job, grid)))

    if scf_grid is None:
        return shares(own)
    grid = sorted_grid(backend, *scf_grid)
    if own.basins is None:
        return shares(grid)
    # The SCF's grid cannot resolve sharp edges: it sets the total only.
    in_basins = shares(own)
    return in_basins * (_energy_density(job, grid).sum() / in_basins.sum())


def scale_exchange(partition: Partition, terms: Terms) -> Terms:
    job = partition.job
    if job.wavefunction.xc == "hf":
        return terms
    with job.stage("functional"):
        full = terms.fock.sum(axis=1)
        wanted = _semilocal(partition)
        for omega, share in exact_exchange(job.wavefunction.xc).items():
            wanted += share * (terms.attenuated[omega] if omega else full)
    scale = np.divide(wanted, full, out=np.ones_like(full), where=np.abs(full) > 1e-12)
    factors = (scale[:, None] + scale) / 2
    iqa_fock = None if terms.iqa_fock is None else factors * terms.iqa_fock
    return replace(terms, fock=factors * terms.fock, iqa_fock=iqa_fock)
