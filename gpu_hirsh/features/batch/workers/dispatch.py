"""Keeps a Dask cluster fed from a stream of tasks, and hands back what becomes of each."""

import queue
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ....errors import BackendError, import_extra, one_line
from ..tasks import Task
from .cluster import replace_worker
from .worker import KILLED, Parcel, SpoiledWorkerError, process

_MOST_BYTES_IN_FLIGHT = 2**30
_LEAST_BYTES = 2**20  # that any task counts as
_MOST_BLAMES = 3  # by Dask, which also blames the tasks that were only waiting on a worker when it died
PATIENCE = 30.0  # seconds, for another worker to come once the last has gone
_SLOTS = 2**16

Outcome = tuple[Task, str | None, str | None]  # with the result's JSON, or why there is none


class ClusterLostError(BackendError):
    """Nothing more can be run."""


class Dispatcher:
    def __init__(self, client: Any, pack: Callable[[Task], Parcel]) -> None:
        self._client = client
        self._pack = pack
        self._run = f"gpu_hirsh-{secrets.token_hex(8)}"
        self._running: dict[Any, tuple[Task, int]] = {}
        self._finished = queue.SimpleQueue[Any]()
        self._bytes = 0
        self._blames = Counter[int]()
        self._last_seen = time.monotonic() if client.nthreads() else None  # a worker

    @property
    def unfinished(self) -> list[Task]:
        return [task for task, _ in self._running.values()]

    def _submit(self, task: Task) -> Iterator[Outcome]:
        try:
            parcel = self._pack(task)
        except OSError as error:
            yield task, None, f"cannot be read: {error.strerror}"
            return
        size = max(_LEAST_BYTES, len(parcel.content) if isinstance(parcel.content, bytes) else 0)
        tally = [self._run, str(task.index % _SLOTS)]
        self._running[None] = task, size  # in case the scheduler has just gone
        future = self._client.submit(process, parcel, tally, pure=False, priority=-task.index)
        self._running[future] = self._running.pop(None)
        self._bytes += size
        future.add_done_callback(self._finished.put)

    def _next_finished(self) -> Any:
        while True:
            try:
                future = self._finished.get(timeout=1)
            except queue.Empty:
                self._check_scheduler()
                if self._client.nthreads():
                    self._last_seen = time.monotonic()
                elif self._last_seen is not None and time.monotonic() > self._last_seen + PATIENCE:
                    raise ClusterLostError("no worker is left (did an input run them out of memory?)") from None
            else:
                self._last_seen = time.monotonic()
                return future

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise ClusterLostError("the Dask scheduler went away")

    def _collect(self) -> Iterator[Outcome]:
        future = self._next_finished()
        killed = import_extra("distributed", "batch", "a batch").KilledWorker
        task, size = self._running[future]
        again = False
        try:
            text, problem = future.result()
        except SpoiledWorkerError as spoiled:
            replace_worker(self._client, spoiled.args[0])
            again = True
        except killed:
            self._blames[task.index] += 1
            text = None
            problem = KILLED
            again = self._blames[task.index] < _MOST_BLAMES
        except Exception as error:
            self._check_scheduler()
            text = None
            problem = f"the cluster could not run it ({one_line(error)})"
        del self._running[future]
        self._bytes -= size
        future.release()
        yield from self._submit(task) if again else [(task, text, problem)]

    def outcomes(self, tasks: Iterator[Task]) -> Iterator[Outcome]:
        """Run the tasks, and yield what becomes of each as it finishes."""
        try:
            for task in tasks:
                yield from self._submit(task)
                while self._bytes >= _MOST_BYTES_IN_FLIGHT or not self._finished.empty():
                    yield from self._collect()
            while self._running:
                yield from self._collect()
            self._client.set_metadata([self._run], None)
        except ClusterLostError:
            raise
        except Exception:
            self._check_scheduler()
            raise
