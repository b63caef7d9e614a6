"""Localised occupied orbitals, ordered so that neighbours in space are neighbours in the array."""

import numpy as np
import scipy.linalg
from pyscf import gto

from ..support.arrays import Host, spatial_order

CLUSTER = 6  # orbitals that are screened together
_SWEEPS = 8


def _tighten(dipoles: Host) -> Host:
    """Foster-Boys Jacobi sweeps over dipole matrices [3, i, j], in place. Returns the rotation.

    Only orbitals with nearby centroids gain from a rotation, so each sweep takes those pairs alone.
    """
    count = dipoles.shape[1]
    rotation = np.eye(count)
    for _ in range(_SWEEPS * 8):
        centroids = np.einsum("kii->ki", dipoles)
        gaps = centroids[:, :, None] - centroids[:, None, :]
        cosine = (gaps**2 / 4 - dipoles**2).sum(axis=0)
        sine = (dipoles * gaps).sum(axis=0)
        gain = np.hypot(sine, cosine) - cosine
        np.fill_diagonal(gain, 0)
        # Orbitals that are each other's best partner can all turn at once.
        partner = gain.argmax(axis=1)
        first = np.flatnonzero((partner[partner] == np.arange(count)) & (partner > np.arange(count)))
        second = partner[first]
        if not len(first) or gain.max() < 1e-6:
            break
        angle = np.arctan2(sine[first, second], cosine[first, second]) / 4
        for matrix in (rotation, dipoles, dipoles.transpose(0, 2, 1)):
            one, other = matrix[..., first], matrix[..., second]
            matrix[..., first] = one * np.cos(angle) + other * np.sin(angle)
            matrix[..., second] = other * np.cos(angle) - one * np.sin(angle)
    return rotation


def localised(mol: gto.Mole, overlap: Host, spins: list[Host]) -> list[Host]:
    """Selected columns of the density matrix, then a few Foster-Boys sweeps. Convergence is not needed."""
    position = mol.intor_symmetric("int1e_r")
    result = []
    for occupied in spins:
        if occupied.shape[1] < 2:
            result.append(occupied)
            continue
        columns = (overlap @ occupied).T / np.sqrt(overlap.diagonal())
        pivots = scipy.linalg.qr(columns, mode="r", pivoting=True)[1][: occupied.shape[1]]
        left, _, right = np.linalg.svd(columns[:, pivots])
        orbitals = occupied @ (left @ right)
        dipoles = orbitals.T @ position @ orbitals
        orbitals = orbitals @ _tighten(dipoles)
        order = spatial_order(np.einsum("kii->ik", dipoles), CLUSTER)
        result.append(np.ascontiguousarray(orbitals[:, order]))
    return result
