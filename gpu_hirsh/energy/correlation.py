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
from ..grids.atomic import count_points
from ..grids.molecular import Grid, molecular_grid
from ..job.job import Job
from ..job.localise import localised
from ..shares.overlaps import Overlaps
from ..support.arrays import Array, Host, slices
from ..support.progress import progress
from ..wavefunction.correlation import Correlation, ProductSet
from ..weights.partition import Partition
from .rspace.auxiliary_basis import auxiliary_basis
from .rspace.fitting import RIDGE, block_sums
from .terms import Terms

_PRODUCTS_AT_ONCE = 1400  # about as many as a core's cache holds on a block of points
_POOR_FIT = 0.01  # of the energy


def correlation_memory(job: Job) -> float:
    """Return the bytes that the correlation terms need at once."""
    correlation = job.wavefunction.correlation
    if correlation is None or not correlation.sets:
        return 0.0
    fit = job.plan.correlation
    natom = len(job.wavefunction.nuclei)
    shapes = [each.shape for each in correlation.sets]
    products = [math.prod(shape) for shape in shapes]
    functions = auxiliary_basis(job, fit.basis).size
    # For each auxiliary function: d, each worker's copies of a part of it, a batch of moments, and the metric.
    kept = natom * sum(products) * np.dtype(fit.precision).itemsize
    working = 8 * job.backend.workers * max(*products, *(3 * natom * width for _, width in shapes))
    per_function = kept + working + 8 * _PRODUCTS_AT_ONCE + 24 * functions
    grid = fit.grid if job.plan.has_smooth_weights else job.plan.grids.density
    orbitals_on_grid = 8 * count_points(job.wavefunction.mol, grid) * (max(map(sum, shapes)) + natom)
    return float(functions * per_function + orbitals_on_grid)


def _fitted(
    partition: Partition, grid: Grid, auxiliary: AuxiliaryTable, factors: ProductSet, dtype: type, cut: float
) -> Array:
    """Return d, as [atom, P, i, a].

    The left orbitals are localised meanwhile, so that few of them matter to an atom.
    """
    job = partition.job
    weighted = partition.on(grid)
    wavefunction = partition.job.wavefunction
    backend = job.backend
    xp = backend.xp
    count, width = factors.shape
    (compact,) = localised(wavefunction.mol, wavefunction.overlap, [factors.left])
    back = backend.to_device((factors.left.T @ wavefunction.overlap @ compact).astype(dtype))
    lower = scipy.linalg.cholesky(auxiliary.metric() + RIDGE[dtype] * np.eye(auxiliary.size), lower=True)
    inverse = backend.to_device(scipy.linalg.lapack.dtrtri(lower, lower=1)[0].astype(dtype))
    runs = []
    for part in backend.chunks(len(grid.volumes), count + weighted.natom):
        left, right = (backend.orbital_values(job.basis, each, grid.points[part]) for each in (compact, factors.right))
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
            shares = weights[atoms] * left[orbitals]
            volumes = grid.volumes[part]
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
    """Return C_AB from d, summing over one triangle of W a row at a time."""
    backend = job.backend
    natom = len(job.wavefunction.nuclei)

    def row(place: tuple[int, int, int]) -> Array:
        s, t, i = place
        first = i if s == t else 0
        flat = fitted[t].reshape(natom * fitted[t].shape[1], -1)
        form = 2 * correlation.form(s, t, i)[:, first:].astype(flat.dtype, order="C")
        if s == t:
            form[:, 0] /= 2
        applied = flat[:, first * form.shape[2] :] @ backend.to_device(form.reshape(len(form), -1)).T
        backend.flops += 2.0 * len(flat) * form.size
        return applied.reshape(natom, -1).astype(float) @ fitted[s][:, :, i].astype(float).reshape(natom, -1).T

    filled = [index for index, each in enumerate(fitted) if each.size]
    places = [(s, t, i) for s, t in combinations_with_replacement(filled, 2) for i in range(fitted[s].shape[2])]
    total = sum(backend.map(row, places), backend.xp.zeros((natom, natom)))
    return backend.to_host(total + total.T) / 2


def _singles(job: Job, correlation: Correlation, shares: Sequence[Overlaps]) -> Host:
    """Return each atom's share of an open shell's single excitations: sum_ij S^A_ij sum_a f_ia t_ja."""
    energies = np.zeros(len(job.wavefunction.nuclei))
    for share in shares if correlation.singles else ():
        dual = job.wavefunction.overlap @ share.orbitals
        energies += share.electrons * (share.flat @ (dual.T @ correlation.singles[share.sign < 0] @ dual).ravel())
    return energies


def add_correlation(partition: Partition, shares: Sequence[Overlaps], terms: Terms) -> Terms:
    """Return `terms` with the correlation energy by atoms and pairs, if the wavefunction has one."""
    job = partition.job
    correlation = job.wavefunction.correlation
    if correlation is None:
        return terms
    job.notes.append(
        "the free atoms are Hartree-Fock's, so e_promotion and e_reorganization include e_self_correlation"
    )
    with job.clock.stage("correlation"):
        fit = job.plan.correlation
        if partition.is_smooth:
            grid = molecular_grid(job.wavefunction.mol, fit.grid, job.backend)
        else:
            grid = partition.exchange_grid()
        auxiliary = auxiliary_basis(job, fit.basis)
        fitted = []
        for products in correlation.sets:
            if all(products.shape):
                fitted.append(_fitted(partition, grid, auxiliary, products, fit.precision, fit.cut))
            else:
                shape = len(job.wavefunction.nuclei), auxiliary.size, *products.shape
                fitted.append(job.backend.xp.zeros(shape, fit.precision))
        pairs = _contracted(job, correlation, fitted)
    deficit = correlation.energy - pairs.sum()
    sizes = np.abs(pairs).sum(axis=1) + 1e-300
    if abs(deficit) > _POOR_FIT * sizes.sum() + 1e-4:
        job.warn(
            f"the correlation terms missed {deficit:.1e} hartree of their energy, which went to the self-energies: "
            "the grid is too coarse, or the object's energy is not that of its amplitudes"
        )
    # What a fit misses is of short range, so it lies within the atoms.
    missed = np.diag(deficit * sizes / sizes.sum())
    singles = np.diag(_singles(job, correlation, shares))
    return replace(terms, correlation=pairs + missed + singles, gauges=(*terms.gauges, missed))
