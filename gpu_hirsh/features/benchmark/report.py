"""What `benchmark` returns: its tables, its CSV file and its figure."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from ...output.layout import Printable, Printout, Sections
from ...output.tables import Table, save_csv
from ...support.text_files import PathLike
from ...support.units import PER_HARTREE, unit_name
from .figure import save_times
from .timings import ROUTES, SCF, USUAL_ROUTE, Timing

# The stages of a result's `timings` in groups. Any other is among "the rest".
_GROUPS = {
    "atoms": ("grid", "localisation", "density", "weights", "overlaps", "projection", "populations"),
    "pair terms": (
        "fitted_integrals", "pair_terms", "exchange_pass_1", "exchange_pass_2", "potentials", "exchange", "classical",
        "pair_grid", "double_sum",
    ),
    "checks": ("projection_error", "term_error", "stationarity"),
}  # fmt: skip
_ABOUT_ERRORS = (
    "each is that of the worst self-energy or interaction: as the result states it, and against fitted r-space on the "
    "fine grids. The matrix route's is that of its basis."
)
_ABOUT_TIMES = (
    "they leave out the free atoms, which are cached. No route borrows the SCF's integrals. The matrix route's checks "
    "make its larger terms again in real space, to measure its error."
)


def _case_of(timing: Timing) -> tuple[str, str]:
    return timing.molecule, timing.basis


def _by_group(timing: Timing) -> dict[str, float | None]:
    if timing.job == SCF:
        return dict.fromkeys([*_GROUPS, "the rest"])
    sums = {group: sum(timing.stages.get(stage, 0.0) for stage in stages) for group, stages in _GROUPS.items()}
    return {**sums, "the rest": timing.seconds - sum(sums.values())}


def _in_unit(energy: float | None, unit: str) -> float | None:
    return None if energy is None else energy * PER_HARTREE[unit]


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Printable):
    """The times and the errors of each route on each back end."""

    timings: list[Timing]
    machine: dict[str, str]  # versions, the processor and the GPUs
    skipped: list[str]  # each with its reason

    @property
    def _unit(self) -> str:
        return "kcal/mol"

    @property
    def _by_case(self) -> dict[tuple[str, str], list[Timing]]:
        by_case = defaultdict(list)
        for timing in self.timings:
            by_case[_case_of(timing)].append(timing)
        return by_case

    def _of_case(self, timings: list[Timing], unit: str, everything: bool) -> Sections:
        first = timings[0]
        name = f"{first.molecule} in {first.basis}"
        rows = []
        for each in timings:
            errors = _in_unit(each.stated_error, unit), _in_unit(each.true_error, unit)
            rows.append([each.job, each.backend, each.seconds, *_by_group(each).values(), *errors])
        columns = ["job", "back end", "seconds", *_by_group(first), "stated error", "true error"]
        heading = f"{name}: {first.atoms} atoms, {first.functions} functions (seconds, and errors in {unit})"
        sections = [(heading, Table(columns, rows))]
        if everything:
            stages = [[each.job, each.backend, *item] for each in timings for item in each.stages.items()]
            sections.append((f"{name}: each stage", Table(["job", "back end", "stage", "seconds"], stages)))
        return sections

    def _ratios(self) -> Table:
        """Return each route's time over that of the usual one, on the same back end."""
        others = [route for route in ROUTES if route != USUAL_ROUTE]
        rows = []
        for case, timings in self._by_case.items():
            seconds = {(each.job, each.backend): each.seconds for each in timings}
            for usual in (each for each in timings if each.job == USUAL_ROUTE):
                ratios = [seconds.get((route, usual.backend)) for route in others]
                if any(ratios):
                    rows.append([*case, usual.backend, *(each and each / usual.seconds for each in ratios)])
        return Table(["molecule", "basis", "back end", *others], rows)

    def _against_cpu(self) -> Table:
        on_cpu = {(_case_of(each), each.job): each.seconds for each in self.timings if each.backend == "cpu"}
        rows = [
            [*_case_of(each), each.job, each.backend, on_cpu[_case_of(each), each.job] / each.seconds, each.from_cpu]
            for each in self.timings
            if each.from_cpu is not None
        ]
        return Table(["molecule", "basis", "job", "back end", "speed-up", "largest difference"], rows)

    def _printout(self, unit: str, everything: bool) -> Printout:
        head = [f"{name:<16} {value}" for name, value in self.machine.items()]
        sections = [section for each in self._by_case.values() for section in self._of_case(each, unit, everything)]
        sections.append((f"Each route's time over that of {USUAL_ROUTE}", self._ratios()))
        sections.append(("Against the cpu back end (differences in hartree)", self._against_cpu()))
        foot = [("Errors", _ABOUT_ERRORS), ("Times", _ABOUT_TIMES), *(("Skipped", text) for text in self.skipped)]
        return Printout(head, sections, foot, unit, indent=8)

    def to_text(self, unit: str = "kcal/mol", *, all: bool = False) -> str:
        """Return the tables. With `all`, every stage is listed too."""
        return super().to_text(unit, all=all)

    def to_csv(self, path: PathLike, unit: str = "hartree") -> None:
        """Write a row for each job, with a column for each stage."""
        unit = unit_name(unit)
        stages = dict.fromkeys(stage for each in self.timings for stage in each.stages)
        columns: dict[str, Any] = {}
        for name in ("molecule", "basis", "atoms", "functions", "job", "backend", "seconds"):
            columns[name] = [getattr(each, name) for each in self.timings]
        for name in ("stated_error", "true_error", "from_cpu"):
            columns[name] = [_in_unit(getattr(each, name), unit) for each in self.timings]
        columns["unit"] = [unit] * len(self.timings)
        columns |= {f"{stage}_seconds": [each.stages.get(stage) for each in self.timings] for stage in stages}
        save_csv(Table.of(columns), path)

    def save_figure(self, path: PathLike) -> None:
        """Draw each route's time against the number of atoms, in a PNG, SVG or PDF file."""
        save_times([each for each in self.timings if each.job != SCF], path)
