"""The memory that this process can still get."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pyscf import lib

from .arrays import MEGABYTE

_PYSCF_DEFAULT = 4000  # megabytes
_SHARE = 0.8  # of what is free; the rest is for the page cache and other processes
# For each version of cgroups: its folder, the files of the limit and the use, and the cache that can be given up.
_CGROUPS = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _entry(path: Path, key: str) -> float:
    return next((float(line.split()[1]) for line in path.read_text().splitlines() if line.split()[0] == key), 0.0)


def _in_cgroups(root: Path) -> Iterator[float]:
    """Yield the bytes that each control group above this process still allows.

    A scheduler's limit is often on a group above the process's own. A container sees its own as the top one.
    """
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        for name in _CGROUPS.keys() & set(controllers.split(",")):
            top, limit, used, cache = _CGROUPS[name]
            for level in (Path(group), *Path(group).parents):
                folder = root / "sys/fs/cgroup" / top / level.relative_to("/")
                with suppress(OSError, ValueError):  # no limit is written as "max"
                    room = float((folder / limit).read_text()) - float((folder / used).read_text())
                    yield room + _entry(folder / "memory.stat", cache)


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


def default_max_memory(stated: float = lib.param.MAX_MEMORY, share: float = 1.0) -> float:
    """Return the megabytes that a job may use if the user gives no limit.

    stated: a molecule's `max_memory`, which counts if someone has set it.
    share: of the machine, for one of several workers.
    """
    if stated != _PYSCF_DEFAULT or "PYSCF_MAX_MEMORY" in os.environ or (free := free_bytes()) is None:
        return float(stated)
    usable = _SHARE * free / MEGABYTE
    return float(max(1, round(max(usable * share, min(usable, _PYSCF_DEFAULT)))))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
