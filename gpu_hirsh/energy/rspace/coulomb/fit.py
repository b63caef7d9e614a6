"""The classical terms, by fitting each atom's electrons through the potentials V_P of an auxiliary basis.

    b_AP = int V_P w_A rho        c_A = M^-1 b_A        J_AB = b_A c_B + c_A b_B - c_A M c_B

M is the Coulomb metric. This form of J errs only by the repulsion of what the two fits miss, even if each atom
is fitted by its neighbours' functions alone, as it is here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ....backends.operands.auxiliary_table import AuxiliaryTable
from ....backends.operands.products import Products
from ....grids.atomic import neighbour_distances
from ....grids.molecular import Density
from ....job.job import Job
from ....space.samples import patches, whole
from ....support.arrays import Array, Host, slices, spatial_order, with_balanced_rows
from ....weights.partition import Partition
from ..fitting import block_sums
from .moments import coulomb_moments

_RIDGE = 1e-7
_REPELLING_TOGETHER = 6  # centres
_BONDED = 1.5  # times the distance of the nearest neighbour


@dataclass(frozen=True)
class CoulombFit:
    auxiliary: AuxiliaryTable
    total: Host  # c of all atoms together, [function]
    coulomb: Host  # J_AB
    over_distance: Host  # int w_B rho / |r - R_A|, [A, B]


@dataclass(frozen=True)
class Piece:
    """Some centres, with the coefficients of the atoms that use them."""

    auxiliary: AuxiliaryTable
    atoms: Host
    coefficients: Array  # [function, atom]


def _groups(centres: Host, size: int) -> list[Host]:
    order = spatial_order(centres, size)
    return [order[part] for part in slices(len(order), size)]


def _domains(job: Job, auxiliary: AuxiliaryTable, natom: int) -> Iterator[tuple[Host, Host]]:
    """Groups of atoms, each with the centres that fit it: their neighbours, and then the nearest others."""
    centres, least = auxiliary.centres, job.plan.fits.functions_per_group
    if auxiliary.size < 1.5 * least:
        yield np.arange(natom), np.arange(len(centres))
        return
    bonds = _BONDED * neighbour_distances(centres, 5.0)
    for atoms in _groups(centres[:natom], job.plan.fits.atoms_per_group):
        distances = cdist(centres[atoms], centres)
        order = np.argsort(distances.min(axis=0))
        nearest = order[: np.searchsorted(np.cumsum(np.diff(auxiliary.first)[order]), least) + 1]
        yield atoms, np.union1d(nearest, np.flatnonzero((distances < bonds[atoms, None]).any(axis=0)))


def _fitted_repulsion(job: Job, auxiliary: AuxiliaryTable, coefficients: sparse.csr_array) -> Host:
    """c M c, a piece of M at a time. Pieces that do not overlap repel through their multipoles."""
    backend, pieces = job.backend, []
    for centres in _groups(auxiliary.centres, _REPELLING_TOGETHER * min(backend.block_scale, 4)):
        own, table = coefficients[auxiliary.functions_of(centres)], auxiliary.only(centres)
        atoms = np.unique(own.indices)
        dense, (multipoles, rows) = own[:, atoms].toarray(), table.multipoles_of(np.ones(len(centres), bool))
        pieces.append(
            [Piece(each, atoms, backend.to_device(c)) for each, c in ((table, dense), (multipoles, dense[rows]))]
        )

    def against_earlier(index: int) -> tuple[Host, Array]:
        full, bare = pieces[index]
        sums = backend.xp.zeros((coefficients.shape[1], len(full.atoms)))
        sums[backend.to_device(full.atoms)] = (
            full.coefficients.T @ backend.metric(full.auxiliary) @ full.coefficients / 2
        )
        for other, bare_other in pieces[:index]:
            overlap = np.hypot(full.auxiliary.reaches[:, None], other.auxiliary.reaches)
            one, two = (
                (full, other)
                if (cdist(full.auxiliary.centres, other.auxiliary.centres) < overlap).any()
                else (bare, bare_other)
            )
            sums[backend.to_device(two.atoms)] += two.coefficients.T @ (
                backend.metric(two.auxiliary, one.auxiliary) @ one.coefficients
            )
        return full.atoms, sums

    half, order = np.zeros((coefficients.shape[1],) * 2), range(len(pieces))[::-1]
    sums: Host
    for atoms, sums in backend.staged(against_earlier, order):
        half[:, atoms] += sums
    return half + half.T


def _solved(
    job: Job, auxiliary: AuxiliaryTable, moments: Host, domain: tuple[Host, Host]
) -> tuple[tuple[Host, Host], Array]:
    """The domain's atoms and functions, and their coefficients [function, atom]."""
    backend, (atoms, centres) = job.backend, domain
    own = backend.to_device(moments[np.ix_(atoms, functions := auxiliary.functions_of(centres))].T)
    return (atoms, functions), backend.solve_fit(backend.metric(auxiliary.only(centres)), own, _RIDGE)


def fit_coulomb(partition: Partition, density: Density, auxiliary: AuxiliaryTable) -> CoulombFit:
    """The auxiliary basis must have the nuclei."""
    job = partition.job
    return fit_moments(job, auxiliary, coulomb_moments(partition, density, auxiliary, job.wavefunction.charges))


def fit_moments(job: Job, auxiliary: AuxiliaryTable, moments: Host) -> CoulombFit:
    """It uses the moments up."""
    natom, direct, entries = len(moments), np.zeros((len(moments),) * 2), []
    over_distance = moments[:, auxiliary.first[:natom]].T
    moments[:, auxiliary.first[:natom]] = 0
    domains = list(_domains(job, auxiliary, natom))

    def with_moments(domain: tuple[Host, Host], solution: Host) -> tuple[Host, Host, Host, Host]:
        return *domain, solution, moments.take(domain[1], axis=1) @ solution

    solve = partial(_solved, job, auxiliary, moments)
    for atoms, functions, solution, applied in job.backend.staged(solve, domains, with_moments):
        direct[:, atoms] = applied
        entries.append((solution.ravel(), np.repeat(functions, len(atoms)), np.tile(atoms, len(functions))))
    values, *places = map(np.concatenate, zip(*entries))
    coefficients = sparse.csr_array((values, tuple(places)), (auxiliary.size, natom))
    repulsion = (
        _fitted_repulsion(job, auxiliary, coefficients) if domains[1:] else direct - _RIDGE * solution.T @ solution
    )
    return CoulombFit(auxiliary, coefficients.sum(axis=1), direct + direct.T - repulsion, over_distance)


def fitted_double_sum(partition: Partition, density: Density, fit: CoulombFit) -> Host:
    """The subtracted double sum of the fitted kernel:  T_AB = 2 (int w_A w_B rho V[rho] - J_AB)."""
    backend, grid = partition.job.backend, density.grid
    xp, total, energy = backend.xp, backend.to_device(fit.total[:, None]), backend.xp.zeros(len(density.charge))

    def fill(part: slice) -> None:
        charge, ones = density.charge[part], xp.ones((1, part.stop - part.start))
        wanted = block_sums(backend, xp.abs(charge)[None]) > 0
        products = Products(grid.points[part], ones, ones, charge, np.zeros((1, 2), int), wanted, np.float64)
        backend.add_fitted_potential(energy[part], fit.auxiliary, products, total)

    list(backend.map(fill, patches(backend, whole(grid))))
    # Its own diagonal would keep the ridge's share of an atom's whole repulsion, which is large in a heavy atom.
    return 2 * with_balanced_rows(partition.pairs_of(grid, energy) - fit.coulomb)
