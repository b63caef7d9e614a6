"""Each atom's share of a one-electron operator O:  tr(O D_A)."""

from collections.abc import Callable, Sequence

import numpy as np
from pyscf import gto

from ..grids.core_potentials import ecp_matrix
from ..support.arrays import Array, Host
from ..wavefunction.orbitals import Wavefunction
from ..weights.partition import Partition
from .overlaps import Overlaps
from .projection import Projection

_NO_ENERGY = 1e-9  # hartree


def traces(projections: Sequence[Projection], operator: Host) -> Host:
    """Return tr(operator D_A) over both spins, for each atom."""
    return np.sum([projection.traces(operator) for projection in projections], axis=0)


def _on_the_grid(partition: Partition, share: Overlaps, operator: Host) -> Host:
    """Return sum_i int w_A phi_i psi_i, with psi = S^-1 O phi. An ECP acts on only a few combinations of orbitals."""
    job = partition.job
    grid = partition.density.grid
    span = job.wavefunction.span
    left, sizes, right = np.linalg.svd(span.T @ (applied := operator @ share.orbitals), full_matrices=False)
    if not (kept := sizes > _NO_ENERGY).any():
        return np.zeros(len(job.wavefunction.nuclei))
    factors = share.orbitals @ right[kept].T, span @ (left * sizes)[:, kept]

    def integrand(part: slice) -> Array:
        phi, psi = (job.backend.orbital_values(job.basis, each, grid.points[part]) for each in factors)
        return ((phi * psi).sum(axis=0) * grid.volumes[part])[None]

    by_atom = partition.integrate(grid, 1, integrand)[0]
    missed = np.vdot(share.orbitals, applied) - by_atom.sum()
    return share.electrons * (by_atom + missed * np.abs(by_atom) / np.abs(by_atom).sum())


def operator_shares(partition: Partition, shares: Sequence[Overlaps], operator: Host) -> Host:
    """Return tr(operator D_A) for each atom: from the projections if the job has them, or else from the grid."""
    each = (s.traces(operator) if isinstance(s, Projection) else _on_the_grid(partition, s, operator) for s in shares)
    return np.sum(list(each), axis=0)


def ecp_energies(wavefunction: Wavefunction, shares_of: Callable[[Host], Host]) -> Host:
    """Return the energy of atom B's electrons in the ECP of atom A, [A, B].

    shares_of: gives each atom's share of an operator.
    """
    mol = wavefunction.mol
    energies = np.zeros((len(wavefunction.nuclei),) * 2)
    for row, atom in enumerate(wavefunction.nuclei if len(mol._ecpbas) else ()):
        alone = mol.copy(deep=False)
        alone._ecpbas = mol._ecpbas[mol._ecpbas[:, gto.ATOM_OF] == atom]
        if len(alone._ecpbas):
            energies[row] = shares_of(ecp_matrix(alone))
    return energies
