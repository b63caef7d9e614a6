"""One atom of a molecule on its own, with exactly its functions, nucleus and ECP."""

import numpy as np
from pyscf import gto

from ..support.arrays import Host


def isolated_atom(mol: gto.Mole, atom: int) -> gto.Mole:
    """Return one atom alone at the origin. Its arrays hold nothing else, so they identify it for the cache."""
    env = [0.0] * gto.PTR_ENV_START

    def keep(values: Host) -> int:
        env.extend(values.tolist())
        return len(env) - len(values)

    nucleus = mol._atm[[atom]].copy()
    nucleus[0, gto.PTR_COORD] = keep(np.zeros(3))
    nucleus[0, gto.PTR_ZETA] = keep(mol._env[[mol._atm[atom, gto.PTR_ZETA]]])

    def rows_of_atom(table: Host, contracted: bool) -> Host:
        table = np.asarray(table, np.int32).reshape(-1, gto.BAS_SLOTS)
        rows = table[table[:, gto.ATOM_OF] == atom].copy()
        for row in rows:
            count = row[gto.NPRIM_OF]
            columns = row[gto.NCTR_OF] if contracted else 1
            row[gto.ATOM_OF] = 0
            row[gto.PTR_EXP] = keep(mol._env[row[gto.PTR_EXP] :][:count])
            row[gto.PTR_COEFF] = keep(mol._env[row[gto.PTR_COEFF] :][: count * columns])
        return rows

    alone = gto.Mole(verbose=0, cart=bool(mol.cart))
    alone._atm = nucleus
    alone._bas = rows_of_atom(mol._bas, True)
    alone._ecpbas = rows_of_atom(mol._ecpbas, False)
    alone._env = np.array(env)
    alone._atom = [(mol.atom_pure_symbol(atom), [0.0, 0.0, 0.0])]
    alone._built = True
    return alone
