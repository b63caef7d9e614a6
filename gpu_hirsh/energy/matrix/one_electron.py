"""Nuclear attraction on the matrix route:  tr(V_A D_B),  with V_A the nucleus and the ECP of atom A."""

from functools import partial

from ...shares.operators import ecp_energies, traces
from ...shares.projection import Projection
from ...support.arrays import Host
from ...wavefunction.orbitals import Wavefunction


def nuclear_attraction(wavefunction: Wavefunction, projections: list[Projection]) -> Host:
    """Return the energy of atom B's electrons in the field of atom A's nucleus and ECP, [A, B]."""
    mol = wavefunction.mol
    energies = ecp_energies(wavefunction, partial(traces, projections))
    for row, atom in enumerate(wavefunction.nuclei):
        with mol.with_rinv_at_nucleus(atom):
            energies[row] -= wavefunction.charges[row] * traces(projections, mol.intor_symmetric("int1e_rinv"))
    return energies
