"""The back end's operands, laid out as the C kernels take them."""

import numpy as np

from ...support.arrays import Host
from ..base import TABLE_STEP, Cells, ProAtoms
from ..operands.auxiliary_table import FIRST_LOG, LOG_STEP, RADII, AuxiliaryTable, legendre_steps
from ..operands.basis_table import BasisTable
from ..operands.density_table import NO_DENSITY, DensityTable
from ..operands.products import Products
from ..operands.sampled import Sampled
from ..plain import ascent
from .arguments import Structure
from .native import PANEL


def padded(array: Host, axis: int, unit: int) -> Host:
    """Return a contiguous copy, with zeros that fill one axis up to a multiple of `unit`."""
    widths = [(0, -size % unit if index == axis else 0) for index, size in enumerate(array.shape)]
    return np.ascontiguousarray(np.pad(array, widths))


def in_panels(columns: Host) -> Host:
    """Rearrange [row, column] as [panel, row, column in the panel]."""
    return np.ascontiguousarray(padded(columns, 1, PANEL).reshape(len(columns), -1, PANEL).swapaxes(0, 1))


def basis_structure(basis: BasisTable) -> Structure:
    return Structure(
        "Basis",
        nshell=len(basis.shells),
        nao=basis.nao,
        shells=basis.shells,
        centres=basis.centres,
        primitives=basis.primitives,
        first_term=basis.first_term,
        powers=basis.powers,
        factors=basis.factors,
    )


def pro_atoms_structure(atoms: ProAtoms) -> Structure:
    ceilings, floors = atoms.envelopes
    return Structure(
        "ProAtoms",
        natom=len(atoms.tables),
        nodes=atoms.tables.shape[1],
        step=TABLE_STEP,
        centres=atoms.centres,
        tables=atoms.tables,
        ceilings=ceilings,
        floors=floors,
        highest=ceilings.max(axis=0, initial=-np.inf),
    )


def cells_structure(cells: Cells) -> Structure:
    return Structure(
        "Cells",
        natom=len(cells.centres),
        topological=int(cells.is_topological),
        fade=cells.fade,
        reach=cells.reach,
        centres=cells.centres,
        inverse_distances=cells.inverse_distances,
        adjustments=cells.adjustments,
    )


def density_table_structure(table: DensityTable) -> Structure:
    """The structure also holds the rule by which paths ascend."""
    return Structure(
        "Table",
        no_density=NO_DENSITY,
        softness=ascent.SOFTNESS,
        first_step=ascent.FIRST_STEP,
        longest_move=ascent.LONGEST_MOVE,
        at_rest=ascent.AT_REST,
        most_steps=ascent.MOST_STEPS,
        root=table.root,
        coefficients=table.coefficients,
        traps=table.traps,
        children=table.children,
        nearest_trap=table.nearest_trap,
    )


def auxiliary_structure(auxiliary: AuxiliaryTable) -> Structure:
    atoms, degrees, reaches, far, values = auxiliary.flat
    return Structure(
        "Auxiliary",
        natom=len(atoms),
        most_radials=int(atoms[:, 2].max()),
        nodes=len(RADII),
        first_log=FIRST_LOG,
        log_step=LOG_STEP,
        atoms=atoms,
        centres=auxiliary.centres,
        degrees=degrees,
        reaches=reaches,
        far=far,
        values=values,
        legendre=legendre_steps(),
    )


def sampled_structure(sampled: Sampled) -> Structure:
    return Structure(
        "Sampled", count=sampled.rows.shape[1], values=sampled.values, rows=sampled.rows, sizes=sampled.sizes
    )


def products_structure(products: Products) -> Structure:
    """Samples stand for both factors of the products; otherwise each is a dense array."""
    if isinstance(products.left, Sampled):
        factors = {"left": None, "right": None, "sampled": sampled_structure(products.left)}
    else:
        factors = {"left": products.left, "right": products.right, "sampled": None}
    return Structure(
        "Products",
        npoint=len(products.points),
        count=len(products.pairs),
        points=products.points,
        factor=products.factor,
        pairs=products.pairs.astype(np.int32),
        wanted=products.wanted,
        **factors,
    )
