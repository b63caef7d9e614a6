"""Where things lie in a batch's folder."""

import csv
import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SUMMARY = "summary.csv"
MOST_ON_TOP = 10_000  # results; further ones are spread over 256 folders within MORE
MORE = "more"
SUPERSEDED = "superseded"


def spread(folder: Path, name: str) -> Path:
    return folder / hashlib.sha256(os.fsencode(name)).hexdigest()[:2] / name


def origin(path: Path, frame: int | None) -> str:
    """Return the tag by which a result knows its input and frame."""
    return hashlib.sha256(os.fsencode(f"{path.resolve()}:{frame}")).hexdigest()[:8]


def json_files(folder: Path) -> Iterator[Path]:
    with os.scandir(folder) as entries:
        yield from (folder / e.name for e in entries if e.name.endswith(".json") and not e.name.startswith("."))


def result_files(folder: Path) -> Iterator[Path]:
    """Yield the results' files in a batch's folder, in no order."""
    for each in (folder, *folder.glob(f"{MORE}/[0-9a-f][0-9a-f]/")):
        yield from json_files(each)


def by_name(path: Path) -> list[Any]:
    """Return a key that sorts scan-9999 before scan-10000."""
    return [float(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"(\d+(?:\.\d+)?)", path.stem))]


def failures(folder: Path) -> Iterator[dict[str, str]]:
    """Yield the rows of the last run's summary that failed."""
    if (folder / SUMMARY).is_file():
        with (folder / SUMMARY).open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            lines = (line.replace("\0", "") for line in stream)
            yield from (row for row in csv.DictReader(lines) if row.get("status") == "failed")
