"""The function that times the routes and the back ends."""

from collections.abc import Sequence

from ..features.benchmark.report import Benchmark
from ..features.benchmark.run import run_benchmark
from .keywords import Source, entry_point, split_keywords
from .machine import describe_for_benchmark


@entry_point
def benchmark(
    sources: Source | Sequence[Source] | None = None,
    *,
    basis: str | Sequence[str] | None = None,
    routes: str | Sequence[str] | None = None,
    backends: str | Sequence[str] | None = None,
    longest: float | None = None,
    method: str | None = None,
    xc: str | None = None,
    cart: bool = False,
    charge: int | None = None,
    spin: int | None = None,
    device: int | None = None,
    max_memory: float | None = None,
) -> Benchmark:
    """Time the matrix and the r-space routes, exact and fitted, on each back end that works, and measure their errors.

    sources: structures, wavefunction files or PySCF objects; by default water and some alkanes. A structure's SCF is
        the local one, and is timed too.
    basis: one or more, for the structures; by default def2-SVP.
    routes: any of "matrix-exact", "matrix-fitted", "r-space-exact" and "r-space-fitted"; by default all.
    backends: any of "cpu", "cuda" and "numpy"; by default all that work.
    longest: skip a job that is forecast to take more seconds; by default 1200, and less for the built-in molecules.
    method, xc, cart, charge, spin, device, max_memory: as in `decompose`.

    Returns a Benchmark. Raises what `decompose` does for a bad source, and BackendError if a named back end fails.
    """
    given = locals()
    options, settings = split_keywords(given | {"basis": None})
    return run_benchmark(given, options, settings, describe_for_benchmark())
