"""Ends a command that a scheduler or a closed terminal stops, with one line and no half-written file."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from ...support.text_files import remove_drafts
from ..messages import tell

_SIGNALS = ("SIGTERM", "SIGHUP", "SIGXCPU")


def _stop(number: int, _: object) -> NoReturn:
    remove_drafts()
    tell("error", f"stopped by {signal.Signals(number).name}")
    os._exit(128 + number)


@contextmanager
def tidy_termination() -> Iterator[None]:
    """Only for work without long calls into a library, during which Python would not act on the signal."""
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    caught = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
