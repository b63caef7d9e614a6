"""The entry points: each is the pipeline from a source to a result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from .assemble import common_fields, energy_totals
from .backends import choose_backend
from .energy.bonds import bond_fields
from .energy.checks import check_convergence, check_virial, explain_remainder
from .energy.functional import scale_exchange
from .energy.matrix.route import choose_eri, matrix_terms
from .energy.promotion import promotion_fields
from .energy.rspace.route import check_supported, rspace_terms
from .energy.sums import energy_fields
from .inputs import read_wavefunction
from .job import Job
from .memory import reserve_memory
from .result import Populations, Result
from .settings import SCREENING, GridChoice, Settings, WeightChoice
from .shares.full import full_matrices
from .shares.populations import population_fields
from .shares.projection import project
from .weights import partition_space


@contextmanager
def start_job(source: Any, settings: Settings) -> Iterator[Job]:
    wavefunction = read_wavefunction(source, settings)
    backend, slow_path = choose_backend(settings.backend, settings.screening, settings.device)
    job = Job(wavefunction, settings, backend, notes=list(wavefunction.origin.notes))
    for message in filter(None, (slow_path, *wavefunction.origin.warnings)):
        job.warn(message)
    with backend.session():
        yield job


def run_decomposition(source: Any, settings: Settings) -> Result:
    with start_job(source, settings) as job:
        if settings.route == "r-space":
            check_supported(job.wavefunction.mol)
        eri = choose_eri(job)
        reserve_memory(job, eri.least_memory)
        partition = partition_space(job, kinetic=True)
        projections = project(partition)
        fields = population_fields(partition, projections)
        if settings.route == "matrix":
            terms = matrix_terms(job, projections, eri)
        else:
            terms = rspace_terms(partition, projections, fields["kinetic_laplacian"])
        fields |= energy_fields(job.wavefunction, scale_exchange(partition, projections, eri, terms))
        with job.stage("promotion"):
            fields |= promotion_fields(job, fields["charges"], fields["e_self"])
        fields |= bond_fields(job, fields["e_int"], fields["e_promotion"])
        check_convergence(partition, projections, fields)
        totals = energy_totals(job, fields)
        check_virial(job, totals["e_total"], fields["kinetic"].sum())
        cause = explain_remainder(job, eri, totals["e_remainder"] or 0.0)
        matrices = full_matrices(partition) if settings.matrices else ()
        job.settings = replace(settings, eri=eri.kind)
        return Result(
            **common_fields(partition, projections, fields),
            **totals,
            remainder_cause=cause,
            matrices=matrices,
        )


def run_populations(source: Any, settings: Settings) -> Populations:
    with start_job(source, settings) as job:
        reserve_memory(job, energies=False)
        partition = partition_space(job, kinetic=False)
        projections = project(partition)
        fields = population_fields(partition, projections)
        check_convergence(partition, projections, fields)
        return Populations(**common_fields(partition, projections, fields))


def decompose(
    source: Any,
    *,
    weights: WeightChoice = "hirshfeld-i",
    route: str = "matrix",
    eri: str = "auto",
    auxbasis: Any = None,
    backend: str = "auto",
    device: int | None = None,
    grid: GridChoice = "default",
    pair_grid: GridChoice = "default",
    screening: float = SCREENING,
    max_memory: float | None = None,
    xc: str | None = None,
    ecp: Any = None,
    matrices: bool = False,
) -> Result:
    """Split the energy of a determinant into atomic self-energies and pair interactions.

    source: a converged PySCF SCF object, or the path of a wavefunction file.
    weights: "hirshfeld-i", "hirshfeld", "isa", "mbis", "becke", "qtaim", or a function from points
        [point, 3] in bohr to weights [atom, point].
    route: "matrix" (analytic, in the basis) or "r-space" (by integration, free of projection error).
    eri, auxbasis: "exact" or "df" two-electron integrals; "auto" does as the SCF did.
    backend, device: "auto", "cuda", "cpu" or "numpy"; and the index of the GPU.
    grid, pair_grid: "default", "coarse", "fine", "paper" or (radial, angular). The second is for the
        double sum of the r-space route.
    screening: the estimated size, in hartree, below which a piece of work is skipped.
    max_memory: megabytes that may be added to the process; by default the molecule's.
    xc, ecp: the functional and the ECP that made a file, which files do not record.
    matrices: also return the full AOMs and the atomic density matrices.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    return run_decomposition(source, Settings(**keywords))


def populations(
    source: Any,
    *,
    weights: WeightChoice = "hirshfeld-i",
    backend: str = "auto",
    device: int | None = None,
    grid: GridChoice = "default",
    screening: float = SCREENING,
    max_memory: float | None = None,
    xc: str | None = None,
    ecp: Any = None,
) -> Populations:
    """Charges, spin populations, atomic dipoles and SEDI, with no molecular two-electron integrals.

    The arguments are those of `decompose`.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    return run_populations(source, Settings(**keywords))
