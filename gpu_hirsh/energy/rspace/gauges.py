"""Cheap signs of how far each step of real space errs, scaled to estimate that error.

A gauge is [atom, atom] in hartree, with the self-energies on its diagonal. energy/checks/term_error.py joins them.
bench/accuracy/term_errors.py holds them against true errors; the scales were fitted to two thirds of its systems.
"""

import numpy as np

from ...backends.base import BLOCK
from ...grids.molecular import Density
from ...support.arrays import Array, Host, off_diagonal
from ...weights.partition import Partition

_DIRAC = -0.75 * (3 / np.pi) ** (1 / 3)
# What is left of each error, over its sign. Pairs are for smooth weights, and for sharp ones.
_EXTRAPOLATION = (0.52, 1.2)
_BEYOND_THE_FIT = (0.48, 0.145)  # a double sum adds little but its own error to a fit of smooth atoms
_PRODUCT_GRID = 2.5
_PRODUCT_GRID_WITHIN = 0.15
_MOST_BONDS = 4
_PAIR_GRID = 0.51
_OWN_CELLS = 0.012
_DROPPED = 0.031  # at the loosest block cut; the smaller a product is, the further it lies below its bound
_AFTER_MAKING_UP = 0.7
_OTHER_CUTS = 83  # times the block cut and the root of the neighbours: what those of weights and charges cost an atom
_MOST_NEIGHBOURS = 30
_LOOSEST_CUT = 1e-6
_DROPPED_POWER = 0.35


def _with_bonds_only(ordered_pairs: Host) -> Host:
    """Return a gauge from the pairs A != B alone. Each self-energy takes what its atom's pairs lose."""
    between = off_diagonal(ordered_pairs)
    return 2 * between + np.diag(between.sum(axis=1))


def dirac_energies(partition: Partition, density: Density) -> Array:
    """Return Dirac's exchange energy at each point. It is shaped like true exchange, and known on any grid."""
    xp = partition.job.backend.xp
    return _DIRAC * density.charge * xp.cbrt(density.charge / (density.grid.volumes + 1e-300))


def dirac_pairs(partition: Partition, density: Density) -> Host:
    """Return L_AB of Dirac's exchange on the density's grid."""
    return partition.pairs_of(density.grid, dirac_energies(partition, density))


def of_product_grid(missed: Host) -> Host:
    """missed: what was added to L_AB for the product grid. That mends the cores better than the bonds."""
    between = np.abs(off_diagonal(missed))
    largest = np.sort(between, axis=1)[:, -_MOST_BONDS:]  # the many small ones of a crowded atom cancel
    within = np.hypot(_PRODUCT_GRID * largest.sum(axis=1), _PRODUCT_GRID_WITHIN * missed.diagonal())
    return 2 * _PRODUCT_GRID * between + np.diag(within)


def of_pair_grid(partition: Partition, coarse: Density, dirac: Host) -> Host:
    """coarse: the electrons on the pair grid. dirac: `dirac_pairs` on the density's own grid."""
    xp = partition.job.backend.xp
    # A point is left out of its own sum. That would be about its charge squared, times its width and both slopes.
    own_cells = coarse.charge**2 * xp.cbrt(xp.abs(coarse.grid.volumes))
    on_grid, of_cells = partition.pairs_of(coarse.grid, xp.stack([dirac_energies(partition, coarse), own_cells]))
    return np.hypot(_PAIR_GRID * _with_bonds_only(on_grid - dirac), _OWN_CELLS * _with_bonds_only(of_cells))


def of_coulomb_sum(partition: Partition, missed: Host) -> Host:
    """missed: what the double sum added to the fit's J_AB."""
    return _BEYOND_THE_FIT[not partition.is_smooth] * missed


def of_auxiliary_basis(partition: Partition, extrapolated: Host, local_exchange: Host) -> Host:
    """extrapolated: what was added for each atom's functions. It lies on the atom, and on its bonds."""
    between = np.abs(off_diagonal(local_exchange))
    on_bonds = extrapolated[:, None] * between / (between.sum(axis=1, keepdims=True) + 1e-30)
    in_bonds = _EXTRAPOLATION[not partition.is_smooth] * (on_bonds + on_bonds.T + np.diag(extrapolated) / 2)
    return np.hypot(in_bonds, np.diag(partition.job.plan.fits.core_error * local_exchange.diagonal()))


def of_cores(partition: Partition, local_exchange: Host) -> Host:
    """Return what no sign shows of a heavy core's error on the exact route, where half of the fitted one's is left."""
    return np.diag(partition.job.plan.fits.core_error * local_exchange.diagonal() / 2)


def dropped_on_points(partition: Partition, bounds: Host) -> Array:
    """Return the exchange energy that screening left out at each point, from its bounds on each block."""
    job = partition.job
    scale = _DROPPED * (job.plan.cuts.block / _LOOSEST_CUT) ** _DROPPED_POWER
    return job.backend.to_device(np.repeat(scale * bounds.astype(float) / BLOCK, BLOCK))


def of_screening(partition: Partition, dropped: Host) -> Host:
    """dropped: L_AB of `dropped_on_points`, which was made up for."""
    count = len(dropped)
    of_others = _OTHER_CUTS * partition.job.plan.cuts.block * min(count, _MOST_NEIGHBOURS) ** 0.5
    return np.hypot(_AFTER_MAKING_UP * (dropped + off_diagonal(dropped)), of_others * np.eye(count))
