"""Solves an SCF locally, and finds what the user should know of its state.

A small molecule in doubt has its state chosen by PySCF's fitted SCF, with all the searches that this allows, and is
then finished locally. A large one is tested by rough builds alone.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import ConvergenceError, warn_caller
from ...inputs.objects.mean_field import set_local_backend
from ...support.arrays import Host
from ...support.progress import status, working_on
from ...support.units import PER_HARTREE
from ..cost import is_beyond_this_machine, is_tested_in_pyscf
from ..fitted_builds import fast_builds
from ..state.doubts import is_doubtful_beforehand, may_have_open_d_shell
from ..state.orbitals import Orbitals, is_closed_shell, start_for
from ..state.search import Findings, Search, solve_on_host
from ..state.solvers import GapClosedError, Watcher
from ..state.starts import gap_advice
from .cycles import Cycles
from .doubts import downhill_locally, has_low_triplet_locally
from .driver import Driver
from .system import System

_MOST_DESCENTS = 4
_LOWER = 1e-4  # hartree
_SAME_STATE = 0.9  # the least cosine between the occupied spaces of two solutions
_LOW_TRIPLET = (
    "this closed shell has a low triplet, so an unrestricted or a high-spin state may lie lower, or electrons may have "
    "leaked between charged groups"
)


@contextmanager
def _system_of(mean_field: Any) -> Iterator[System]:
    system = System(mean_field)
    with system.backend.session(), system.backend.threads_for(system.mol):
        yield system


def _cycles_for(system: System) -> Cycles:
    with status("local SCF") as show, working_on("local SCF"):
        show("free atoms, grids and the guess")
        return Cycles(system)


def _converged(cycles: Cycles, start: Host | None, watcher: Watcher) -> Orbitals | None:
    with suppress(GapClosedError):
        return Driver(cycles, watcher).run(start)
    return None


def _finished(cycles: Cycles) -> bool:
    mean_field = cycles.system.mean_field
    chosen = Orbitals.of(mean_field)
    solution = None
    with suppress(GapClosedError):
        solution = Driver(cycles, Watcher(), starts_converged=True).run(start_for(mean_field, chosen.by_spin))
    is_same = solution is not None and _is_same_state(chosen, solution, cycles.system.wavefunction.overlap)
    (solution if solution and is_same else chosen).put_into(mean_field)
    return is_same


def finish_locally(mean_field: Any) -> bool:
    """Turn a solution of PySCF's into the local one of the same state. Tell whether that worked."""
    with _system_of(mean_field) as system:
        return _finished(_cycles_for(system))


def iterate_locally(mean_field: Any, start: Host | None, watcher: Watcher) -> bool:
    """Solve from a density matrix, with no test of the state. Tell whether that converged."""
    with _system_of(mean_field) as system:
        solution = _converged(_cycles_for(system), start, watcher)
    if solution is not None:
        solution.put_into(mean_field)
    return solution is not None


def _in_pyscf(mean_field: Any, start: Host | None, search: Search, watcher: Watcher) -> Findings:
    with fast_builds(mean_field):
        return solve_on_host(mean_field, start, watcher, search)


def _fallen_back(mean_field: Any, findings: Findings, cause: str) -> Findings:
    set_local_backend(mean_field, None)
    return replace(findings, warnings=(cause, *findings.warnings), fell_back=True)


def _is_same_state(one: Orbitals, other: Orbitals, overlap: Host) -> bool:
    for (first, is_filled, _), (second, is_other_filled, _) in zip(one.spins, other.spins):
        cosines = np.linalg.svd(first[:, is_filled].T @ overlap @ second[:, is_other_filled], compute_uv=False)
        if cosines.min(initial=1) < _SAME_STATE:
            return False
    return True


def _with_pyscfs_state(cycles: Cycles, start: Host | None, search: Search, watcher: Watcher) -> Findings:
    """Let PySCF's fitted SCF choose the state, and finish that one locally."""
    mean_field = cycles.system.mean_field
    with working_on("choosing the state"):
        findings = _in_pyscf(mean_field, start, search, Watcher(watcher.keep))
    if _finished(cycles):
        return findings
    cause = "the local SCF did not converge on the lowest state, so the SCF is PySCF's density-fitted one"
    warn_caller(cause)
    return _fallen_back(mean_field, findings, cause)


def _made_stable(cycles: Cycles, solution: Orbitals, watcher: Watcher) -> tuple[Orbitals, Findings]:
    """Follow a large molecule's instabilities down, as far as the usual solver goes."""
    mean_field = cycles.system.mean_field
    if mean_field.istype("ROHF"):
        return solution, Findings(("a restricted open shell of this size is not tested for stability",))
    first = solution.energy
    warnings: tuple[str, ...] = ()
    for _ in range(_MOST_DESCENTS):
        if (start := downhill_locally(cycles, solution)) is None:
            break
        lower = _converged(cycles, start_for(mean_field, start.by_spin), Watcher(watcher.keep))
        if lower is None or lower.energy > solution.energy - _LOWER:
            warnings = ("this solution is unstable, but the SCF found no lower one: check the charge and the spin",)
            break
        solution = lower
    notes = []
    if solution.energy < first:
        drop = (first - solution.energy) * PER_HARTREE["kcal/mol"]
        notes.append(f"the first solution was unstable, and a lower one lay {drop:.2f} kcal/mol below it")
    if may_have_open_d_shell(mean_field.mol):
        notes.append("no other spin or start was tried at this size, and the metal may have a lower state")
    return solution, Findings(tuple(notes), warnings)


def _after_failure(mean_field: Any, search: Search, watcher: Watcher, closed_by: object) -> Findings:
    """Fall back on PySCF's fitted SCF, if that fits. closed_by: the cycle, if the gap had closed."""
    cause = "the local SCF did not converge"
    if closed_by is not None:
        cause += f", as the gap between filled and empty levels had closed by cycle {closed_by}"
    advice = search.failure if closed_by is None else gap_advice(mean_field)
    if is_beyond_this_machine(mean_field):
        raise ConvergenceError(f"{cause}, and PySCF's fitted SCF would not fit this machine: {advice}")
    cause += ", so PySCF's density-fitted SCF takes over" + ("" if closed_by is None else f": {advice}")
    warn_caller(cause)
    return _fallen_back(mean_field, _in_pyscf(mean_field, None, search, Watcher(watcher.keep)), cause)


def _solved(system: System, start: Host | None, watcher: Watcher, search: Search) -> Findings | GapClosedError | None:
    """Return what was found of the state; or if there is no solution, the closing of the gap or nothing."""
    mean_field = system.mean_field
    cycles = _cycles_for(system)
    is_doubtful = is_doubtful_beforehand(mean_field)
    is_small = is_tested_in_pyscf(mean_field)
    if is_doubtful and is_small:
        return _with_pyscfs_state(cycles, start, search, watcher)
    try:
        solution = Driver(cycles, watcher).run(start)
    except GapClosedError as closed:
        return closed.with_traceback(None)
    if solution is None:
        return None
    is_low = is_closed_shell(mean_field) and has_low_triplet_locally(cycles, solution)
    if is_low and is_small:
        return _with_pyscfs_state(cycles, None, search, watcher)  # from its own guess, so that no start decides
    findings = Findings(is_ordinary=True)
    if is_doubtful or is_low:
        solution, findings = _made_stable(cycles, solution, watcher)
    if is_low:
        findings = replace(findings, restricted_warning=f"{_LOW_TRIPLET}: {gap_advice(mean_field)}")
    solution.put_into(mean_field)
    return replace(findings, tried_spins=True)


def solve_locally(mean_field: Any, start: Host | None, watcher: Watcher, search: Search) -> Findings:
    """Solve a PySCF object in place. Raises ConvergenceError if no state is reached that can be handed on."""
    with _system_of(mean_field) as system:
        outcome = _solved(system, start, watcher, search)
    if isinstance(outcome, Findings):
        return outcome
    del system  # PySCF needs the room
    return _after_failure(mean_field, search, watcher, outcome and outcome.args[0])
