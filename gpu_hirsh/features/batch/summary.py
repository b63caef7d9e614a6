"""A batch's summary.csv. Rows come in any order, wait in a nameless file, and are written in that of the inputs."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import OutputError
from ...output.tables import csv_bytes, csv_mark
from ...results.data import PopulationData, ResultData
from ...support.text_files import whole_file
from .folder import SUMMARY

_COLUMNS = (
    "input", "frame", "status", "output", "title", "atoms", "e_total", "e_self", "e_int", "e_promotion", "e_remainder",
    "sum_rule_residual", "warnings", "error",
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class BatchItem:
    """What became of one structure."""

    input: Path
    frame: int | None  # from 1, in a file of several
    status: str  # "done", "skipped" (done by an earlier run) or "failed"
    output: Path | None
    error: str | None


def _figures(result: PopulationData | None) -> list[Any]:
    if result is None:
        return [None] * 9
    energies: list[Any] = [None] * 5
    if isinstance(result, ResultData):
        sums = map(float, (result.e_self.sum(), result.e_int.sum() / 2, result.e_promotion.sum()))
        energies = [result.e_total, *sums, result.e_remainder]
    return [result.title, len(result.elements), *energies, result.sum_rule_residual, " | ".join(result.warnings)]


class Summary:
    def __init__(self, folder: Path, count: int, spool: IO[bytes]) -> None:
        self._folder = folder
        self._spool = spool
        # In the spool: where each item starts, and the lengths of its output's name and of its row.
        self._places = np.zeros((count, 3), np.int64)
        self._is_ascii = True

    def add(self, index: int, item: BatchItem, result: PopulationData | None) -> None:
        output = item.output and item.output.relative_to(self._folder).as_posix()
        row = csv_bytes([[str(item.input), item.frame, item.status, output, *_figures(result), item.error]])
        self._places[index] = self._spool.tell(), self._spool.write(os.fsencode(output or "")), self._spool.write(row)
        self._is_ascii &= row.isascii()

    def save(self) -> None:
        """Write the summary. Raises OutputError, and writes none, if a result that it would list is not on the disk."""
        with whole_file(self._folder / SUMMARY) as draft, draft.open("wb") as stream:
            stream.write(csv_mark(self._is_ascii) + csv_bytes([_COLUMNS]))
            for start, name_length, length in self._places:
                self._spool.seek(start)
                if not (output := self._folder / os.fsdecode(self._spool.read(name_length))).exists():
                    raise OutputError(f"{output}: was deleted while the batch ran; a rerun does what the folder lacks")
                stream.write(self._spool.read(length))
