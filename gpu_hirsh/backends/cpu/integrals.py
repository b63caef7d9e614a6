"""What a kernel needs in order to make and screen two-electron integrals through PySCF's libcint."""

import ctypes

import numpy as np
from pyscf import gto, scf
from pyscf.gto import moleintor

from ...support.arrays import Host
from .arguments import Structure


def schwarz_bounds(mol: gto.Mole) -> Host:
    """Return the Schwarz bound of each pair of shells, sqrt(max (ij|ij)), [shell, shell]."""
    mean_field = scf.hf.SCF(mol)
    mean_field.direct_scf_tol = 1e-16
    return np.array(mean_field.init_direct_scf(mol).q_cond)


def block_norms(mol: gto.Mole, densities: Host) -> Host:
    """Return the norm of each shell block of each matrix, [matrix, shell, shell]."""
    starts = mol.ao_loc[:-1]
    squares = (np.add.reduceat(np.add.reduceat(d * d, starts, axis=0), starts, axis=1) for d in densities)
    return np.array([np.sqrt(square) for square in squares], np.float32)


class Integrals(Structure):
    """libcint's function for (ij|kl), with the tables of one molecule that it reads."""

    def __init__(self, mol: gto.Mole, schwarz: Host) -> None:
        name = mol._add_suffix("int2e")
        atm = np.ascontiguousarray(mol._atm, np.int32)
        bas = np.ascontiguousarray(mol._bas, np.int32)
        env = np.array(mol._env, float)
        env[gto.PTR_EXPCUTOFF] = 40  # primitives below exp(-40) are lost in rounding, and cost a tenth of the time
        self._optimizer = moleintor.make_cintopt(atm, bas, env, name)
        super().__init__(
            "Integrals",
            intor=ctypes.cast(getattr(moleintor.libcgto, name), ctypes.c_void_p).value,
            optimizer=self._optimizer.value,
            natm=mol.natm,
            nbas=mol.nbas,
            atm=atm,
            bas=bas,
            env=env,
            offsets=mol.ao_loc.astype(np.int32),
            schwarz=schwarz,
        )
