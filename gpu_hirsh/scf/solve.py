"""Gets an SCF's solution by the shortest way: from where it was kept, from orbitals at hand, or from nothing."""

from dataclasses import dataclass, replace
from typing import Any

from ..inputs.objects.mean_field import local_backend_of, set_local_backend
from ..support.arrays import Host
from .dispersion import without_ghost_dispersion
from .fitted_builds import fast_builds
from .kept.checkpoints import Kept
from .kept.keeper import Keeper
from .local.search import solve_locally
from .on_gpu import release_integrals, solve_on_gpu
from .state.doubts import is_doubtful_beforehand
from .state.orbitals import Orbitals, start_for
from .state.search import Findings, Search, is_ordinary, solve_on_host, with_rivals
from .state.solvers import GapClosedError, Watcher, iterate

_CHECKED_ON_HOST = "its state was tested on the host"


@dataclass(frozen=True)
class Solution:
    mean_field: Any  # of PySCF, or of gpu4pyscf
    findings: Findings
    notes: tuple[str, ...] = ()  # on where it came from


def _from_nearby(mean_field: Any, start: Host, watcher: Watcher) -> bool:
    """Solve from another molecule's orbitals. Tell whether that gave a state which no other start would change."""
    try:
        iterate(mean_field, start, watcher)
    except GapClosedError:
        return False
    return watcher.is_lowest(mean_field) and is_ordinary(mean_field, Orbitals.of(mean_field))


def _solved(mean_field: Any, search: Search, watcher: Watcher, start: Host | None, gpu: bool) -> Solution:
    notes: tuple[str, ...] = ()
    if gpu:
        on_device, start, note = solve_on_gpu(mean_field, start, watcher)
        notes = (note,)
        if on_device is not None:
            solution = Orbitals.of(on_device)
            if watcher.is_lowest(on_device) and is_ordinary(mean_field, solution):
                return Solution(on_device, Findings(is_ordinary=True, tried_spins=True), notes)
            release_integrals(on_device)
            start = start_for(mean_field, solution.by_spin)
            notes = (f"{note}; {_CHECKED_ON_HOST}",)
        watcher.lowest = None  # the host's grids and integrals give slightly other energies
    return Solution(mean_field, solve_on_host(mean_field, start, watcher, search), notes)


def _restored(mean_field: Any, kept: Kept, search: Search) -> Findings:
    assert kept.findings is not None
    kept.orbitals.put_into(mean_field)
    if kept.findings.fell_back:
        set_local_backend(mean_field, None)
    mean_field.scf_summary = {}
    if search.tries_spins and not kept.findings.tried_spins:
        with fast_builds(mean_field):
            return with_rivals(mean_field, kept.findings, search)
    return kept.findings


def _from_best_start(
    mean_field: Any, search: Search, watcher: Watcher, unfinished: Kept | None, nearby: Host | None, gpu: bool
) -> Solution:
    if unfinished is not None:
        return _solved(mean_field, search, watcher, start_for(mean_field, unfinished.orbitals.by_spin), gpu)
    if nearby is not None and not gpu and not is_doubtful_beforehand(mean_field):
        if _from_nearby(mean_field, nearby, watcher):
            return Solution(mean_field, Findings(is_ordinary=True, tried_spins=True))
        watcher = Watcher(watcher.keep)  # as if nothing had been at hand, so that the order of frames decides nothing
    return _solved(mean_field, search, watcher, None, gpu)


def _locally(
    mean_field: Any, search: Search, watcher: Watcher, unfinished: Kept | None, nearby: Host | None
) -> Solution:
    start = None if is_doubtful_beforehand(mean_field) else nearby
    if unfinished is not None:
        start = start_for(mean_field, unfinished.orbitals.by_spin)
    return Solution(mean_field, solve_locally(mean_field, start, watcher, search))


def run_scf(
    mean_field: Any,
    search: Search,
    keeper: Keeper,
    recalled: tuple[Kept | None, str] = (None, ""),
    nearby: Host | None = None,
    gpu: bool = False,
) -> Solution:
    """Solve a PySCF object, and keep the solution.

    recalled: what is kept of this very SCF, finished or not, and where.
    nearby: a density matrix from a neighbouring frame, or from the fragments.
    """
    kept, place = recalled
    keeper.start()
    if kept is not None and kept.findings is not None:
        findings = _restored(mean_field, kept, search)
        if keeper.checkpoint or findings is not kept.findings:
            keeper.keep(kept.orbitals, findings, was_resumed=findings is not kept.findings)
        return Solution(mean_field, findings, (f"the SCF was taken from {place}",))
    if local_backend_of(mean_field):
        solution = _locally(mean_field, search, Watcher(keeper.keep_draft), kept, nearby)
    else:
        with fast_builds(mean_field):
            solution = _from_best_start(mean_field, search, Watcher(keeper.keep_draft), kept, nearby, gpu)
    without_ghost_dispersion(solution.mean_field)
    keeper.keep(Orbitals.of(solution.mean_field), solution.findings, was_resumed=kept is not None)
    if kept is None:
        return solution
    return replace(solution, notes=(f"the SCF went on from the unfinished one in {place}", *solution.notes))
