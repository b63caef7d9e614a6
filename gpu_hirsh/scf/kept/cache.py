"""The cache of SCFs. It drops those that were used longest ago, to stay within its size."""

import os
import time
from contextlib import suppress
from pathlib import Path

import pyscf

from ...errors import GpuHirshError, InputError
from ...support.arrays import MEGABYTE
from ...support.cache_folder import cache_directory
from .checkpoints import Kept, read_kept, write_kept
from .key import digest

SIZE_VARIABLE = "GPU_HIRSH_SCF_CACHE_MB"
_USUAL_SIZE = 2000  # megabytes
_REVISION = 1  # raise it whenever the same job would reach another solution
_ABANDONED = 3600  # seconds after which a draft is that of a killed job


def size_limit() -> float:
    """Return the most bytes that the cache may hold. Zero switches it off."""
    text = os.environ.get(SIZE_VARIABLE) or str(_USUAL_SIZE)
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) * MEGABYTE
    raise InputError(f"{SIZE_VARIABLE} must be a number of megabytes, or 0 for no cache, not {text!r}")


def scf_folder() -> Path:
    return cache_directory() / "scf"


def _entry(key: str) -> Path:
    return scf_folder() / f"{digest([key, _REVISION, pyscf.__version__])[:40]}.chk"


def recall(key: str) -> Kept | None:
    """Return the SCF of this key. A damaged entry is only a miss."""
    with suppress(OSError, GpuHirshError, RuntimeError):
        kept = read_kept(_entry(key)) if size_limit() and _entry(key).is_file() else None
        if kept is not None and kept.key == key:
            with suppress(OSError):
                _entry(key).touch()
            return kept
    return None


def _trim() -> None:
    room = size_limit()
    files = {path: path.stat() for path in scf_folder().iterdir()}
    for path in sorted(files, key=lambda each: -files[each].st_mtime_ns):
        if path.suffix == ".chk":
            room -= files[path].st_size
            if room < 0:
                path.unlink(missing_ok=True)
        elif ".chk" in path.name and time.time() - files[path].st_mtime > _ABANDONED:
            path.unlink(missing_ok=True)


def remember(kept: Kept) -> None:
    if kept.orbitals.coefficients.nbytes < size_limit():
        with suppress(OSError, GpuHirshError, RuntimeError):  # a full or read-only home costs time, not the result
            scf_folder().mkdir(parents=True, exist_ok=True)
            write_kept(_entry(kept.key), kept)
            _trim()
