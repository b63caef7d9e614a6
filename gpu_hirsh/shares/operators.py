"""Each atom's share of a one-electron operator O:  tr(O D_A)."""

import numpy as np
from pyscf import gto

from ..support.arrays import Host
from ..wavefunction import Wavefunction
from .projection import Projection


def traces(projections: list[Projection], operator: Host) -> Host:
    """tr(operator D_A) over both spins, [atom]."""
    return np.sum([projection.traces(operator) for projection in projections], axis=0)


def ecp_energies(wavefunction: Wavefunction, projections: list[Projection]) -> Host:
    """The ECP of atom A acting on the electrons of atom B, [A, B]."""
    mol = wavefunction.mol
    energies = np.zeros((len(wavefunction.nuclei),) * 2)
    for row, atom in enumerate(wavefunction.nuclei if len(mol._ecpbas) else ()):
        alone = mol.copy(deep=False)
        alone._ecpbas = mol._ecpbas[mol._ecpbas[:, gto.ATOM_OF] == atom]
        if len(alone._ecpbas):
            energies[row] = traces(projections, alone.intor_symmetric("ECPscalar"))
    return energies
