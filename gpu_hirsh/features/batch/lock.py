"""Keeps a batch's folder to one run. The system holds the lock, and drops it however the process ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...errors import OutputError, UnsupportedError, warn_caller

_NAME = ".lock"


@dataclass(frozen=True)
class Lock:
    path: Path
    descriptor: int

    @property
    def is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self.descriptor), self.path.stat())
        except OSError:
            return False

    def check(self) -> None:
        if not self.is_in_place:
            raise OutputError(
                f"{self.path.parent}: was deleted or moved while the batch ran; a rerun does what the folder lacks"
            )


def _acquire(lock: Lock) -> None:
    import fcntl  # Windows has none

    folder = lock.path.parent
    try:
        fcntl.flock(lock.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OutputError(f"{folder}: another batch is running in it: wait for that, or name another folder") from None
    except OSError as error:
        warn_caller(f"{folder} cannot be locked ({error.strerror}), so take care to run no other batch in it")


@contextmanager
def locked(folder: Path) -> Iterator[Lock]:
    """Make the folder if need be, and hold it. Raises OutputError if another run does."""
    if sys.platform == "win32":
        raise UnsupportedError("batches do not run on Windows itself: use WSL")
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = Lock(folder / _NAME, os.open(folder / _NAME, os.O_RDWR | os.O_CREAT, 0o666))
        except OSError as error:
            raise OutputError(f"{folder}: cannot be made into a batch's folder: {error.strerror}") from error
        try:
            _acquire(lock)
            if not lock.is_in_place:  # a run that has just ended has removed it
                continue
            try:
                yield lock
                return
            finally:
                with suppress(OSError, OutputError):
                    lock.check()
                    lock.path.unlink()
        finally:
            os.close(lock.descriptor)
