"""Localised occupied orbitals, ordered so that neighbours in space are neighbours in the array."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs
from scipy.spatial import KDTree

from ..settings.thresholds import LARGEST_COEFFICIENT_IN_SINGLE
from ..support.arrays import Host, spatial_order

CLUSTER = 6  # orbitals that are screened together
_SWEEPS = 64
_PARTNERS = 48  # only orbitals with nearby centroids gain from a rotation


def _best_rotations(dipoles: list[Host], partners: Host) -> Any:
    """Return one sparse rotation of all orbitals that are each other's best partner; None if none would gain."""
    each_orbital = np.arange(len(partners))
    centroids = np.array([each.diagonal() for each in dipoles], float)
    between = np.array([np.take_along_axis(each, partners, axis=1) for each in dipoles], float)
    gaps = centroids[:, :, None] - centroids[:, partners]
    cosine = (gaps**2 / 4 - between**2).sum(axis=0)
    sine = (between * gaps).sum(axis=0)
    gain = np.where(partners == each_orbital[:, None], 0, np.hypot(sine, cosine) - cosine)
    partner = partners[each_orbital, best := gain.argmax(axis=1)]
    first = np.flatnonzero((partner[partner] == each_orbital) & (partner > each_orbital))
    if not len(first) or gain.max() < 1e-6:
        return None
    angles = np.zeros(len(each_orbital))
    angles[first] = np.arctan2(sine[first, best[first]], cosine[first, best[first]]) / 4
    angles[partner[first]] = -angles[first]
    return sparse.csr_array(
        (np.r_[np.cos(angles), np.sin(angles)], (np.r_[each_orbital, each_orbital], np.r_[each_orbital, partner]))
    )


def _turned(turn: Any, matrix: Host) -> Host:
    """Apply a rotation: to both sides of a dipole matrix (single precision), or to one side of a rotation (double)."""
    turn = turn.astype(matrix.dtype)
    return turn @ matrix if matrix.dtype == float else turn @ np.ascontiguousarray((turn @ matrix).T)


def _tightened(dipoles: list[Host], mapper: Callable[..., Iterable[Host]]) -> tuple[Host, Host]:
    """Run Foster-Boys Jacobi sweeps over the three dipole matrices. Return the rotation and the centroids."""
    rotation = np.eye(count := len(dipoles[0]))
    for sweep in range(_SWEEPS):
        centroids = np.transpose([matrix.diagonal() for matrix in dipoles]).astype(float)
        if sweep % 8 == 0:
            partners = KDTree(centroids).query(centroids, min(_PARTNERS, count))[1]
        if (turn := _best_rotations(dipoles, partners)) is None:
            break
        rotation, *dipoles = mapper(partial(_turned, turn), [rotation, *dipoles])
    return rotation.T, centroids


def _roughly(orbitals: Host) -> Host:
    """Round orbitals to single precision, which is enough to choose a rotation, unless large coefficients cancel."""
    return orbitals.astype(np.float32 if np.abs(orbitals).max() < LARGEST_COEFFICIENT_IN_SINGLE else float)


def _between(orbitals: Host, symmetric: Host) -> Host:
    """Return C^T M C, made from one triangle of M, which is half the work."""
    triangle = symmetric.astype(orbitals.dtype, order="F")
    triangle[np.diag_indices_from(triangle)] /= 2
    half = get_blas_funcs("trmm", [orbitals])(1.0, triangle, orbitals.T, side=1) @ orbitals
    return (half + half.T).astype(np.float32)


def _selected_columns(overlap: Host, occupied: Host) -> Host:
    """Return the orbitals that are nearest to the most independent columns of the density matrix."""
    rough = _roughly(occupied)
    columns = overlap.astype(rough.dtype, copy=False) @ rough
    columns /= np.sqrt(overlap.diagonal())[:, None]
    pivots = get_lapack_funcs("pstrf", [rough])((columns @ columns.T).T, lower=1, overwrite_a=1)[1]
    left, _, right = np.linalg.svd(columns[pivots[: occupied.shape[1]] - 1].T.astype(float))
    return occupied @ (left @ right)


def localised(
    mol: gto.Mole, overlap: Host, spins: list[Host], mapper: Callable[..., Iterable[Host]] = map
) -> list[Host]:
    """Localise each spin's orbitals: by selected columns of the density matrix, and then Foster-Boys sweeps.

    The sweeps need not converge.
    mapper: like `map`, and may use threads.
    """
    starts = [_selected_columns(overlap, occupied) if occupied.shape[1] > 1 else occupied for occupied in spins]
    with mol.with_common_origin(mol.atom_coords().mean(axis=0)):
        position = mol.intor_symmetric("int1e_r")
    result = []
    for orbitals in starts:
        if orbitals.shape[1] > 1:
            dipoles = list(map(partial(_between, _roughly(orbitals)), position))
            rotation, centroids = _tightened(dipoles, mapper)
            orbitals = orbitals @ rotation[:, spatial_order(centroids, CLUSTER)]
        result.append(np.ascontiguousarray(orbitals))
    return result
