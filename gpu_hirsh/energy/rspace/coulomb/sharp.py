"""The Coulomb term of weights with sharp edges, which smooth auxiliary functions cannot follow.

A double sum sees the edges, but its coarse grid miscounts the electrons. So it supplies only what the fit misses: the
subtracted double sum T of the true kernel, less that of the fitted kernel on the same grid.
"""

import numpy as np

from ....backends.operands.auxiliary_table import AuxiliaryTable
from ....backends.operands.products import Products
from ....grids.molecular import Density
from ....space.samples import patches, whole
from ....support.arrays import Host, with_balanced_rows
from ....weights.partition import Partition
from ..fitting import block_sums
from .fit import CoulombFit, fit_coulomb


def fitted_double_sum(partition: Partition, density: Density, fit: CoulombFit) -> Host:
    """Return the subtracted double sum of the fitted kernel:  T_AB = 2 (int w_A w_B rho V[rho] - J_AB)."""
    backend = partition.job.backend
    grid = density.grid
    xp = backend.xp
    total = backend.to_device(fit.total[:, None])
    energy = backend.xp.zeros(len(density.charge))

    def fill(part: slice) -> None:
        charge = density.charge[part]
        ones = xp.ones((1, part.stop - part.start))
        wanted = block_sums(backend, xp.abs(charge)[None]) > 0
        products = Products(grid.points[part], ones, ones, charge, np.zeros((1, 2), int), wanted, np.float64)
        backend.add_fitted_potential(energy[part], fit.auxiliary, products, total)

    list(backend.map(fill, patches(backend, whole(grid))))
    # Its own diagonal would keep the ridge's share of an atom's whole repulsion, which is large in a heavy atom.
    return 2 * with_balanced_rows(partition.pairs_of(grid, energy) - fit.coulomb)


def missed_by_fit(partition: Partition, coarse: Density, auxiliary: AuxiliaryTable, subtracted: Host) -> Host:
    """Return the part of T that a fit in this basis lacks. J_AB is the fit's, less half of this.

    coarse: the electrons on the grid of the double sum.
    subtracted: T of the Coulomb kernel on that grid.
    """
    return subtracted - fitted_double_sum(partition, coarse, fit_coulomb(partition, coarse, auxiliary))
