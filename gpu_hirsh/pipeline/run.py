"""The pipeline, from a source to the data of a result, with one step for each stage."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..atoms.fitting import poor_fit
from ..backends.choose import choose_backend
from ..energy.checks.term_error import TermErrors
from ..energy.checks.verdict import check_shares, check_split, term_errors
from ..energy.split import Split, energy_memory, split_energy
from ..errors import MemoryLimitError
from ..inputs.reading import read_wavefunction
from ..job.job import Job
from ..plan.refine import refined_plan
from ..properties.measure import measure_properties
from ..results.data import PopulationData, ResultData
from ..settings.keywords import Settings
from ..shares.sharing import Shares, share_orbitals
from ..weights.partition import Partition
from ..weights.schemes import partition_space
from .assemble import assemble_populations, assemble_result
from .forecast import analysis_forecast
from .memory import reserve_memory

FurtherUse = Callable[[Partition, Shares], object] | None  # of the atoms, while they are at hand


@contextmanager
def start_job(source: Any, settings: Settings, energies: bool = False, *, quiet: bool = False) -> Iterator[Job]:
    """Read a wavefunction, choose the back end and make the plan. The job may be used within the `with` block.

    energies: split the energy, and not only the electrons.
    quiet: keep the source's warnings without issuing them, as another job has done that.
    """
    wavefunction = read_wavefunction(source, settings, energies)
    backend, slow_path = choose_backend(settings.backend, settings.screening, settings.device, wavefunction.mol)
    job = Job.planned(wavefunction, settings, backend, energies=energies)
    job.warnings += settings.preamble.issued
    if settings.preamble.scf_seconds is not None:
        job.clock.timings["scf"] = settings.preamble.scf_seconds
    cautions = slow_path, *settings.preamble.warnings, *wavefunction.origin.warnings, poor_fit(wavefunction)
    for message in filter(None, cautions):
        if quiet:
            job.warnings.append(message)
        else:
            job.warn(message)
    with backend.session(), backend.threads_for(wavefunction.mol):
        yield job


@dataclass(frozen=True)
class Decomposition:
    """A result, with what callers inside the package need to know of it."""

    result: ResultData
    lacks_energy: bool  # the parts miss more of the source's energy than numerical noise explains


def _attempt(job: Job) -> tuple[Partition, Shares, Split, TermErrors]:
    partition = partition_space(job, kinetic=True)
    shares = share_orbitals(partition)
    split = split_energy(partition, shares)
    return partition, shares, split, term_errors(partition, shares, split)


def _refined_where_needed(job: Job) -> tuple[Partition, Shares, Split, TermErrors]:
    """Split the energy. With the default settings in real space, do so again with finer atoms where terms are poor."""
    notes = len(job.notes)
    first = _attempt(job)
    poor = first[-1].poor_atoms
    if not len(poor) or not job.plan.is_default or job.plan.route.is_matrix:
        return first
    names = job.wavefunction.labels(poor)
    finer = job.with_plan(refined_plan(job.plan, frozenset(job.wavefunction.nuclei[poor].tolist())))
    try:
        reserve_memory(finer, energy_memory(finer))
    except MemoryLimitError as refusal:
        job.warn(f"{names} did not get the finer grids and fits that they need, as with them {refusal}")
        return first
    del first, job.notes[notes:]
    job.workspace = finer.workspace  # which frees the first attempt's grids
    job.notes.append(f"finer grids and fits were needed for {names}")
    return _attempt(finer)


def run_pipeline(source: Any, settings: Settings, also: FurtherUse = None) -> Decomposition:
    """Split a source's energy."""
    with start_job(source, settings, energies=True) as job:
        analysis_forecast(job, reserve_memory(job, energy_memory(job))).announce_if_long()
        partition, shares, split, errors = _refined_where_needed(job)
        properties = measure_properties(partition, shares)
        if also:
            also(partition, shares)
        verdict = check_split(partition, shares, split, errors)
        return Decomposition(assemble_result(partition, shares, split, properties, verdict), verdict.lacks_energy)


def run_decomposition(source: Any, settings: Settings) -> ResultData:
    return run_pipeline(source, settings).result


def run_populations(source: Any, settings: Settings, also: FurtherUse = None) -> PopulationData:
    with start_job(source, settings) as job:
        analysis_forecast(job, reserve_memory(job)).announce_if_long()
        partition = partition_space(job, kinetic=False)
        shares = share_orbitals(partition)
        properties = measure_properties(partition, shares)
        if also:
            also(partition, shares)
        return assemble_populations(partition, shares, properties, check_shares(partition, shares))
