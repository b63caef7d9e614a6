"""The Dask client for a batch: a scheduler that the user runs, or local workers on loopback."""

import logging
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

from pyscf import lib

from ....backends.cuda.device import check_index, count_devices, import_cupy
from ....errors import BackendError, InputError, import_extra, one_line, warn_caller
from ....settings.keywords import Settings
from ....support.validation import is_integer
from .allowance import Allowance, local_cores, on_cluster

_CONNECT_SECONDS = 20
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CORES_PER_WORKER = 4
_LOCAL_CONFIG = {
    "distributed.nanny.pre-spawn-environ": {},  # or Dask sets its own thread counts, in this process too
    # These only feed a dashboard, and would interrupt each task a hundred times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


@dataclass(frozen=True)
class Workers:
    """Where a batch runs: on the user's Dask scheduler, or on so many local processes."""

    scheduler: str | None = None
    count: int | None = None  # by default one for each GPU, or for every few cores

    def __post_init__(self) -> None:
        if self.count is not None and (not is_integer(self.count) or self.count < 1 or self.scheduler):
            raise InputError("workers must be a positive number of local workers, and cannot go with a scheduler")


def visible_gpus(settings: Settings) -> list[str]:
    """List the GPUs as CUDA_VISIBLE_DEVICES names them; none if the job will not run on one.

    It only counts them: a context of this process would lock a worker out of a GPU in exclusive mode.
    """
    if settings.backend not in ("auto", "cuda"):
        return []
    try:
        count = count_devices(import_cupy())
    except BackendError:
        if settings.backend == "cuda" or settings.device is not None:
            raise
        return []
    check_index(settings.device, count)
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [name.strip() for name in listed.split(",")][:count] if listed else [str(n) for n in range(count)]
    return names if settings.device is None else [names[settings.device]]


def worker_environments(gpus: list[str], workers: int | None, tasks: int, cores: int) -> list[dict[str, str]]:
    """Return each local worker's environment. There is one for each GPU, or for every few cores."""
    count = min(workers or len(gpus) or max(1, cores // _CORES_PER_WORKER), tasks, max(cores, len(gpus)))
    threads = dict.fromkeys(_THREAD_VARIABLES, str(max(1, cores // count)))
    return [threads | ({"CUDA_VISIBLE_DEVICES": gpus[n % len(gpus)]} if gpus else {}) for n in range(count)]


def _local_cluster(distributed: Any, environments: list[dict[str, str]], folder: str) -> Any:
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # A task holds the GIL for long stretches, and keeps to max_memory by itself.
    worker = {
        **loopback,
        "nthreads": 1,
        "memory_limit": 0,
        "local_directory": folder,
        "silence_logs": logging.CRITICAL,
    }
    return distributed.SpecCluster(
        scheduler={
            "cls": distributed.Scheduler,
            "options": {**loopback, "port": 0, "worker_ttl": "100 days"},
        },
        workers={
            n: {"cls": distributed.Nanny, "options": {**worker, "env": env}} for n, env in enumerate(environments)
        },
        silence_logs=logging.CRITICAL,
    )


def replace_worker(client: Any, address: str) -> None:
    """Restart a worker. One that has no nanny to start another is only closed."""
    if info := client.scheduler_info(n_workers=-1)["workers"].get(address):
        if info["nanny"]:
            client.restart_workers([address], raise_for_error=False)
        else:
            client.retire_workers([address], close_workers=True)


def _check_installed(client: Any, scheduler: str) -> None:
    def is_missing() -> bool:  # it travels by value, and so needs nothing of ours
        from importlib.util import find_spec

        return find_spec("gpu_hirsh") is None

    lacking = [f"the Dask scheduler at {scheduler}"] if client.run_on_scheduler(is_missing) else []
    lacking += [f"the worker at {address}" for address, missing in client.run(is_missing).items() if missing]
    if lacking:
        raise BackendError(f"{lacking[0]} has no gpu_hirsh: start it from an environment in which that is installed")


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Block Ctrl-C for the threads and processes that start within. The driver alone hears it, and closes them."""
    resource_tracker.ensure_running()  # or its start would undo this
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def connect(workers: Workers, tasks: int, settings: Settings) -> Iterator[tuple[Any, Allowance | None]]:
    """Yield a Dask client, and what a task may use; None leaves that to its worker's environment.

    tasks: how many there are, or at least enough to occupy every worker.
    """
    scheduler = workers.scheduler
    distributed = import_extra("distributed", "batch", "a batch")
    with ExitStack() as stack:
        if scheduler is not None:
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise BackendError(f"no Dask scheduler answers at {scheduler} ({one_line(error)})") from error
            _check_installed(client, scheduler)
            yield client, on_cluster(client)
            return
        environments = worker_environments(visible_gpus(settings), workers.count, tasks, local_cores(workers.count))
        if len(environments) < min(workers.count or 0, tasks):
            warn_caller(f"of the {workers.count} workers, {len(environments)} are started: there are no more cores")
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gpu_hirsh-"))
        stack.enter_context(import_extra("dask", "batch", "a batch").config.set(_LOCAL_CONFIG))
        # Hidden, so that new processes do not run the user's script again; its functions travel by value.
        stack.enter_context(lib.temporary_env(sys.modules["__main__"], __file__=None, __spec__=None))
        with _deaf_to_ctrl_c():
            cluster = stack.enter_context(_local_cluster(distributed, environments, folder))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        yield client, Allowance(int(environments[0]["OMP_NUM_THREADS"]), 1 / len(environments))
