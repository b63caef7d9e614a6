"""Pair terms from exact integrals.

J_AB = sum (pq|rs) (D_A)_pq (D_B)_rs        F_AB = -1/2 sum_spin sum (pq|rs) (D_A^s)_pr (D_B^s)_qs
"""

from itertools import combinations

import numpy as np

from ...job.job import Job
from ...shares.projection import Projection
from ...support.arrays import Host, runs_needed, spatial_order

_COPIES = 3.5  # of each density: the stack, the kernel's layout, and its results or bounds
_FEWEST_MATRICES = 8


def least_memory(job: Job) -> float:
    return 8 * _COPIES * _FEWEST_MATRICES * job.wavefunction.mol.nao**2


def exact_pair_terms(job: Job, projections: list[Projection]) -> tuple[Host, Host]:
    """Return J_AB and F_AB, in one pass over the integrals if all densities fit, or else one for each two tiles."""
    mol = job.wavefunction.mol
    natom = len(job.wavefunction.nuclei)
    nspin = len(projections)
    # Neighbours share a SIMD vector, and are screened together.
    order = spatial_order(job.wavefunction.centres, 8 // nspin)
    electrons = np.array([projection.electrons for projection in projections], float)

    def in_tiles(memory: float) -> tuple[Host, Host]:
        room = max(2, int(memory / (8 * _COPIES * nspin * mol.nao**2)))
        tiles = np.array_split(order, runs_needed(natom, room // 2))
        coulomb, fock = np.zeros((2, natom, natom))
        for atoms in [order] if natom <= room else map(np.concatenate, combinations(tiles, 2)):
            densities = np.empty((len(atoms), nspin, mol.nao, mol.nao))
            for row, atom in enumerate(atoms):
                densities[row] = [projection.density(atom) for projection in projections]
            sums = job.backend.exact_pairs(mol, densities.reshape(-1, mol.nao, mol.nao))
            direct, exchange = (matrix.reshape(len(atoms), nspin, len(atoms), nspin) for matrix in sums)
            coulomb[np.ix_(atoms, atoms)] = np.einsum("asbt,s,t->ab", direct, electrons, electrons)
            fock[np.ix_(atoms, atoms)] = -np.einsum("asbs,s->ab", exchange, electrons) / 2
        return coulomb, fock

    return job.backend.within_memory(in_tiles)
