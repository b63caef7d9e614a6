"""Ends a command that a scheduler or a closed terminal stops, with one line and no half-written file."""

import os
import signal
from contextlib import AbstractContextManager
from typing import NoReturn

from ...support.signals import catching
from ...support.text_files import remove_drafts
from ..messages import tell

_SIGNALS = ("SIGTERM", "SIGHUP", "SIGXCPU")


def _stop(number: int, _: object) -> NoReturn:
    remove_drafts()
    tell("error", f"stopped by {signal.Signals(number).name}")
    os._exit(128 + number)


def tidy_termination() -> AbstractContextManager[None]:
    """Only for work without long calls into a library, during which Python would not act on the signal."""
    return catching([getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)], _stop)
