"""How many threads and how much memory one task may take, beside the others that run in the same place."""

import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

from pyscf import lib

from ....support.arrays import MEGABYTE
from ....support.machine import default_max_memory, usable_cores

_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")
_OF_WORKERS_LIMIT = 0.8  # beyond this, Dask pauses a worker, and soon kills it


@dataclass(frozen=True)
class Allowance:
    threads: int
    share: float  # of the free memory


def available_cores() -> int:
    from dask.system import cpu_count

    return int(min(usable_cores(), cpu_count()))


def local_cores(workers: int | None) -> int:
    """Return the cores that local workers divide: as many as OMP_NUM_THREADS allows, but one for each worker."""
    cores = available_cores()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    # PySCF's own count is always one where it has no OpenMP, as on macOS.
    threads = lib.num_threads() if lib.num_threads() > 1 else int(asked) if asked.isdecimal() else cores
    return max(1, min(cores, max(threads, workers or 1)))


def _place() -> tuple[int, object]:
    """On a worker, return the cores that it may use, and what it has in common with all others that use the same."""
    if not hasattr(os, "sched_getaffinity"):
        return available_cores(), None
    allowed = tuple(sorted(os.sched_getaffinity(0)))
    cores = available_cores()
    granted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdecimal():  # a cluster need not confine a job to its cores
        cores = min(cores, int(granted))
    is_confined = cores < (os.cpu_count() or 1)
    return cores, (allowed, *(os.environ.get(name) for name in _JOB_VARIABLES if is_confined))


def on_cluster(client: Any) -> Allowance | None:
    """Divide each job's cores among the tasks that can run in it at once. Returns None if no worker is there yet."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    places = {}
    tasks = Counter[tuple[str, str]]()
    for address, (cores, shared) in client.run(_place).items():
        if address in workers:
            place = workers[address]["host"], repr(shared)
            places[place] = cores
            tasks[place] += workers[address]["nthreads"]
    if not places:
        return None
    return Allowance(max(1, min(cores // tasks[place] for place, cores in places.items())), 1 / max(tasks.values()))


def of_this_worker(worker: Any, allowance: Allowance | None) -> tuple[int, float]:
    """Return a task's threads and megabytes. Without an allowance, the worker's own thread count decides."""
    import psutil  # comes with Dask

    cores = available_cores()
    if allowance is None:
        threads = max(1, min(lib.num_threads(), cores // worker.state.nthreads))
        allowance = Allowance(threads, threads / cores)
    memory = default_max_memory(share=allowance.share, otherwise_free=psutil.virtual_memory().available)
    if limit := worker.memory_manager.memory_limit:
        room = _OF_WORKERS_LIMIT * limit - psutil.Process().memory_info().rss
        memory = min(memory, max(room, limit / 4) / worker.state.nthreads / MEGABYTE)
    return min(allowance.threads, cores), round(memory)
