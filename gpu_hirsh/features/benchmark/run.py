"""A benchmark from its request to its report."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...scf.asked.options import ScfOptions
from ...settings.keywords import Settings
from ...support.progress import progress
from ...support.validation import choice, is_number
from ...support.wording import duration
from .cases import built_in_cases, cases_of
from .report import Benchmark
from .timings import BACKENDS, ROUTES, Runner, working_backends

# Seconds that one job may be expected to take: on the user's molecules, and on the built-in ones
LONGEST = 1200.0
_LONGEST_BUILT_IN = 20.0
_LONGEST_BUILT_IN_WITH_A_GPU = 120.0


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _words_on(skipped: Sequence[tuple[str, str, str]], longest: float) -> list[str]:
    """Return a line for each case that has jobs which were skipped."""
    by_case = defaultdict(list)
    for case, job, reason in skipped:
        by_case[case].append(f"{job} ({reason})")
    lines = [f"{case}: {'; '.join(jobs)}" for case, jobs in by_case.items()]
    if lines:
        lines.append(f"a job may take {duration(longest)} by its forecast; --longest SECONDS allows more")
    return lines


def run_benchmark(
    given: dict[str, Any], options: ScfOptions, settings: Settings, machine: Sequence[tuple[str, str]]
) -> Benchmark:
    """given: the arguments of `benchmark`, by name. machine: the rows that describe it."""
    routes = [choice("routes", each, tuple(ROUTES)) for each in _as_list(given["routes"])] or list(ROUTES)
    named = [choice("backends", each, BACKENDS) for each in _as_list(given["backends"])]
    longest = given["longest"]
    if longest is not None and not (is_number(longest) and longest > 0):
        raise InputError(f"longest must be a positive number of seconds, not {longest!r}")
    backends, notes = working_backends(named, settings)
    bases = _as_list(given["basis"])
    if sources := _as_list(given["sources"]):
        cases = cases_of(sources, bases)
        longest = longest or LONGEST
    else:
        cases = built_in_cases(bases, "cuda" in backends)
        longest = longest or (_LONGEST_BUILT_IN_WITH_A_GPU if "cuda" in backends else _LONGEST_BUILT_IN)
    runner = Runner(options, settings, backends, list(dict.fromkeys(routes)), longest)
    for case in cases:
        runner.check(case)
    for case in progress("benchmark", cases):
        runner.run(case)
    return Benchmark(runner.timings, dict(machine), [*notes, *_words_on(runner.skipped, longest)])
