"""The correlation energy by atoms and pairs, always in real space:  C_AB = sum_xy W_xy (w_A u_x | w_B u_y).

Each w_A u_x is fitted through the potentials V_P of an auxiliary basis, whose metric is M = L L^T:

    d_A,Px = sum_Q (L^-1)_PQ int V_Q w_A u_x        C_AB = sum_P sum_xy d_A,Px W_xy d_B,Py
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import scipy.linalg

from ..backends.operands.auxiliary_table import AuxiliaryTable
from ..backends.operands.products import Products
from ..job.job import Job
from ..job.localise import localised
from ..settings import thresholds
from ..shares.overlaps import Overlaps
from ..space.grid import Grid, count_points, molecular_grid
from ..support.arrays import Array, Host, slices
from ..support.progress import progress
from ..wavefunction.correlation import Correlation, ProductSet
from ..wavefunction.molecule import atomic_number
from ..weights.partition import Partition
from .rspace.auxiliary_basis import auxiliary_basis
from .rspace.fitting import RIDGE, block_sums
from .rspace.levels import LEVELS, LIGHT_CORRELATION, Level, level
from .terms import Terms

_PRODUCTS_AT_ONCE = 1400  # about as many as a core's cache holds on a block of points
_POOR_FIT = 0.01  # of the energy


def _is_large(job: Job, correlation: Correlation) -> bool:
    products = sum(math.prod(each.shape) for each in correlation.sets)
    return job.backend.screens and products * len(job.wavefunction.nuclei) > thresholds.MANY_PRODUCTS


def _level(job: Job) -> Level:
    wavefunction = job.wavefunction
    if not job.settings.has_smooth_weights:
        return LEVELS["fine"]
    is_light = max(atomic_number(wavefunction.mol, atom) for atom in wavefunction.nuclei) <= 10
    is_large = wavefunction.correlation is not None and _is_large(job, wavefunction.correlation)
    return LIGHT_CORRELATION if is_light and is_large and level(job) is not LEVELS["fine"] else level(job)


def _precision(job: Job, correlation: Correlation) -> type:
    return np.float32 if _is_large(job, correlation) and job.allows_single_precision else np.float64


def correlation_memory(job: Job) -> float:
    """Bytes for d, for each worker's copies of a part of it, for the metric, and for the orbitals on the grid."""
    wavefunction, correlation = job.wavefunction, job.wavefunction.correlation
    if correlation is None or not correlation.sets:
        return 0.0
    natom, chosen, shapes = len(wavefunction.nuclei), _level(job), [each.shape for each in correlation.sets]
    functions, products = auxiliary_basis(job, chosen.exchange).size, list(map(math.prod, shapes))
    kept = natom * sum(products) * np.dtype(_precision(job, correlation)).itemsize
    working = 8 * job.backend.workers * max(*products, *(3 * natom * width for _, width in shapes))
    grid = chosen.exchange_grid if job.settings.has_smooth_weights else job.settings.grid
    on_grid = 8 * count_points(wavefunction.mol, grid) * (max(map(sum, shapes)) + natom)
    return float(functions * (kept + working + 8 * _PRODUCTS_AT_ONCE + 24 * functions) + on_grid)


def _fitted(
    partition: Partition, grid: Grid, auxiliary: AuxiliaryTable, own: ProductSet, dtype: type, cut: float
) -> Array:
    """d, [atom, P, i, a]. The left orbitals are localised meanwhile, so that few of them matter to an atom."""
    job, weighted, wavefunction = partition.job, partition.on(grid), partition.job.wavefunction
    backend, xp, (count, width) = job.backend, job.backend.xp, own.shape
    (compact,) = localised(wavefunction.mol, wavefunction.overlap, [own.left])
    back = backend.to_device((own.left.T @ wavefunction.overlap @ compact).astype(dtype))
    lower = scipy.linalg.cholesky(auxiliary.metric() + RIDGE[dtype] * np.eye(auxiliary.size), lower=True)
    inverse = backend.to_device(scipy.linalg.lapack.dtrtri(lower, lower=1)[0].astype(dtype))
    runs = []
    for part in backend.chunks(len(grid.volumes), count + weighted.natom):
        left, right = (backend.orbital_values(job.basis, each, grid.points[part]) for each in (compact, own.right))
        reach = block_sums(backend, (right * right).sum(axis=0, keepdims=True) * xp.abs(grid.volumes[part]))
        runs.append((part, left, right, weighted.weights(part), reach))
    fitted = xp.empty((weighted.natom, auxiliary.size, count, width), dtype)
    places = np.argwhere(np.ones((weighted.natom, count)))
    for group in progress(
        "correlation", list(slices(len(places), max(1, _PRODUCTS_AT_ONCE * backend.block_scale // width)))
    ):
        atoms, orbitals = map(backend.to_device, places[group].T)
        pairs = np.argwhere(np.ones((len(atoms), width)))
        moments = xp.zeros((auxiliary.size, len(pairs)))
        for part, left, right, weights, reach in runs:
            shares, volumes = weights[atoms] * left[orbitals], grid.volumes[part]
            wanted = block_sums(backend, shares * shares * xp.abs(volumes)) * reach > cut**2
            if wanted.any():
                products = Products(grid.points[part], shares, right, volumes, pairs, wanted.repeat(width, 1), dtype)
                backend.add_auxiliary_moments(moments, auxiliary, products)
        fitted[atoms, :, orbitals] = moments.reshape(auxiliary.size, -1, width).transpose(1, 0, 2)

    def finish(atom: int) -> None:
        whitened = inverse @ fitted[atom].reshape(auxiliary.size, -1)
        fitted[atom] = back @ whitened.reshape(auxiliary.size, count, width)

    list(backend.map(finish, range(weighted.natom)))
    return fitted


def _contracted(job: Job, correlation: Correlation, fitted: Sequence[Array]) -> Host:
    """Over one triangle of W, a row i at a time."""
    backend, natom = job.backend, len(job.wavefunction.nuclei)

    def row(place: tuple[int, int, int]) -> Array:
        s, t, i = place
        first, flat = i if s == t else 0, fitted[t].reshape(natom * fitted[t].shape[1], -1)
        form = 2 * correlation.form(s, t, i)[:, first:].astype(flat.dtype, order="C")
        form[:, 0] /= 1 + (s == t)
        applied = flat[:, first * form.shape[2] :] @ backend.to_device(form.reshape(len(form), -1)).T
        backend.flops += 2.0 * len(flat) * form.size
        return applied.reshape(natom, -1).astype(float) @ fitted[s][:, :, i].astype(float).reshape(natom, -1).T

    filled = [index for index, each in enumerate(fitted) if each.size]
    places = [(s, t, i) for s, t in combinations_with_replacement(filled, 2) for i in range(fitted[s].shape[2])]
    total = sum(backend.map(row, places), backend.xp.zeros((natom, natom)))
    return backend.to_host(total + total.T) / 2


def _singles(job: Job, correlation: Correlation, shares: Sequence[Overlaps]) -> Host:
    """sum_ij S^A_ij sum_a f_ia t_ja, [atom]"""
    energies = np.zeros(len(job.wavefunction.nuclei))
    for share in shares if correlation.singles else ():
        dual = job.wavefunction.overlap @ share.orbitals
        energies += share.electrons * (share.flat @ (dual.T @ correlation.singles[share.sign < 0] @ dual).ravel())
    return energies


def add_correlation(partition: Partition, shares: Sequence[Overlaps], terms: Terms) -> Terms:
    job, correlation = partition.job, partition.job.wavefunction.correlation
    if correlation is None:
        return terms
    job.notes.append(
        "the free atoms are Hartree-Fock's, so e_promotion and e_reorganization include e_self_correlation"
    )
    with job.stage("correlation"):
        chosen, natom = _level(job), len(job.wavefunction.nuclei)
        smooth, dtype = job.settings.has_smooth_weights, _precision(job, correlation)
        grid = (
            molecular_grid(job.wavefunction.mol, chosen.exchange_grid, job.backend)
            if smooth
            else partition.exchange_grid()
        )
        auxiliary = auxiliary_basis(job, chosen.exchange)
        cut = job.block_cut * (
            thresholds.LARGE_CORRELATION_CUT if _is_large(job, correlation) else thresholds.CORRELATION_CUT
        )
        fitted = [
            _fitted(partition, grid, auxiliary, own, dtype, cut)
            if all(own.shape)
            else job.backend.xp.zeros((natom, auxiliary.size, *own.shape), dtype)
            for own in correlation.sets
        ]
        pairs = _contracted(job, correlation, fitted)
    deficit, sizes = correlation.energy - pairs.sum(), np.abs(pairs).sum(axis=1) + 1e-300
    if abs(deficit) > _POOR_FIT * sizes.sum() + 1e-4:
        job.warn(
            f"the correlation terms missed {deficit:.1e} hartree of their energy, which went to the self-energies: "
            "the grid is too coarse, or the object's energy is not that of its amplitudes"
        )
    # What a fit misses is of short range, so it lies within the atoms.
    return replace(
        terms, correlation=pairs + np.diag(deficit * sizes / sizes.sum() + _singles(job, correlation, shares))
    )
