"""The classical terms, by fitting each atom's electrons through the potentials V_P of an auxiliary basis.

    b_PA = int V_P w_A rho        c_A = M^-1 b_A        J_AB = b_A c_B + c_A b_B - c_A M c_B

M is the Coulomb metric. This form of J errs only by the repulsion of what the two fits miss, even if each atom
is fitted by its neighbours' functions alone, as it is in a large molecule.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...backends import Backend
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.products import Products
from ...settings import thresholds
from ...space.density import Density
from ...support.arrays import Array, Host, slices, spatial_order
from ...support.progress import progress
from ...weights.partition import Partition
from .fitting import block_sums, with_ghosts

_RIDGE = 1e-9
MOST_AT_ONCE = 6000  # auxiliary functions; beyond this, groups of atoms are fitted separately
_GROUP = 16  # atoms


@dataclass(frozen=True)
class CoulombFit:
    auxiliary: AuxiliaryTable
    coefficients: Host  # c, [function, atom]
    coulomb: Host  # J_AB
    over_distance: Host  # int w_B rho / |r - R_A|, [A, B]


def _moments(partition: Partition, density: Density, auxiliary: AuxiliaryTable) -> Host:
    backend, grid = partition.job.backend, density.grid
    xp, weighted = backend.xp, partition.on(grid)
    pairs = np.c_[np.arange(weighted.natom), np.zeros(weighted.natom, int)]
    moments = xp.zeros((auxiliary.size, weighted.natom))
    for part in progress("classical terms", backend.chunks(len(grid.volumes), weighted.natom)):
        weights, charge = weighted.weights(part), density.charge[part]
        wanted = block_sums(backend, weights * xp.abs(charge)) > thresholds.CHARGE_CUT * partition.job.block_cut
        products = Products(grid.points[part], weights, charge[None], xp.ones(len(charge)), pairs, wanted, np.float64)
        backend.add_auxiliary_moments(moments, auxiliary, products)
    return backend.to_host(moments)


def _groups(centres: Host) -> list[Host]:
    order = spatial_order(centres, _GROUP)
    return [order[part] for part in slices(len(order), _GROUP)]


def _domains(auxiliary: AuxiliaryTable, natom: int) -> Iterator[tuple[Host, Host]]:
    """Groups of atoms, each with the centres that fit it."""
    centres = auxiliary.centres[:natom]
    for atoms in _groups(centres) if auxiliary.size > MOST_AT_ONCE else [np.arange(natom)]:
        yield atoms, with_ghosts(auxiliary, cdist(centres[atoms], centres).min(axis=0) < thresholds.FIT_NEIGHBOURHOOD)


def _fitted_repulsion(backend: Backend, auxiliary: AuxiliaryTable, coefficients: Host) -> Host:
    """c M c, a piece of M at a time."""
    groups = [(own, backend.to_device(coefficients[auxiliary.functions_of(own)])) for own in _groups(auxiliary.centres)]
    half = backend.xp.zeros((coefficients.shape[1],) * 2)
    for index, (centres, own) in enumerate(groups):
        earlier = sum(backend.metric(auxiliary, centres, others) @ c for others, c in groups[:index])
        half += own.T @ (backend.metric(auxiliary, centres) @ own / 2 + earlier)
    return backend.to_host(half + half.T)


def fit_coulomb(partition: Partition, density: Density, auxiliary: AuxiliaryTable) -> CoulombFit:
    """The auxiliary basis must have the nuclei."""
    backend, moments = partition.job.backend, _moments(partition, density, auxiliary)
    natom, coefficients = moments.shape[1], np.zeros_like(moments)
    over_distance = moments[auxiliary.first[:natom]]
    moments[auxiliary.first[:natom]] = 0
    for atoms, centres in _domains(auxiliary, natom):
        place = np.ix_(auxiliary.functions_of(centres), atoms)
        solution = backend.solve_fit(backend.metric(auxiliary, centres), backend.to_device(moments[place]), _RIDGE)
        coefficients[place] = backend.to_host(solution)
    direct = moments.T @ coefficients
    if auxiliary.size > MOST_AT_ONCE:
        repulsion = _fitted_repulsion(backend, auxiliary, coefficients)
    else:
        repulsion = direct - _RIDGE * coefficients.T @ coefficients
    return CoulombFit(auxiliary, coefficients, direct + direct.T - repulsion, over_distance)


def fitted_double_sum(partition: Partition, density: Density, fit: CoulombFit) -> Host:
    """The subtracted double sum of the fitted kernel:  T_AB = 2 (int w_A w_B rho V[rho] - J_AB)."""
    backend, grid = partition.job.backend, density.grid
    xp, total = backend.xp, backend.to_device(fit.coefficients.sum(axis=1, keepdims=True))

    def integrand(part: slice, weights: Array) -> Array:
        charge = density.charge[part]
        ones, energy = xp.ones(len(charge)), xp.zeros(len(charge))
        wanted = block_sums(backend, xp.abs(charge)[None]) > 0
        products = Products(
            grid.points[part], ones[None], ones[None], charge, np.zeros((1, 2), int), wanted, np.float64
        )
        backend.add_fitted_potential(energy, fit.auxiliary, products, total)
        return weights * energy

    return 2 * (partition.integrate(grid, len(fit.coulomb), integrand) - fit.coulomb)
