"""Runs each case's SCF and each route on each back end, and measures their times and their errors."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ...backends.choose import choose_backend
from ...errors import BackendError, GpuHirshWarning, MemoryLimitError, UnsupportedError, one_line, warn_caller
from ...inputs.structures.readers.frames import frames_of
from ...pipeline.run import run_decomposition
from ...results.data import ResultData
from ...scf.asked.defaults import for_structures
from ...scf.asked.options import ScfOptions
from ...scf.local.system import System
from ...scf.order import kept_in
from ...scf.sources import Calculation, Rehearsal, forecast_for, rehearse, solved
from ...settings.keywords import Settings
from ...support.progress import stop_announcing, working_on
from ...support.wording import duration
from .cases import Case

# The keywords `route` and `eri` of each
ROUTES = {
    "matrix-exact": ("matrix", "exact"),
    "matrix-fitted": ("matrix", "df"),
    "r-space-exact": ("r-space", "exact"),
    "r-space-fitted": ("r-space", "df"),
}
USUAL_ROUTE = "r-space-fitted"
SCF = "scf"
BACKENDS = ("cpu", "cuda", "numpy")  # the first that runs a job is the one that the others are held against

# For the forecasts, which are for the cpu back end: how much longer a job may take on another, and on the fine grids
_NUMPY = 25.0
_CUDA_WITHOUT_EXACT_INTEGRALS = 0.1
_FINE_GRIDS = 6.0
# A run that took less is repeated, as tables and a GPU's kernels are made on first use; seconds
_REPEATED_BELOW = {"cpu": 1.0, "cuda": 120.0, "numpy": 0.0}
_CANNOT_RUN = (BackendError, MemoryLimitError, UnsupportedError)

Value = TypeVar("Value")


@dataclass(frozen=True)
class Timing:
    """One job of a benchmark. Energies are in hartree, and what was not measured is None."""

    molecule: str
    basis: str
    atoms: int
    functions: int
    job: str  # a route, or "scf"
    backend: str
    seconds: float
    stages: dict[str, float]  # seconds
    stated_error: float | None = None  # of its worst term, as the result estimates that
    true_error: float | None = None  # the same, against fitted r-space on the fine grids
    from_cpu: float | None = None  # the largest difference of a term from the cpu back end's; for an SCF, of its energy


def working_backends(named: Sequence[str], settings: Settings) -> tuple[list[str], list[str]]:
    """Return the back ends to use, and why any other is left out. One that is named must work."""
    working = []
    notes = []
    for name in (each for each in BACKENDS if each in named or not named):
        try:
            choose_backend(name, settings.screening, settings.device if name == "cuda" else None)
            working.append(name)
        except BackendError as error:
            if named or (name == "cuda" and settings.device is not None):
                raise
            notes.append(f"the {name} back end is left out, as {error}")
    return working, notes


def _largest_difference(one: ResultData, other: ResultData) -> float:
    return float(max(np.abs(one.e_self - other.e_self).max(), np.abs(one.e_int - other.e_int).max()))


def _best_of_two(backend: str, run: Callable[[], tuple[float, Value]]) -> tuple[float, Value]:
    first = run()
    return min(first, run(), key=lambda each: each[0]) if first[0] < _REPEATED_BELOW[backend] else first


def _timed_scf(rehearsal: Rehearsal) -> tuple[float, Calculation]:
    System(rehearsal.mean_field).pro_atoms  # noqa: B018 - so that the first back end does not pay for the free atoms
    began = time.perf_counter()
    calculation = solved(rehearsal)
    return time.perf_counter() - began, calculation


def _timed_route(source: Any, settings: Settings) -> tuple[float, ResultData]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GpuHirshWarning)  # of the errors, which the tables show
        result = run_decomposition(source, settings)
    return sum(_stages_of(result).values()), result


def _stages_of(result: ResultData) -> dict[str, float]:
    return {name: seconds for name, seconds in result.timings.items() if name not in ("free_atoms", "scf")}


@dataclass
class Runner:
    """Gathers the timings of one benchmark, and a word on whatever it skips."""

    options: ScfOptions
    settings: Settings
    backends: Sequence[str]
    routes: Sequence[str]
    longest: float  # seconds that one job may be expected to take
    timings: list[Timing] = field(default_factory=list)
    skipped: list[tuple[str, str, str]] = field(default_factory=list)  # the case, the job with its back end, and why

    def _on(self, backend: str, settings: Settings) -> Settings:
        return replace(settings, backend=backend, device=self.settings.device if backend == "cuda" else None)

    def _rehearsed(self, case: Case, backend: str) -> Rehearsal | None:
        settings = replace(self._on(backend, self.settings), route="r-space", eri="df")
        options = self.options
        if frames_of(case.source):
            options = replace(options, basis=case.basis, scf="local", cache=False)
            options, settings = for_structures(options, settings, None)
        return rehearse(case.source, options, settings, energies=False)

    def check(self, case: Case) -> None:
        """Refuse a case that makes no sense, before any work."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", GpuHirshWarning)
                rehearsal = self._rehearsed(case, self.backends[0])
                if rehearsal is None:
                    forecast_for(case.source, ScfOptions(), self._on(self.backends[0], self.settings), energies=False)
                elif rehearsal.order.correlated:
                    raise UnsupportedError("a benchmark takes Hartree-Fock or a functional")
        except MemoryLimitError:
            pass  # it is skipped in its turn

    def _is_too_long(self, label: str, job: str, backend: str, seconds_on_cpu: float) -> bool:
        seconds = seconds_on_cpu * (_NUMPY if backend == "numpy" else 1)
        if backend == "cuda" and not job.endswith("exact"):
            seconds *= _CUDA_WITHOUT_EXACT_INTEGRALS
        if seconds > self.longest:
            self.skipped.append((label, f"{job} on {backend}", f"about {duration(seconds)}"))
        return seconds > self.longest

    def _solved(self, case: Case, label: str) -> Calculation | None:
        """Time a structure's SCF on each back end. Return the first, whose orbitals all routes then take."""
        if not frames_of(case.source):
            rehearsal = self._rehearsed(case, self.backends[0]) if kept_in(case.source) else None
            return solved(rehearsal) if rehearsal else Calculation(case.source, self.settings, case.name)
        by_backend: dict[str, Calculation] = {}
        for backend in self.backends:
            if backend == "numpy" and by_backend:
                continue
            try:
                rehearsal = self._rehearsed(case, backend)
                assert rehearsal is not None
                if self._is_too_long(label, SCF, backend, rehearsal.forecast.cost.seconds):
                    continue
                with working_on(f"{SCF} on {backend}"):
                    seconds, by_backend[backend] = _timed_scf(rehearsal)
                    if backend == "cuda" and seconds < _REPEATED_BELOW[backend]:
                        seconds = min(seconds, _timed_scf(self._rehearsed(case, backend) or rehearsal)[0])
            except _CANNOT_RUN as error:
                self.skipped.append((label, f"{SCF} on {backend}", one_line(error)))
                continue
            mean_field = by_backend[backend].source
            is_compared = backend != "cpu" and "cpu" in by_backend
            from_cpu = abs(mean_field.e_tot - by_backend["cpu"].source.e_tot) if is_compared else None
            sizes = int(mean_field.mol.natm), int(mean_field.mol.nao)
            basis = rehearsal.order.basis or "custom"
            self.timings.append(Timing(case.name, basis, *sizes, SCF, backend, seconds, {}, from_cpu=from_cpu))
        return next(iter(by_backend.values()), None)

    def _result(
        self, calculation: Calculation, label: str, job: str, backend: str, is_reference: bool = False
    ) -> tuple[float, ResultData] | None:
        """Run one route, or skip it with a word. is_reference: on the fine grids, and only once."""
        route, eri = ROUTES[job]
        settings = replace(self._on(backend, calculation.settings), route=route, eri=eri)
        if is_reference:
            settings = replace(settings, grid="fine", pair_grid="fine")
            job = "the reference for the true errors"
        try:
            expected = forecast_for(calculation.source, ScfOptions(), settings, energies=True).cost.seconds
            if self._is_too_long(label, job, backend, expected * (_FINE_GRIDS if is_reference else 1)):
                return None
            with working_on(f"{job} on {backend}"):
                if is_reference:
                    return _timed_route(calculation.source, settings)
                return _best_of_two(backend, lambda: _timed_route(calculation.source, settings))
        except _CANNOT_RUN as error:
            self.skipped.append((label, f"{job} on {backend}", one_line(error)))
            return None

    def _of_routes(self, case: Case, label: str, calculation: Calculation) -> Iterator[Timing]:
        reference = self._result(calculation, label, USUAL_ROUTE, self.backends[0], is_reference=True)
        for job in self.routes:
            on_cpu = None
            for backend in self.backends:
                if (timed := self._result(calculation, label, job, backend)) is None:
                    continue
                seconds, result = timed
                yield Timing(
                    molecule=case.name,
                    basis=str(result.settings["basis"]),
                    atoms=len(result.elements),
                    functions=result.settings["functions"],
                    job=job,
                    backend=backend,
                    seconds=seconds,
                    stages=_stages_of(result),
                    stated_error=result.term_error,
                    true_error=None if reference is None else _largest_difference(result, reference[1]),
                    from_cpu=None if on_cpu is None else _largest_difference(result, on_cpu),
                )
                on_cpu = result if backend == "cpu" else on_cpu

    def run(self, case: Case) -> None:
        label = f"{case.name}, {case.basis}" if isinstance(case.basis, str) else case.name
        stop_announcing()  # no job's forecast would stand for the whole
        with working_on(label):
            if (calculation := self._solved(case, label)) is None:
                return
            for caution in calculation.settings.preamble.warnings:
                warn_caller(f"{label}: {caution}")
            self.timings += self._of_routes(case, label, calculation)
