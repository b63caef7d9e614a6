"""How far the matrix route's e_self and e_int lie from real space, measured.

Nearly all of that distance is kinetic and classical, and those terms are cheap in real space. The attraction and
the repulsion of an atom's electrons are taken on one small grid, on which their errors cancel.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyscf import gto

from ...backends.operands.pair_points import SIDE
from ...grids.molecular import molecular_grid
from ...plan.levels import COARSE, DEFAULT, ESTIMATE_BASIS, ESTIMATE_GRID, SPARSEST_PAIR_GRID, Level
from ...shares.operators import ecp_energies, traces
from ...shares.projection import Projection
from ...space.density import charge_on
from ...support.arrays import Host
from ...weights.partition import Partition
from ..rspace.auxiliary_basis import auxiliary_basis
from ..rspace.coulomb.fit import fit_coulomb
from ..rspace.double_sum import subtracted_exchange
from ..rspace.fitted import local_exchange
from ..rspace.fitted_exchange import ExchangeBases
from ..sums import sum_terms
from ..terms import Terms
from .term_error import TermErrors

# Hartree. Exchange lies up to 0.012 from real space in all but minimal bases, so it is measured only where that shows.
_EXCHANGE_SHOWS = 0.09
_NEEDS_DIGITS = 0.01  # below this, the coarse fit of exchange would spoil the measurement


@dataclass(frozen=True)
class ProjectionError:
    """The matrix route's `term_error` and its term, under the names that only that route has."""

    projection_error: float | None
    projection_error_term: str


def _finite_nuclei(partition: Partition, projections: list[Projection]) -> Host:
    """Return what each nucleus's size adds to its attraction, [A, B]. The grid knows only point charges."""
    wavefunction = partition.job.wavefunction
    mol = wavefunction.mol
    change = np.zeros((len(wavefunction.nuclei),) * 2)
    for row, atom in enumerate(wavefunction.nuclei):
        if mol._atm[atom, gto.NUC_MOD_OF] == gto.NUC_GAUSS:
            with mol.with_rinv_at_nucleus(atom):
                finite = mol.intor("int1e_rinv")
            with mol.with_rinv_origin(mol.atom_coord(atom)):
                change[row] = wavefunction.charges[row] * traces(projections, mol.intor("int1e_rinv") - finite)
    return change


def _classical_in_real_space(partition: Partition, projections: list[Projection], terms: Terms) -> Terms:
    """Return `terms` with the attraction and the Coulomb repulsion that real space gives."""
    job = partition.job
    density = partition.density
    wavefunction = job.wavefunction
    if partition.is_smooth:
        density = charge_on(job, molecular_grid(wavefunction.mol, ESTIMATE_GRID, job.backend))
    fit = fit_coulomb(partition, density, auxiliary_basis(job, ESTIMATE_BASIS, nuclei=True))
    attraction = ecp_energies(wavefunction, partial(traces, projections)) + _finite_nuclei(partition, projections)
    return replace(
        terms, attraction=attraction - wavefunction.charges[:, None] * fit.over_distance, coulomb=fit.coulomb
    )


def _fock_in_real_space(partition: Partition, projections: list[Projection], level: Level) -> Host:
    job = partition.job
    grid = molecular_grid(job.wavefunction.mol, level.product_grid, job.backend)
    local = local_exchange(partition, projections, ExchangeBases.of(job, level.exchange_basis), (grid, grid)).pairs
    return local - subtracted_exchange(partition, projections, partition.pair_grid(SPARSEST_PAIR_GRID, SIDE)) / 4


def measure_projection_error(
    partition: Partition, projections: list[Projection], terms: Terms, kinetic_laplacian: Host
) -> TermErrors:
    """Measure how far each self-energy and interaction lies from its value in real space."""
    job = partition.job
    wavefunction = job.wavefunction

    def distances(real: Terms) -> Host:
        return np.abs(sum_terms(wavefunction, terms).terms - sum_terms(wavefunction, real).terms)

    with job.clock.stage("projection_error", whole=True), job.backend.own_threads():
        real = _classical_in_real_space(partition, projections, replace(terms, kinetic=kinetic_laplacian))
        errors = distances(real)
        if errors.max() < _EXCHANGE_SHOWS and partition.sharp_grids is None:
            level = COARSE if errors.max() > _NEEDS_DIGITS else DEFAULT
            errors = distances(replace(real, fock=_fock_in_real_space(partition, projections, level)))
    return TermErrors.of(wavefunction, errors)
