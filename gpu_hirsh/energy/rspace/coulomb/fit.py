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
from ....grids.atomic import neighbour_distances
from ....grids.molecular import Density
from ....job.job import Job
from ....support.arrays import Array, Host, slices, spatial_order
from ....weights.partition import Partition
from .moments import coulomb_moments

_RIDGE = 1e-7
_REPELLING_TOGETHER = 6  # centres
_BONDED = 1.5  # times the distance of the nearest neighbour


@dataclass(frozen=True)
class CoulombFit:
    auxiliary: AuxiliaryTable
    coefficients: sparse.csr_array  # c, [function, atom]
    coulomb: Host  # J_AB
    over_distance: Host  # int w_B rho / |r - R_A|, [A, B]

    @property
    def total(self) -> Host:
        """The coefficients of all atoms together, [function]."""
        return self.coefficients.sum(axis=1)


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
    """Yield groups of atoms, each with the centres that fit it: their neighbours, and then the nearest others."""
    centres = auxiliary.centres
    least = job.plan.fits.functions_per_group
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
    """Return c M c, made a piece of M at a time. Pieces that do not overlap repel through their multipoles."""
    backend = job.backend
    pieces = []
    for centres in _groups(auxiliary.centres, _REPELLING_TOGETHER * min(backend.block_scale, 4)):
        of_centres = coefficients[auxiliary.functions_of(centres)]
        table = auxiliary.only(centres)
        atoms = np.unique(of_centres.indices)
        dense = of_centres[:, atoms].toarray()
        multipoles, rows = table.multipoles_of(np.ones(len(centres), bool))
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

    half = np.zeros((coefficients.shape[1],) * 2)
    order = range(len(pieces))[::-1]
    sums: Host
    for atoms, sums in backend.staged(against_earlier, order):
        half[:, atoms] += sums
    return half + half.T


def _solved(
    job: Job, auxiliary: AuxiliaryTable, moments: Host, domain: tuple[Host, Host]
) -> tuple[tuple[Host, Host], Array]:
    """Fit one group of atoms. Return those atoms with their functions, and the coefficients [function, atom]."""
    backend = job.backend
    atoms, centres = domain
    functions = auxiliary.functions_of(centres)
    right_side = backend.to_device(moments[np.ix_(atoms, functions)].T)
    return (atoms, functions), backend.solve_fit(backend.metric(auxiliary.only(centres)), right_side, _RIDGE)


def fit_coulomb(partition: Partition, density: Density, auxiliary: AuxiliaryTable) -> CoulombFit:
    """Fit each atom's share of `density`. The auxiliary basis must have the nuclei."""
    job = partition.job
    return fit_moments(job, auxiliary, coulomb_moments(partition, density, auxiliary, job.wavefunction.charges))


def fit_whole(partition: Partition, density: Density, auxiliary: AuxiliaryTable) -> Host:
    """Return only the `total` of `fit_coulomb`. That needs no atom's moments beyond its own neighbourhood."""
    job = partition.job
    natom = len(job.wavefunction.nuclei)
    domains = list(_domains(job, auxiliary, natom))
    needed = np.zeros((natom, len(auxiliary.centres)), bool)
    for atoms, centres in domains:
        needed[np.ix_(atoms, centres)] = True
    moments = coulomb_moments(partition, density, auxiliary, job.wavefunction.charges, needed)
    moments[:, auxiliary.first[:natom]] = 0
    total = np.zeros(auxiliary.size)
    solved: Iterator[tuple[tuple[Host, Host], Host]] = job.backend.staged(
        partial(_solved, job, auxiliary, moments), domains
    )
    for (_, functions), solution in solved:
        total[functions] += solution.sum(axis=1)
    return total


def fit_moments(job: Job, auxiliary: AuxiliaryTable, moments: Host) -> CoulombFit:
    """Solve for each atom's fit from its moments [atom, function], which are overwritten."""
    natom = len(moments)
    direct = np.zeros((len(moments),) * 2)
    entries = []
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
    return CoulombFit(auxiliary, coefficients, direct + direct.T - repulsion, over_distance)
