"""The terms of the matrix route, from exact or fitted two-electron integrals."""

import numpy as np
from pyscf import df, gto, scf

from ...job.job import Job
from ...plan.route import Route
from ...shares.operators import traces
from ...shares.projection import Projection
from ...support.arrays import Host
from ..terms import Terms
from . import exact, fitted
from .fitted_integrals import auxiliary_molecule
from .one_electron import nuclear_attraction


def matrix_memory(job: Job) -> float:
    """Return the bytes that the pair terms need at the least."""
    if job.plan.route is Route.MATRIX_FITTED:
        return fitted.least_memory(job, auxiliary_molecule(job))
    return exact.least_memory(job)


def _attenuated_exchange(job: Job, projections: list[Projection], auxiliary: gto.Mole | None, omega: float) -> Host:
    if auxiliary is not None and job.backend.has_own_memory:
        return fitted.attenuated_on_device(job, projections, auxiliary, omega)
    mol = job.wavefunction.mol
    densities = np.array([projection.orbitals @ projection.orbitals.T for projection in projections])
    builder = scf.hf.SCF(mol)
    if auxiliary is not None:
        builder = job.wavefunction.origin.fitting
        if not isinstance(builder, df.DF) or job.settings.auxbasis is not None:
            builder = df.DF(mol, auxiliary._basis)
            builder.max_memory = job.backend.memory / 1e6
    exchange = builder.get_jk(dm=densities, hermi=1, with_j=False, omega=omega)[1]
    return -np.sum([projection.traces(k) for projection, k in zip(projections, exchange)], axis=0) / 2


def matrix_terms(job: Job, projections: list[Projection]) -> Terms:
    auxiliary = auxiliary_molecule(job) if job.plan.route is Route.MATRIX_FITTED else None
    with job.clock.stage("one_electron"), job.backend.own_threads():
        kinetic = traces(projections, job.wavefunction.mol.intor_symmetric("int1e_kin"))
        attraction = nuclear_attraction(job.wavefunction, projections)
    with job.clock.stage("pair_terms"):
        if job.plan.route is Route.MATRIX_FITTED:
            coulomb, fock = fitted.fitted_pair_terms(job, projections, auxiliary)
        else:
            coulomb, fock = exact.exact_pair_terms(job, projections)
    omegas = filter(None, job.wavefunction.functional.exact_exchange)
    with job.clock.stage("pair_terms"):
        attenuated = {omega: _attenuated_exchange(job, projections, auxiliary, omega) for omega in omegas}
    return Terms(kinetic, attraction, coulomb, fock, attenuated=attenuated)
