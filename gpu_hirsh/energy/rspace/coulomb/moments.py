"""Each atom's electrons in the potential of every auxiliary function:  b_AP = int V_P w_A rho.

The grid is cut into regions, and those into patches. A near centre sees a patch's points, a further one the patch's
proxies, and a far one only the region's.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....backends.base import BLOCK
from ....backends.operands.auxiliary_table import AuxiliaryTable
from ....backends.operands.products import Products
from ....grids.molecular import Density
from ....job.job import Job
from ....space.samples import PATCH, patches
from ....support.arrays import Array, Host, runs_needed, slices
from ....support.progress import progress
from ....weights.partition import Partition
from ..fitting import sums_by_block
from .proxies import Box

_REGION = 8  # patches; a power of two
_PATCH_ORDER = 6
_REGION_ORDER = 8


@dataclass(frozen=True)
class Charges:
    points: Array  # [point, 3]
    values: Array  # [row, point]
    columns: Host  # of the moments, for each row
    wanted: Host | bool = True  # [block, row]


def _add(job: Job, moments: Array, auxiliary: AuxiliaryTable, centres: Host, charges: Charges) -> None:
    """Add to `moments` those of some charges in the potentials of the chosen centres' functions."""
    if not centres.any():
        return
    pairs = np.zeros((moments.shape[1], 2), int)
    ones = job.backend.xp.ones(len(charges.points))
    wanted = np.zeros((runs_needed(len(ones), BLOCK), len(pairs)), bool)
    pairs[charges.columns, 0] = np.arange(len(charges.columns))
    wanted[:, charges.columns] = charges.wanted
    products = Products(charges.points, charges.values, ones[None], ones, pairs, wanted, np.float64)
    job.backend.add_auxiliary_moments(moments, auxiliary.among(np.flatnonzero(centres)), products)


def _of_region(
    partition: Partition, density: Density, whole: AuxiliaryTable, nuclei: Host, needed: Host, region: slice
) -> tuple[tuple[Host, Host], Array]:
    """Return the atoms and the functions that reach one region, and their moments [function, atom]."""
    job = partition.job
    grid = density.grid
    backend = job.backend
    xp = backend.xp
    cut = job.plan.cuts.proxy

    def charges(part: slice) -> tuple[tuple[slice, Host, Array], Array]:
        atoms, weights = partition.near(grid, part)
        weights *= density.charge[part]
        return (part, atoms, weights), sums_by_block(xp, xp.abs(weights))

    def that_matter(patch: tuple[slice, Host, Array], sizes: Host) -> tuple[slice, Host, Array, Host]:
        part, atoms, values = patch
        kept = np.flatnonzero((sizes > job.plan.cuts.charge).any(axis=1))
        return part, atoms[kept], xp.take(values, backend.to_device(kept), axis=0), sizes[kept].T

    by_patch = [each for each in backend.staged(charges, patches(backend, region), that_matter) if len(each[1])]
    if not by_patch:
        return (np.zeros(0, int), np.zeros(0, int)), xp.zeros((0, 0))
    everyone = np.unique(np.concatenate([each[1] for each in by_patch]))
    box = Box.around(backend, grid.points[region], _REGION_ORDER)
    auxiliary, functions = whole.multipoles_of(box.distances(whole.centres) > whole.reaches)
    is_far = box.serves(whole.centres, nuclei, sum(each[3].sum() for each in by_patch), cut)
    is_far &= needed[everyone].any(axis=0)
    moments = xp.zeros((auxiliary.size, len(everyone)))
    far_charges = xp.zeros((len(everyone), _REGION_ORDER**3))
    for part, atoms, values, sizes in by_patch:
        points = grid.points[part]
        columns = np.searchsorted(everyone, atoms)
        patch = Box.around(backend, points, _PATCH_ORDER)
        is_needed = needed[atoms].any(axis=0)
        is_served = patch.serves(whole.centres, nuclei, sizes.sum(), cut) & is_needed
        is_wanted = sizes > job.plan.cuts.charge
        _add(job, moments, auxiliary, is_needed & ~is_served & ~is_far, Charges(points, values, columns, is_wanted))
        if is_served.any() or is_far.any():
            proxies = Charges(*patch.proxies(backend, points, values, job.plan.precision.samples), columns)
            _add(job, moments, auxiliary, is_served & ~is_far, proxies)
        if is_far.any():
            nodes, passed_on = box.proxies(backend, proxies.points, proxies.values, np.float64)
            far_charges[backend.to_device(columns)] += passed_on
    if is_far.any():
        _add(job, moments, auxiliary, is_far, Charges(nodes, far_charges, np.arange(len(everyone))))
    return (everyone, functions), moments


def coulomb_moments(
    partition: Partition, density: Density, auxiliary: AuxiliaryTable, charges: Host, needed: Host | None = None
) -> Host:
    """Return the moments b, as [atom, function].

    charges: of the nuclei at the auxiliary basis's first centres.
    needed: [atom, centre], if only these moments are wanted. The others are then left unfinished.
    """
    backend = partition.job.backend
    nuclei = np.pad(charges, (0, len(auxiliary.centres) - len(charges))).clip(1)
    moments = np.zeros((len(partition.job.wavefunction.nuclei), auxiliary.size))
    regions = list(slices(len(density.charge), _REGION * PATCH * BLOCK * backend.block_scale))
    if needed is None:
        needed = np.ones((len(moments), len(auxiliary.centres)), bool)
    task = partial(_of_region, partition, density, auxiliary, nuclei, needed)
    # Every region adds to every multipole. Side by side, those are far quicker to add to than in their own places.
    multipoles = auxiliary.multipoles_of(np.ones(len(auxiliary.centres), bool))[1]
    order = np.r_[multipoles, np.setdiff1d(np.arange(auxiliary.size), multipoles)]
    places = np.argsort(order)

    def by_atom(reached: tuple[Host, Host], sums: Host) -> tuple[Host, Host, Host]:
        atoms, functions = reached
        rows = np.argsort(places[functions])
        return atoms, places[functions[rows[len(multipoles) :]]], np.ascontiguousarray(sums.take(rows, axis=0).T)

    for atoms, others, of_region in progress("classical terms", backend.staged(task, regions, by_atom), len(regions)):
        for atom, row in zip(atoms, of_region):
            moments[atom, : len(multipoles)] += row[: len(multipoles)]
            moments[atom, others] += row[len(multipoles) :]
    for row in moments:
        row[:] = row[places]
    return moments
