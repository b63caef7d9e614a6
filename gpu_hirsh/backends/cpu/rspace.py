"""The fitted real-space route's operations, laid out for the native kernels. Each returns its flops."""

import numpy as np

from ...support.arrays import Host, slices
from ...support.progress import progress
from ..operands.auxiliary_table import FIRST_LOG, LOG_STEP, RADII, AuxiliaryTable, legendre_steps
from ..operands.pair_points import SIDE, SparsePairPoints
from ..operands.products import Products
from ..operands.sampled import Sampled
from .native import Kernels, Structure

_TURN_BLOCKS = 32  # of the double sum, for each thread


def named(kernel: str, dtype: type) -> str:
    return f"{kernel}_{'single' if dtype == np.float32 else 'double'}"


def _auxiliary(auxiliary: AuxiliaryTable) -> Structure:
    atoms, *radials = auxiliary.flat
    sizes = len(atoms), int(atoms[:, 2].max()), len(RADII)
    return Structure(*sizes, FIRST_LOG, LOG_STEP, atoms, auxiliary.centres, *radials, legendre_steps())


def _sampled(sampled: Sampled) -> Structure:
    return Structure(sampled.rows.shape[1], sampled.values, sampled.rows, sampled.sizes)


def _products(products: Products) -> Structure:
    sampled = _sampled(products.left) if isinstance(products.left, Sampled) else 0
    arrays = products.points, *((0, 0) if sampled else (products.left, products.right)), products.factor
    pairs = products.pairs.astype(np.int32)
    return Structure(len(products.points), len(pairs), *arrays, pairs, products.wanted, sampled)


def local_overlaps(kernel: Kernels, orbitals: Sampled, weights: Host, cut: float) -> tuple[Host, float]:
    dtype, half, flops = orbitals.values.dtype, np.zeros((orbitals.rows.shape[1],) * 2), np.zeros(1)
    kernel(named("local_overlaps", dtype), _sampled(orbitals), weights.astype(dtype), len(weights), cut, half, flops)
    return half + half.T, float(flops[0])


def add_auxiliary_moments(kernel: Kernels, moments: Host, auxiliary: AuxiliaryTable, products: Products) -> float:
    flops, name = np.zeros(1), named("auxiliary_moments", products.dtype)
    kernel(name, _auxiliary(auxiliary), _products(products), len(moments), moments, flops)
    return float(flops[0])


def add_fitted_potential(
    kernel: Kernels, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
) -> float:
    flops, name = np.zeros(1), named("fitted_potential", products.dtype)
    kernel(name, _auxiliary(auxiliary), _products(products), coefficients, out, flops)
    return float(flops[0])


def sparse_pair_sums(kernel: Kernels, grid: SparsePairPoints) -> tuple[Host, Host, float]:
    blocks, natom = grid.weights.rows.shape
    samples = _sampled(grid.orbitals), _sampled(grid.weights)
    table = Structure(blocks, float(grid.cut), grid.points, grid.points.mean(axis=1), *samples)
    cross, totals, flops = np.zeros((natom, natom)), np.zeros((blocks, SIDE)), np.zeros(1)
    for rows in progress("double sum", list(slices(blocks, _TURN_BLOCKS * kernel.threads))):
        kernel(
            named("sparse_pair_sums", grid.orbitals.values.dtype), table, rows.start, rows.stop, cross, totals, flops
        )
    return cross + cross.T, totals, float(flops[0])
