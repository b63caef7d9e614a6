"""The entry points: each is the pipeline from a source to a result."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from .assemble import assemble
from .backends import choose_backend
from .energy.bonds import share_promotion
from .energy.checks.diagnosis import check_stationary
from .energy.checks.grids import check_basins, check_sharp_weights, check_sum_rule
from .energy.checks.projection_error import measure_projection_error
from .energy.checks.remainder import check_totals
from .energy.correlation import add_correlation, correlation_memory
from .energy.eri import choose_eri
from .energy.functional import scale_exchange
from .energy.matrix.route import matrix_memory, matrix_terms
from .energy.promotion import promote
from .energy.rspace.route import check_supported, rspace_memory, rspace_terms
from .energy.sums import sum_terms
from .energy.surroundings import share_surroundings
from .inputs import read_wavefunction
from .job import Job
from .memory import reserve_memory
from .result import Populations, Result
from .settings import SCREENING, GridChoice, Settings, WeightChoice
from .shares.full import full_matrices
from .shares.overlaps import occupied_overlaps
from .shares.populations import count_electrons
from .shares.projection import project
from .weights import partition_space

_WORTH_BLAS_THREADS = 3000  # atoms times functions; in smaller jobs their idle spinning costs more than they give


@contextmanager
def start_job(source: Any, settings: Settings, energies: bool = False) -> Iterator[Job]:
    wavefunction = read_wavefunction(source, settings, energies)
    backend, slow_path = choose_backend(settings.backend, settings.screening, settings.device)
    job = Job(wavefunction, settings, backend, notes=[*settings.notes, *wavefunction.origin.notes])
    for message in filter(None, (slow_path, *wavefunction.origin.warnings)):
        job.warn(message)
    is_small = wavefunction.mol.natm * wavefunction.mol.nao < _WORTH_BLAS_THREADS
    with backend.session(), backend.own_threads() if is_small else nullcontext():
        yield job


def run_decomposition(source: Any, settings: Settings) -> Result:
    with start_job(source, settings, energies=True) as job:
        if settings.route == "r-space":
            check_supported(job.wavefunction.mol)
        job.settings = settings = replace(settings, eri=choose_eri(job))
        route_memory = matrix_memory if settings.route == "matrix" else rspace_memory
        reserve_memory(job, max(route_memory(job), correlation_memory(job)))
        partition = partition_space(job, kinetic=True)
        needs_projection = job.wavefunction.needs_atomic_matrices or not settings.fits_potentials
        projections = project(partition) if needs_projection else []
        shares = projections or occupied_overlaps(partition)
        counts, on_grid = count_electrons(partition, shares)
        assert on_grid is not None
        measured = []
        if settings.route == "matrix":
            terms = matrix_terms(job, projections)
            measured.append(measure_projection_error(partition, projections, terms, on_grid.kinetic_laplacian))
        else:
            terms = rspace_terms(partition, shares, on_grid.kinetic_laplacian)
        energies = sum_terms(job.wavefunction, add_correlation(partition, shares, scale_exchange(partition, terms)))
        with job.stage("promotion"):
            promotion = promote(job, counts.charges, energies.e_self)
        bonds = share_promotion(job, energies.e_int, promotion.e_promotion)
        residual = check_sum_rule(job, shares)
        check_sharp_weights(partition, energies.kinetic, on_grid.kinetic_laplacian)
        surroundings = share_surroundings(partition, shares)
        totals = check_totals(job, energies, surroundings.total, residual)
        matrices = full_matrices(partition) if settings.matrices else ()
        basins = check_basins(partition, on_grid)
        stages = counts, on_grid, basins, energies, promotion, bonds, surroundings, totals, *measured
        return assemble(Result, partition, residual, *stages, matrices=matrices)


def run_populations(source: Any, settings: Settings) -> Populations:
    with start_job(source, settings) as job:
        reserve_memory(job, energies=False)
        partition = partition_space(job, kinetic=False)
        shares = project(partition) if job.wavefunction.is_determinant else occupied_overlaps(partition)
        counts, on_grid = count_electrons(partition, shares)
        check_stationary(job)
        return assemble(Populations, partition, check_sum_rule(job, shares), counts, check_basins(partition, on_grid))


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
    xc_split: str = "scaled",
) -> Result:
    """Split the energy of a wavefunction into atomic self-energies and pair interactions.

    source: a converged SCF, MP2, CCSD, CASSCF, CASCI or FCI object of PySCF, or the path of a wavefunction file.
    weights: "hirshfeld-i", "hirshfeld", "isa", "mbis", "becke", "tfvc", "qtaim", or a function from
        points [point, 3] in bohr to weights [atom, point].
    route: "matrix" (analytic, in the basis) or "r-space" (by integration, free of projection error).
    eri, auxbasis: "exact" or "df" (fitted) two-electron terms. "auto" does as the SCF did, and on the r-space
        route also fits where that is much faster.
    backend, device: "auto", "cuda", "cpu" or "numpy"; and the index of the GPU.
    grid, pair_grid: "default", "coarse", "fine", "paper" or (radial, angular). The second is for the
        double sum of the r-space route.
    screening: the estimated size, in hartree, below which a piece of work is skipped.
    max_memory: megabytes that may be added to the process; by default the molecule's.
    xc, ecp: the functional and the ECP that made a file, where it does not say, or to override it.
    xc_split: how a functional's energy is shared. "scaled" scales every exchange term to it; "unscaled" leaves
        the pairs' exchange as it is and gives the rest to the atoms, as AIMAll does.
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
    density: str = "scf",
) -> Populations:
    """Charges, spin populations, atomic dipoles and SEDI, with no molecular two-electron integrals.

    The source may also hold natural orbitals.
    density: "scf", or "correlated" for the MP2, CI or CC density in an fchk file.
    The other arguments are those of `decompose`.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    return run_populations(source, Settings(**keywords))
