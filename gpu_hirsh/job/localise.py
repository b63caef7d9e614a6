"""Localised occupied orbitals, ordered so that neighbours in space are neighbours in the array."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyscf import gto
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.spatial import KDTree

from ..backends.device import Device
from ..settings.thresholds import LARGEST_COEFFICIENT_IN_SINGLE
from ..support.arrays import Array, Host, columns_at, matrix_power, module_of, on_host, sandwiched, spatial_order

CLUSTER = 6  # orbitals that are screened together
_SWEEPS = 64
_PARTNERS = 48  # only orbitals with nearby centroids gain from a rotation
_HOST = Device()

Mapper = Callable[..., Iterable[Array]]


@dataclass(frozen=True)
class _Turn:
    """Each orbital becomes the cosine of its angle times itself, plus the sine times its partner."""

    angles: Host
    partners: Host

    def applied_to(self, rows: Array) -> Array:
        cosines, sines = (wave(self.angles).astype(rows.dtype) for wave in (np.cos, np.sin))
        if isinstance(rows, np.ndarray):
            own = np.arange(len(rows))
            return sparse.csr_array((np.r_[cosines, sines], (np.r_[own, own], np.r_[own, self.partners]))) @ rows
        xp = module_of(rows)
        of_partners = xp.take(rows, xp.asarray(self.partners), axis=0)
        return xp.asarray(cosines[:, None]) * rows + xp.asarray(sines[:, None]) * of_partners


def _elements(dipoles: list[Array], columns: Host) -> Host:
    """Return some elements of each row of the dipole matrices, [axis, orbital, column]."""
    xp = module_of(dipoles[0])
    places = xp.asarray(columns + len(columns) * np.arange(len(columns))[:, None])
    return np.asarray(on_host(xp.stack([xp.take(each.ravel(), places) for each in dipoles])), float)


def _best_turn(centroids: Host, between: Host, partners: Host) -> _Turn | None:
    """Return one rotation of all orbitals that are each other's best partner; None if none would gain.

    centroids: [axis, orbital]. between: the dipoles between each orbital and its partners.
    """
    each_orbital = np.arange(len(partners))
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
    return _Turn(angles, partner)


def _turned(turn: _Turn, matrix: Array) -> Array:
    """Apply a rotation: to both sides of a dipole matrix (single precision), or to one side of a rotation (double)."""
    once = turn.applied_to(matrix)
    return once if matrix.dtype == float else turn.applied_to(module_of(matrix).ascontiguousarray(once.T))


def _tightened(dipoles: list[Array], mapper: Mapper) -> tuple[Array, Host]:
    """Run Foster-Boys Jacobi sweeps over the three dipole matrices. Return the rotation and the centroids."""
    count = len(dipoles[0])
    rotation = module_of(dipoles[0]).eye(count)
    own = np.arange(count)[:, None]
    for sweep in range(_SWEEPS):
        if sweep % 8 == 0:
            places = _elements(dipoles, own)[..., 0].T
            partners = KDTree(places).query(places, min(_PARTNERS, count))[1]
        elements = _elements(dipoles, np.c_[own, partners])
        centroids = elements[..., 0]
        if (turn := _best_turn(centroids, elements[..., 1:], partners)) is None:
            break
        rotation, *dipoles = mapper(partial(_turned, turn), [rotation, *dipoles])
    return rotation.T, centroids.T


def _roughly(orbitals: Array) -> Array:
    """Round orbitals to single precision, which is enough to choose a rotation, unless large coefficients cancel."""
    largest = on_host(abs(orbitals).max(axis=1)).max()
    return orbitals.astype(np.float32 if largest < LARGEST_COEFFICIENT_IN_SINGLE else float)


def _between(device: Device, orbitals: Array, symmetric: Host) -> Array:
    """Return C^T M C in single precision."""
    if device.xp is np:
        return sandwiched(symmetric, orbitals).astype(np.float32)
    matrix = device.to_device(symmetric.T).astype(orbitals.dtype, copy=False)
    return (orbitals.T @ (matrix @ orbitals)).astype(np.float32, copy=False)


def _selected_columns(overlap: Array, occupied: Array) -> Array:
    """Return the orbitals that are nearest to the most independent columns of the density matrix."""
    rough = _roughly(occupied)
    columns = overlap.astype(rough.dtype, copy=False) @ rough
    columns /= (overlap.diagonal() ** 0.5)[:, None]
    products = on_host(columns @ columns.T)  # a device has no factorisation with pivots
    pivots = get_lapack_funcs("pstrf", [products])(products.T, lower=1, overwrite_a=1)[1]
    chosen = columns_at(columns.T, pivots[: occupied.shape[1]].astype(int) - 1).astype(float)
    turn = chosen @ matrix_power(chosen.T @ chosen, -0.5)
    # One of Newton's steps takes out the rounding that squaring the columns has magnified.
    return occupied @ (1.5 * turn - 0.5 * turn @ (turn.T @ turn))


def localised(
    mol: gto.Mole, overlap: Array, spins: list[Array], mapper: Mapper = map, device: Device = _HOST
) -> list[Array]:
    """Localise each spin's orbitals: by selected columns of the density matrix, and then Foster-Boys sweeps.

    The sweeps need not converge.
    mapper: like `map`, and may use threads. device: which holds the arrays.
    """
    starts = [_selected_columns(overlap, occupied) if occupied.shape[1] > 1 else occupied for occupied in spins]
    with mol.with_common_origin(mol.atom_coords().mean(axis=0)):
        position = mol.intor_symmetric("int1e_r")
    result = []
    for orbitals in starts:
        if orbitals.shape[1] > 1:
            dipoles = list(map(partial(_between, device, _roughly(orbitals)), position))
            rotation, centroids = _tightened(dipoles, mapper)
            orbitals = orbitals @ columns_at(rotation, spatial_order(centroids, CLUSTER))
        result.append(device.to_device(orbitals))
    return result
