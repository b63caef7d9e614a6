"""Telling the user what went wrong. This module loads at once, so it imports no large library."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

from ..errors import GpuHirshError, printable


def tell(kind: str, message: object) -> None:
    with suppress(OSError):  # a full or closed standard error must not end the work
        print(f"gpu-hirsh: {kind}: {printable(str(message))}", file=sys.stderr)


def do_all(outputs: Iterable[Callable[[], None]]) -> None:
    """A finished run must not be lost to one output that fails, be it a file or a closed pipe."""
    failures: list[Exception] = []
    for output in outputs:
        try:
            output()
        except (GpuHirshError, OSError) as error:
            failures.append(error)
    failures.sort(key=lambda failure: not isinstance(failure, OSError))
    for failure in failures[1:]:
        tell("error", failure)
    if failures:
        raise failures[0]
