"""The sums over a grid that make a Fock matrix, as their formulas read. They run on the host."""

from collections.abc import Iterable

import numpy as np
from pyscf import gto

from ...support.arrays import Host
from ..operands.basis_on_grid import BasisOnGrid
from ..operands.products import Products
from ..operands.sampled import Sampled


def basis_functions(mol: gto.Mole, points: Host, derivatives: int = 0) -> Host:
    """Return the basis functions and their derivatives, [component, point, function]."""
    name = f"GTOval_{'cart' if mol.cart else 'sph'}_deriv{derivatives}"
    return mol.eval_gto(name, points, cutoff=1e-100).reshape(-1, len(points), mol.nao)


def plain_basis_matrix(grid: BasisOnGrid, fields: Host, parts: Iterable[slice]) -> Host:
    half = np.zeros((grid.basis.nao,) * 2)
    for part in parts:
        chi = basis_functions(grid.basis.mol, grid.points[part], int(len(fields) > 1))
        weights = fields[:, part, None]
        half += chi[0].T @ (weights[0] * chi[0] / 2 + (weights[1:4] * chi[1:]).sum(axis=0))
        for slope in chi[1:] if len(fields) > 4 else ():
            half += slope.T @ (weights[4] * slope) / 4
    return half + half.T


def plain_basis_projections(grid: BasisOnGrid, sampled: Sampled, parts: Iterable[slice]) -> Host:
    block = sampled.values.shape[1]
    sums = np.zeros((grid.basis.nao, sampled.rows.shape[1]))
    for part in parts:
        values = sampled.dense(np, slice(part.start // block, part.stop // block))
        sums += (values * grid.volumes[part] @ basis_functions(grid.basis.mol, grid.points[part])[0]).T
    return sums


def apply_potentials(out: Host, products: Products, potentials: Host, part: slice) -> None:
    """Add phi_j V_x to the rows of i, and phi_i V_x to those of j. potentials: V_x on a run of whole blocks."""
    orbitals = products.left
    block = orbitals.values.shape[1]
    rows = orbitals.rows[part.start // block : part.stop // block]
    for (first, second), potential in zip(products.pairs, potentials.reshape(len(potentials), -1, block)):
        for to, other in {(first, second), (second, first)}:
            is_held = rows[:, to] > 0
            out[rows[is_held, to]] += orbitals.values[rows[is_held, other]] * potential[is_held]
