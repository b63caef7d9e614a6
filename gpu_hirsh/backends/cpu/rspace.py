"""The fitted real-space route's operations, laid out for the native kernels. Each returns its flops."""

import numpy as np

from ...support.arrays import Host, slices
from ...support.progress import progress
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.pair_points import SIDE, SparsePairPoints
from ..operands.products import Products
from ..operands.sampled import Sampled
from .arguments import Structure
from .layouts import auxiliary_structure, products_structure, sampled_structure
from .native import Kernels

_TURN_BLOCKS = 32  # of the double sum, for each thread


def local_overlaps(kernel: Kernels, orbitals: Sampled, weights: Host, cut: float) -> tuple[Host, float]:
    count = orbitals.rows.shape[1]
    half = np.zeros((count, count))
    flops = np.zeros(1)
    kernel(
        "local_overlaps",
        orbitals=sampled_structure(orbitals),
        weights=weights.astype(orbitals.values.dtype),
        nblock=len(weights),
        cut=cut,
        out=half,
        flops=flops,
    )
    return half + half.T, float(flops[0])


def add_auxiliary_moments(kernel: Kernels, moments: Host, auxiliary: AuxiliaryTable, products: Products) -> float:
    flops = np.zeros(1)
    kernel(
        "auxiliary_moments",
        precision=products.dtype,
        auxiliary=auxiliary_structure(auxiliary),
        products=products_structure(products),
        nfunction=len(moments),
        moments=moments,
        flops=flops,
    )
    return float(flops[0])


def add_fitted_potential(
    kernel: Kernels, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
) -> float:
    flops = np.zeros(1)
    kernel(
        "fitted_potential",
        precision=products.dtype,
        auxiliary=auxiliary_structure(auxiliary),
        products=products_structure(products),
        coefficients=coefficients,
        out=out,
        flops=flops,
    )
    return float(flops[0])


def sparse_pair_sums(kernel: Kernels, grid: SparsePairPoints) -> tuple[Host, Host, float]:
    blocks, natom = grid.weights.rows.shape
    structure = Structure(
        "SparseGrid",
        nblock=blocks,
        cut=grid.cut,
        points=grid.points,
        centres=grid.points.mean(axis=1),
        orbitals=sampled_structure(grid.orbitals),
        weights=sampled_structure(grid.weights),
    )
    cross = np.zeros((natom, natom))
    totals = np.zeros((blocks, SIDE))
    flops = np.zeros(1)
    for rows in progress("double sum", list(slices(blocks, _TURN_BLOCKS * kernel.threads))):
        kernel(
            "sparse_pair_sums", grid=structure, first=rows.start, end=rows.stop, cross=cross, totals=totals, flops=flops
        )
    return cross + cross.T, totals, float(flops[0])
