"""Large temporary arrays, which spill to a nameless file when memory runs short."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np
from pyscf import lib

from ..errors import OutputError, one_line


class Scratch:
    """Arrays in memory while the allowance lasts, then in a file."""

    def __init__(self, allowance: float) -> None:
        self.allowance = allowance
        self.in_memory = 0.0
        self._file: h5py.File | None = None
        self._undeleted: str | None = None

    def empty(self, rows: int, columns: int) -> Any:
        size = 8 * rows * columns
        if not size or self.in_memory + size <= self.allowance:
            self.in_memory += size
            return np.empty((rows, columns))
        if self._file is None:
            descriptor, path = tempfile.mkstemp(prefix="gpu_hirsh-", dir=lib.param.TMPDIR)
            try:
                self._file = h5py.File(path, "w")
            finally:
                # With no name, the file goes when the process does, however that ends.
                os.close(descriptor)
                try:
                    os.unlink(path)
                except PermissionError:  # Windows deletes no open file
                    self._undeleted = path
        return self._file.create_dataset(str(len(self._file)), (rows, columns), "f8")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        if self._undeleted is not None:
            with suppress(OSError):
                os.unlink(self._undeleted)


@contextmanager
def scratch(allowance: float) -> Iterator[Scratch]:
    space = Scratch(allowance)
    try:
        try:
            yield space
        finally:
            space.close()
    except OSError as error:
        raise OutputError(
            f"scratch files in {lib.param.TMPDIR} failed ({one_line(error)}): "
            "set PYSCF_TMPDIR to a disk with room, or raise max_memory"
        ) from error
