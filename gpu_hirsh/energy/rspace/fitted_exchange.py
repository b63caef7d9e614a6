"""The exchange energy density, by fitting each product of two occupied orbitals.

    b_P,ij = int V_P phi_i phi_j        c_ij = M^-1 b_ij        m(r) = -1/2 sum_ij phi_i phi_j(r) sum_P c_P,ij V_P(r)

The orbitals are localised, so most products are negligible, and each of the others lies on a few atoms. Nearby
products form a batch, which is fitted by the functions of the atoms that it lies on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.products import Products
from ...job import Job
from ...settings import thresholds
from ...shares.overlaps import Overlaps
from ...space.density import sample_orbitals
from ...space.grid import Grid
from ...support.arrays import Array, Host, slices, spatial_order
from ...support.progress import progress
from .fitting import RIDGE, block_sums, with_ghosts

BATCH = 800  # products


@dataclass(frozen=True)
class Batch:
    pairs: Host  # [product, (i, j)], with i <= j
    sizes: Host  # bounds on int |phi_i phi_j|, which also measure its potential
    centres: Host
    auxiliary: AuxiliaryTable  # on those


def plan_batches(job: Job, share: Overlaps, auxiliary: AuxiliaryTable) -> list[Batch]:
    populations = np.maximum(np.einsum("aii->ai", share.overlaps), 0)
    sizes = np.sqrt(populations).T @ np.sqrt(populations)
    pairs = np.argwhere(np.triu(sizes**2 >= thresholds.PRODUCT_CUT * job.block_cut))
    centroids = populations.T @ job.wavefunction.centres
    step = -(-len(pairs) // max(1, round(len(pairs) / BATCH)))
    pairs = pairs[spatial_order(centroids[pairs].sum(axis=1), step)]
    batches = []
    for part in slices(len(pairs), step):
        first, second = pairs[part].T
        lying_on = (populations[:, first] * populations[:, second]).sum(
            axis=1
        ) >= thresholds.PRODUCT_ATOM_CUT * job.block_cut
        lying_on[(populations[:, first] * populations[:, second]).sum(axis=1).argmax()] = True
        centres = with_ghosts(auxiliary, lying_on)
        batches.append(Batch(pairs[part], sizes[first, second], centres, auxiliary.only(centres)))
    return batches


def _products(
    job: Job, orbitals: Host, grid: Grid, batches: Sequence[Batch], dtype: type
) -> Iterator[tuple[slice, int, Products]]:
    """Each run of points, with each batch that reaches it."""
    backend, cut = job.backend, thresholds.PRODUCT_BLOCK_CUT * job.block_cut
    for part in progress("exchange", backend.chunks(len(grid.volumes), orbitals.shape[1] // 4 + 1)):
        values, volumes = sample_orbitals(job, orbitals, grid, part), grid.volumes[part]
        norms = np.sqrt(block_sums(backend, values * values * backend.xp.abs(volumes)))
        largest = norms.max(axis=0)
        for index, batch in enumerate(batches):
            first, second = batch.pairs.T
            if (largest[first] * largest[second] * batch.sizes > cut).any():
                wanted = norms[:, first] * norms[:, second] * batch.sizes > cut
                yield part, index, Products(grid.points[part], values, values, volumes, batch.pairs, wanted, dtype)


def _within_memory(batches: list[Batch], memory: float) -> Iterator[list[Batch]]:
    """Runs of batches whose moments fit."""
    run: list[Batch] = []
    for batch in batches:
        if run and sum(8 * each.auxiliary.size * len(each.pairs) for each in (*run, batch)) > memory:
            yield run
            run = []
        run.append(batch)
    yield run


def _coefficients(
    job: Job, orbitals: Host, grid: Grid, auxiliary: AuxiliaryTable, batches: list[Batch], dtype: type
) -> list[Array]:
    """For each batch [function, product], doubled where i < j."""
    backend = job.backend
    with job.stage("exchange_fit"):
        arrays = [backend.xp.zeros((batch.auxiliary.size, len(batch.pairs))) for batch in batches]
        for _, index, products in _products(job, orbitals, grid, batches, dtype):
            backend.add_auxiliary_moments(arrays[index], batches[index].auxiliary, products)
    with job.stage("exchange_solve"):
        for index, batch in enumerate(batches):
            solution = backend.solve_fit(backend.metric(auxiliary, batch.centres), arrays[index], RIDGE[dtype])
            solution *= backend.to_device(np.where(batch.pairs[:, 0] == batch.pairs[:, 1], 1.0, 2.0))
            arrays[index] = solution.astype(dtype, order="C")
    return arrays


def exchange_densities(
    job: Job, share: Overlaps, auxiliary: AuxiliaryTable, grids: tuple[Grid, Grid], omegas: Sequence[float], dtype: type
) -> Array:
    """m(r) of the share's electrons times the volumes, [omega, point]; omega > 0 takes the long range only.

    grids: the one on which the products are fitted, and the one on which m is wanted.
    """
    backend, (fitted_on, wanted_on) = job.backend, grids
    densities = backend.xp.zeros((len(omegas), len(wanted_on.volumes)))
    for batches in _within_memory(plan_batches(job, share, auxiliary), backend.block_memory(backend.memory) / 3):
        coefficients = _coefficients(job, share.orbitals, fitted_on, auxiliary, batches, dtype)
        bases = [[replace(batch.auxiliary, omega=omega) for omega in omegas] for batch in batches]
        with job.stage("exchange_density"):
            for part, index, products in _products(job, share.orbitals, wanted_on, batches, dtype):
                for density, basis in zip(densities, bases[index]):
                    backend.add_fitted_potential(density[part], basis, products, coefficients[index])
    return densities * (-share.electrons / 2)
