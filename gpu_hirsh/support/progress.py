"""Progress bars: on standard error, only on a terminal, only once a stage has proved slow."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def progress(description: str, steps: Iterable[Any] | None = None, total: float | None = None) -> tqdm:
    known = total is not None or hasattr(steps, "__len__")
    layout = _FORMAT if known else "{desc}: step {n} [{elapsed}]"
    return tqdm(steps, description, total, leave=False, disable=None, delay=1, bar_format=layout)
