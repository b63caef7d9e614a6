"""The fitted real-space route's operations, laid out for the native kernels. Each returns its flops."""

import numpy as np

from ...support.arrays import Host, slices
from ...support.progress import progress
from ..operands.auxiliary_table import FIRST_LOG, LOG_STEP, RADII, AuxiliaryTable, legendre_steps
from ..operands.pair_points import SIDE, SparsePairPoints
from ..operands.products import Products
from .native import Kernels, Structure

_TURN_BLOCKS = 16  # of the double sum, for each thread


def _named(kernel: str, dtype: type) -> str:
    return f"{kernel}_{'single' if dtype == np.float32 else 'double'}"


def _auxiliary(auxiliary: AuxiliaryTable) -> Structure:
    atoms, *radials = auxiliary.flat
    sizes = len(atoms), int(atoms[:, 2].max()), len(RADII)
    return Structure(*sizes, FIRST_LOG, LOG_STEP, atoms, auxiliary.centres, *radials, legendre_steps())


def _products(products: Products) -> Structure:
    arrays = products.points, products.left, products.right, products.factor
    return Structure(
        len(products.points), len(products.pairs), *arrays, products.pairs.astype(np.int32), products.wanted
    )


def add_auxiliary_moments(kernel: Kernels, moments: Host, auxiliary: AuxiliaryTable, products: Products) -> float:
    flops, name = np.zeros(1), _named("auxiliary_moments", products.dtype)
    kernel(name, _auxiliary(auxiliary), _products(products), len(moments), moments, flops)
    return float(flops[0])


def add_fitted_potential(
    kernel: Kernels, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
) -> float:
    flops, name = np.zeros(1), _named("fitted_potential", products.dtype)
    kernel(name, _auxiliary(auxiliary), _products(products), coefficients, out, flops)
    return float(flops[0])


def sparse_pair_sums(kernel: Kernels, grid: SparsePairPoints) -> tuple[Host, Host, float]:
    (blocks, norbital, _), natom = grid.orbitals.shape, grid.weights.shape[1]
    table = Structure(
        blocks, norbital, natom, float(grid.cut), grid.points, grid.orbitals, grid.weights, *grid.sizes(np)
    )
    cross, totals, flops = np.zeros((natom, natom)), np.zeros((blocks, SIDE)), np.zeros(1)
    for rows in progress("double sum", list(slices(blocks, _TURN_BLOCKS * kernel.threads))):
        kernel(_named("sparse_pair_sums", grid.orbitals.dtype), table, rows.start, rows.stop, cross, totals, flops)
    return cross + cross.T, totals, float(flops[0])
