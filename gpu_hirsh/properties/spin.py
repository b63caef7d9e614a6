"""Local spins of a determinant (Ramos-Cordoba, Matito, Mayer and Salvador, 2012). They add up to <S^2>.

    <S^2>_AB = 3/4 delta_AB sum_k s_k^2 S^A_kk - 1/4 sum_kl s_k s_l S^A_kl S^B_kl + 1/4 p_A p_B

k runs over the natural orbitals of the spin density, which has the eigenvalues s and the populations p.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..shares.overlaps import orbital_overlaps
from ..support.arrays import Host
from ..wavefunction.orbitals import Wavefunction
from ..weights.partition import Partition

_PAIRED = 3e-4  # an eigenvalue below which an orbital is left out; <S^2> loses half of its square


@dataclass(frozen=True)
class LocalSpins:
    local_spins: Host | None  # [atom, atom], the diagonal included


def _spin_orbitals(wavefunction: Wavefunction) -> tuple[Host, Host]:
    """Return the eigenvalues and natural orbitals of the spin density, which lie among the occupied orbitals."""
    both = np.hstack([spin.occupied for spin in wavefunction.spins])
    signs = np.concatenate([np.full(len(spin.roots), spin.sign) for spin in wavefunction.spins])
    sizes, vectors = np.linalg.eigh(both.T @ wavefunction.overlap @ both)
    roots = np.sqrt(sizes[sizes > 1e-9])
    vectors = vectors[:, sizes > 1e-9]
    values, turn = np.linalg.eigh((vectors * roots).T * signs @ (vectors * roots))
    kept = np.abs(values) > _PAIRED
    return values[kept], both @ (vectors / roots @ turn[:, kept])


def local_spins(partition: Partition, populations: Host) -> LocalSpins:
    """Split <S^2> over atoms and pairs. A closed shell's parts are zero, and are given only with the moments."""
    job = partition.job
    wavefunction = job.wavefunction
    is_open = bool(wavefunction.spins[0].sign)
    if wavefunction.correlation or not wavefunction.is_determinant:
        if job.settings.moments:
            job.notes.append("local spins are given for single determinants only")
        return LocalSpins(None)
    spins = np.outer(populations, populations) / 4
    if not is_open:
        return LocalSpins(spins if job.settings.moments else None)
    values, orbitals = _spin_orbitals(wavefunction)
    if len(values):
        flat = orbital_overlaps(partition, orbitals, np.ones(len(values)))[0]
        spins += np.diag(0.75 * (flat[:, :: len(values) + 1] @ values**2))
        spins -= (flat @ sparse.diags(np.outer(values, values).ravel()) @ flat.T).toarray() / 4
    return LocalSpins(spins)
