"""The memory that this process can still get, and the cores that it may use.

Dask reads the same limits, but is not always installed, and does not tell how much of the memory is taken.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pyscf import lib
from threadpoolctl import threadpool_limits

from .arrays import MEGABYTE

_PYSCF_DEFAULT = 4000  # megabytes
_SHARE = 0.8  # of what is free; the rest is for the page cache and other processes
_LEAST_SHARE = 500  # megabytes, with which a small molecule still runs
# In cgroups 2 and 1: the files of the limits and of the use, and the entries of the file cache, which can be given up.
_MEMORY_FILES = (
    (("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file")),
    (("memory.limit_in_bytes",), "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
)


def _entry(path: Path, key: str) -> float:
    return next((float(line.split()[1]) for line in path.read_text().splitlines() if line.split()[0] == key), 0.0)


def _cgroup_folders(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of those above it.

    A scheduler's limit is often on a group above the process's own. A container sees its own as the top one.
    """
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top = root / "sys/fs/cgroup" / (controller if controllers else "")
            yield from (top / level.relative_to("/") for level in (Path(group), *Path(group).parents))


def _in_cgroups(root: Path) -> Iterator[float]:
    """Yield the bytes that each limit of a control group still allows."""
    for folder in _cgroup_folders(root, "memory"):
        for limits, used, caches in _MEMORY_FILES:
            for limit in limits:
                with suppress(OSError, ValueError):  # no limit is written as "max"
                    room = float((folder / limit).read_text()) - float((folder / used).read_text())
                    yield room + sum(_entry(folder / "memory.stat", cache) for cache in caches)


def _quotas(root: Path) -> Iterator[int]:
    """Yield the cores' worth of time that each control group allows."""
    for folder in _cgroup_folders(root, "cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):  # no quota is "max", or -1
                quota, period = map(float, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def free_bytes(root: Path = Path("/")) -> float | None:
    """Return the least memory that the machine, the cgroups and `ulimit -v` leave; None if it cannot be told."""
    limits = []
    with suppress(OSError, ValueError):
        limits.append(1024 * _entry(root / "proc/meminfo", "MemAvailable:") or float("inf"))
    with suppress(OSError, ValueError):
        limits += _in_cgroups(root)
    with suppress(OSError, ValueError):  # "unlimited"
        limit = (root / "proc/self/limits").read_text().partition("Max address space")[2].split(maxsplit=1)[:1]
        limits += [float(each) - 1024 * _entry(root / "proc/self/status", "VmSize:") for each in limit]
    return min(limits) if limits and min(limits) < float("inf") else None


def default_max_memory(
    stated: float = lib.param.MAX_MEMORY, share: float = 1.0, otherwise_free: float | None = None
) -> float:
    """Return the megabytes that a job may use if the user gives no limit.

    stated: a molecule's `max_memory`, which counts if someone has set it.
    share: of the machine, for one of several workers.
    otherwise_free: bytes, for a system that does not tell us.
    """
    free = free_bytes()
    free = otherwise_free if free is None else free
    if stated != _PYSCF_DEFAULT or "PYSCF_MAX_MEMORY" in os.environ or free is None:
        return float(stated)
    usable = _SHARE * free / MEGABYTE
    return float(max(1, round(max(usable * share, min(usable, _LEAST_SHARE)))))


def usable_cores(root: Path = Path("/")) -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    with suppress(OSError, ValueError):
        limits += _quotas(root)
    return min(limits)


def keep_to_quota() -> None:
    """Start no more threads than a container has cores for. OpenMP and BLAS count those of the whole machine."""
    if "OMP_NUM_THREADS" not in os.environ and lib.num_threads() > (cores := usable_cores()):
        threadpool_limits(cores)
