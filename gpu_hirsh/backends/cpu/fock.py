"""The operations of the local SCF, laid out for the native kernels in kernels/cpu/fock. Each returns its flops."""

import numpy as np

from ...support.arrays import Host, slices
from ..base import BLOCK
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.basis_on_grid import BasisOnGrid
from ..operands.products import Products
from ..operands.sampled import Sampled
from .arguments import Structure
from .layouts import auxiliary_structure, basis_structure, products_structure, sampled_structure
from .native import Kernels

_TURN_BLOCKS = 128  # for each thread


def _run_of(grid: BasisOnGrid, part: slice) -> Structure:
    return Structure(
        "BasisOnGrid",
        basis=basis_structure(grid.basis),
        npoint=part.stop - part.start,
        cut=grid.cut,
        leverage=grid.leverage,
        points=grid.points[part],
        volumes=grid.volumes[part],
    )


def add_applied_potentials(
    kernel: Kernels, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
) -> float:
    flops = np.zeros(1)
    kernel(
        "applied_potentials",
        auxiliary=auxiliary_structure(auxiliary),
        products=products_structure(products),
        coefficients=np.ascontiguousarray(coefficients.T),
        nfunction=len(coefficients),
        out=out,
        flops=flops,
    )
    return float(flops[0])


def basis_matrix(kernel: Kernels, grid: BasisOnGrid, fields: Host) -> tuple[Host, float]:
    half = np.zeros((grid.basis.nao,) * 2)
    fields = np.ascontiguousarray(fields)
    flops = np.zeros(1)
    for part in slices(len(grid.points), _TURN_BLOCKS * BLOCK * kernel.threads):
        kernel(
            "basis_matrix",
            precision=grid.basis.precision,
            grid=_run_of(grid, part),
            fields=fields.ravel()[part.start :],
            nfield=len(fields),
            field_stride=fields.shape[1],
            out=half,
            flops=flops,
        )
    return half + half.T, float(flops[0])


def basis_projections(kernel: Kernels, grid: BasisOnGrid, sampled: Sampled) -> tuple[Host, float]:
    sums = np.zeros((grid.basis.nao, sampled.rows.shape[1]))
    flops = np.zeros(1)
    for part in slices(len(grid.points), _TURN_BLOCKS * BLOCK * kernel.threads):
        blocks = slice(part.start // BLOCK, part.stop // BLOCK)
        on_blocks = sampled_structure(Sampled(sampled.values, sampled.rows[blocks], sampled.sizes[blocks]))
        kernel("basis_projections", grid=_run_of(grid, part), sampled=on_blocks, out=sums, flops=flops)
    return sums, float(flops[0])
