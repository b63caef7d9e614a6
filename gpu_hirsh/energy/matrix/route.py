"""The matrix route: which two-electron integrals it takes, and the terms that it delivers."""

from dataclasses import dataclass

from pyscf import gto

from ...job import Job
from ...shares.operators import traces
from ...shares.projection import Projection
from ..terms import Terms
from . import exact, fitted
from .fitted_integrals import auxiliary_molecule
from .one_electron import nuclear_attraction

_FUNCTIONS_WORTH_FITTING = 300  # below this, a pass over exact integrals takes seconds


@dataclass(frozen=True)
class Eri:
    kind: str  # "exact" or "df"
    auxiliary: gto.Mole | None
    least_memory: float


def choose_eri(job: Job) -> Eri:
    settings, origin, nao = job.settings, job.wavefunction.origin, job.wavefunction.mol.nao
    if settings.route == "r-space":
        return Eri("exact", None, 0.0)
    kind = settings.eri
    if kind == "auto" and (settings.auxbasis is not None or origin.fitting is not None):
        kind = "df"
    elif kind == "auto":
        kind = "df" if origin.is_file and nao > _FUNCTIONS_WORTH_FITTING else "exact"
        if origin.is_file:
            job.notes.append(f"eri='auto' chose {kind!r}, by the cost for {nao} basis functions")
    if kind == "exact":
        return Eri(kind, None, exact.least_memory(job))
    auxiliary = auxiliary_molecule(job)
    return Eri(kind, auxiliary, fitted.least_memory(job, auxiliary))


def matrix_terms(job: Job, projections: list[Projection], eri: Eri) -> Terms:
    with job.stage("one_electron"), job.backend.own_threads():
        kinetic = traces(projections, job.wavefunction.mol.intor_symmetric("int1e_kin"))
        attraction = nuclear_attraction(job.wavefunction, projections)
    with job.stage("pair_terms"):
        if eri.kind == "df":
            coulomb, fock = fitted.fitted_pair_terms(job, projections, eri.auxiliary)
        else:
            coulomb, fock = exact.exact_pair_terms(job, projections)
    return Terms(kinetic, attraction, coulomb, fock)
