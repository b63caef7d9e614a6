"""The fitted real-space route's operations: point-wise kernels on tiles of points, and cuBLAS for the products.

The host decides what matters to each tile from bounds that it fetches once for a call, so no tile waits for the device.
"""

from collections.abc import Iterator

import numpy as np

from ...support.arrays import Array, Host, slices
from ..base import BLOCK
from ..operands.auxiliary_table import FIRST_LOG, LOG_STEP, RADII, AuxiliaryTable, legendre_steps
from ..operands.pair_points import SIDE, SparsePairPoints
from ..operands.products import Products
from .context import Gpu
from .tiles import THREADS, blocks_for, nearest_squared

_TILE_BLOCKS = 16  # with thousands of functions that fills a device, and is still compact enough to screen
_MOST_ROW_BLOCKS = 2048


def _tile_blocks(memory: float, rows: int) -> int:
    return int(np.clip(memory / (8 * rows * BLOCK), 1, _TILE_BLOCKS))


def _tiles(
    backend: Gpu, auxiliary: AuxiliaryTable, products: Products, memory: float
) -> Iterator[tuple[slice, Array, Array, Array, Array]]:
    """For each tile: its points, the functions and the products that matter, and their values V and u."""
    xp, put = backend.xp, backend.to_device
    atoms, degrees, reaches, far, values = auxiliary.flat
    arrays = {
        "atoms": atoms,
        "centres": auxiliary.centres,
        "degrees": degrees,
        "reaches": reaches,
        "far": far,
        "values": values,
    }
    tables = {name: put(array) for name, array in (arrays | {"legendre": legendre_steps()}).items()}
    # Over the radial functions of all centres:
    owner = np.repeat(np.arange(len(atoms)), atoms[:, 2])
    place = np.arange(len(owner)) - (np.cumsum(atoms[:, 2]) - atoms[:, 2])[owner]
    widths = 2 * degrees[atoms[owner, 1] + place] + 1
    reach = np.where(place < atoms[owner, 3], np.inf, reaches[atoms[owner, 1] + place])
    nearest, count = nearest_squared(backend, products.points, auxiliary.centres), len(products.points)
    for blocks in slices(len(nearest), _tile_blocks(memory, auxiliary.size + 4 * len(products.pairs))):
        if not len(wanted := np.flatnonzero(products.wanted[blocks].any(axis=0))):
            continue
        part, alive = (
            slice(blocks.start * BLOCK, min(blocks.stop * BLOCK, count)),
            reach > nearest[blocks].min(axis=0)[owner],
        )
        functions, sizes = np.flatnonzero(np.repeat(alive, widths)), np.bincount(owner, alive * widths)
        active = np.c_[np.arange(len(atoms)), np.cumsum(sizes) - sizes, np.bincount(owner, alive)].astype(np.int32)
        potentials = xp.empty((len(functions), part.stop - part.start))
        backend.kernels["auxiliary_potentials"](
            (blocks_for(potentials.shape[1]), len(atoms)), THREADS, points=products.points[part], active=put(active),
            potentials=potentials, nodes=len(RADII), first_log=FIRST_LOG, log_step=LOG_STEP, **tables,
        )  # fmt: skip
        chosen, own = put(wanted), products.values(xp, part, wanted)
        backend.flops += 2.0 * potentials.size * len(wanted)
        yield part, put(functions)[:, None], chosen, potentials, own


def auxiliary_moments(backend: Gpu, auxiliary: AuxiliaryTable, products: Products, memory: float) -> Array:
    moments = backend.xp.zeros((auxiliary.size, len(products.pairs)))
    for _, functions, chosen, potentials, values in _tiles(backend, auxiliary, products, memory / 2):
        moments[functions, chosen] += potentials @ values.T
    return moments


def fitted_potential(
    backend: Gpu, auxiliary: AuxiliaryTable, products: Products, coefficients: Array, memory: float
) -> Array:
    out, coefficients = backend.xp.zeros(len(products.points)), coefficients.astype(float, copy=False)
    for part, functions, chosen, potentials, values in _tiles(backend, auxiliary, products, memory / 2):
        out[part] = (coefficients[functions, chosen].T @ potentials * values).sum(axis=0)
    return out


def sparse_pair_sums(backend: Gpu, given: SparsePairPoints, memory: float) -> tuple[Host, Array]:
    xp, put, (blocks, natom) = backend.xp, backend.to_device, given.weights.rows.shape
    orbitals, weights = (
        xp.take(each.values.astype(float, copy=False), put(each.rows), axis=0)
        for each in (given.orbitals, given.weights)
    )
    points, norms, peaks = (
        put(given.points),
        put(given.orbitals.sizes.astype(float)),
        put(given.weights.sizes.astype(float)),
    )
    sizes = {"norms": norms, "peaks": peaks, "centres": put(points.mean(axis=1))}
    cross, totals = xp.zeros((natom, natom)), xp.zeros((blocks, SIDE))
    for rows in slices(blocks, int(np.clip(memory / (24 * natom * SIDE), 1, _MOST_ROW_BLOCKS))):
        potentials = xp.zeros((natom, (rows.stop - rows.start) * SIDE))
        backend.kernels["sparse_pair_sums"](
            (rows.stop - rows.start, 1), SIDE, points=points, orbitals=orbitals, weights=weights,
            potentials=potentials, totals=totals, first=rows.start, cut=given.cut, **sizes,
        )  # fmt: skip
        cross += weights[rows].transpose(1, 0, 2).reshape(natom, -1) @ potentials.T
    return backend.to_host(cross + cross.T) / 2, totals
