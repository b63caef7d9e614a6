"""Non-nuclear attractors as atoms: further centres, with neither a charge nor functions."""

from dataclasses import replace

import numpy as np
from pyscf import gto

from ..support.arrays import Host
from .atom_names import AtomName
from .molecule import ATTRACTOR
from .orbitals import Wavefunction

ATTRACTOR_LABEL = "X000"  # in the molecule, to which it is a bare centre


def with_attractors(wavefunction: Wavefunction, places: Host) -> Wavefunction:
    """Return the wavefunction with a further centre at each of `places` [attractor, 3], in bohr."""
    mol = wavefunction.mol.copy()
    origin = wavefunction.origin
    count = len(places)
    rows = np.zeros((count, gto.ATM_SLOTS), np.int32)
    rows[:, gto.PTR_COORD] = len(mol._env) + 4 * np.arange(count)
    rows[:, gto.NUC_MOD_OF] = gto.NUC_POINT
    rows[:, gto.PTR_ZETA] = rows[:, gto.PTR_COORD] + 3
    mol._atm = np.r_[mol._atm, rows]
    mol._env = np.r_[mol._env, np.c_[places, np.zeros(count)].ravel()]
    mol.atom = mol._atom = [*mol._atom, *((ATTRACTOR_LABEL, place) for place in places.tolist())]
    mol.unit = "bohr"
    origin = replace(
        origin,
        influences=tuple(replace(each, nuclear=np.pad(each.nuclear, (0, count))) for each in origin.influences),
        dispersion=None if origin.dispersion is None else np.pad(origin.dispersion, (0, count)),
        names=origin.names and (*origin.names, *(AtomName(ATTRACTOR, ATTRACTOR, str(n + 1)) for n in range(count))),
    )
    return replace(wavefunction, mol=mol, origin=origin, source=wavefunction)
