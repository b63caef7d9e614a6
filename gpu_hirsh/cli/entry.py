"""The gpu-hirsh command. Results go to standard output; progress, warnings and errors to standard error."""

import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from ..errors import GpuHirshError, GpuHirshWarning
from ..support.text_files import remove_drafts
from .messages import tell

_INTERRUPTED = 130


def _may_catch_interrupts() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _stop_now(*_: object) -> NoReturn:
    remove_drafts()
    tell("error", "interrupted")
    os._exit(_INTERRUPTED)


def _parse(argv: Sequence[str] | None) -> Namespace:
    """Load the commands, and read the command line.

    Loading the libraries takes a second, and some turn Ctrl-C into errors of their own, so meanwhile it ends the
    process at once.
    """
    may_catch = _may_catch_interrupts()
    if may_catch:
        signal.signal(signal.SIGINT, _stop_now)
    try:
        from .parser import parse
    finally:
        if may_catch:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    return parse(sys.argv[1:] if argv is None else list(argv))


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = _parse(argv)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")  # a title may not fit the terminal's encoding
        if argv is None and _may_catch_interrupts():  # a caller that gives the words keeps its process as it is
            # These need PySCF, which is loaded by now.
            from ..support.machine import keep_to_quota
            from .interrupts.guard import guard_against_delay

            keep_to_quota()
            with suppress(OSError):
                guard_against_delay(_stop_now)
        with warnings.catch_warnings():
            warnings.simplefilter("always", GpuHirshWarning)
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            return int(arguments.action(arguments) or 0)
    finally:
        if sys.stdout:
            sys.stdout.flush()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these words, or with the process's own, and return its exit status."""
    try:
        return _run(argv)
    except GpuHirshError as error:
        tell("error", error)
    except MemoryError:
        tell("error", "out of memory: lower --max-memory so that the work is blocked to fit")
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return _INTERRUPTED
    except OSError as error:
        if sys.stdout is sys.__stdout__:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again as it exits
        if isinstance(error, BrokenPipeError):
            return 141
        tell("error", f"{error.filename or 'the output cannot be written'}: {error.strerror or error}")
    return 1
