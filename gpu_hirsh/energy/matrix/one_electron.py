"""One-electron terms:  tr(T D_A)  and  tr(V_A D_B),  with V_A the nucleus and the ECP of atom A."""

import numpy as np
from pyscf import gto

from ...shares.projection import Projection
from ...support.arrays import Host
from ...wavefunction import Wavefunction


def traces(projections: list[Projection], operator: Host) -> Host:
    return np.sum([projection.traces(operator) for projection in projections], axis=0)


def ecp_energies(wavefunction: Wavefunction, projections: list[Projection]) -> Host:
    """[A, B]"""
    mol = wavefunction.mol
    energies = np.zeros((len(wavefunction.nuclei),) * 2)
    for row, atom in enumerate(wavefunction.nuclei if len(mol._ecpbas) else ()):
        alone = mol.copy(deep=False)
        alone._ecpbas = mol._ecpbas[mol._ecpbas[:, gto.ATOM_OF] == atom]
        if len(alone._ecpbas):
            energies[row] = traces(projections, alone.intor_symmetric("ECPscalar"))
    return energies


def nuclear_attraction(wavefunction: Wavefunction, projections: list[Projection]) -> Host:
    """[A, B], ECPs included"""
    mol = wavefunction.mol
    energies = ecp_energies(wavefunction, projections)
    for row, atom in enumerate(wavefunction.nuclei):
        with mol.with_rinv_at_nucleus(atom):
            energies[row] -= wavefunction.charges[row] * traces(projections, mol.intor_symmetric("int1e_rinv"))
    return energies
