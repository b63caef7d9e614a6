"""Ctrl-C that ends a command at once, though Python acts on it only between calls that may take minutes."""

import gc
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

_GRACE = 1.5  # seconds for Python to take the interrupt up itself, and clean up in its own way


def _remove_temporary_files() -> None:
    """Remove the files that Python would at a normal end. PySCF's integrals may fill many gigabytes."""
    for each in gc.get_objects():
        if type(each) is tempfile._TemporaryFileWrapper:
            with suppress(OSError):
                os.unlink(each.name)


def _watch(signals: socket.socket, taken_up: threading.Event, stop: Callable[[], NoReturn]) -> None:
    while numbers := signals.recv(64):
        if signal.SIGINT in numbers and not taken_up.wait(_GRACE):
            _remove_temporary_files()
            stop()
        taken_up.clear()


@contextmanager
def prompt_interrupts(stop: Callable[[], NoReturn]) -> Iterator[None]:
    """Call `stop` from another thread if Ctrl-C finds the main one deep in a library. Main thread only."""
    taken_up = threading.Event()

    def interrupt(*_: object) -> NoReturn:
        taken_up.set()
        raise KeyboardInterrupt

    with ExitStack() as undo:
        signals, wakeup = socket.socketpair()
        undo.enter_context(signals)
        watcher = threading.Thread(target=_watch, args=(signals, taken_up, stop), daemon=True)
        watcher.start()
        undo.callback(watcher.join)
        undo.enter_context(wakeup).setblocking(False)
        undo.callback(wakeup.shutdown, socket.SHUT_WR)  # a forked process may hold it open too
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(wakeup.fileno()))
        undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        yield
