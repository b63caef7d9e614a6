"""Puts the command's process under the watcher, for the rest of its life."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from pyscf import lib

from . import watcher


def _private_scratch() -> str:
    """Send PySCF's scratch files, which may fill many gigabytes, into a folder of their own."""
    with suppress(OSError):  # whoever needs that disk will say what is wrong with it
        lib.param.TMPDIR = tempfile.mkdtemp(prefix="gpu_hirsh-", dir=lib.param.TMPDIR)
        return str(lib.param.TMPDIR)
    return ""


def guard_against_delay(stop: Callable[[], NoReturn]) -> None:
    """Have `stop` called from another thread if Ctrl-C finds the main one deep in a library."""
    if os.name != "posix":
        return
    signals_out, signals_in = os.pipe()
    verdict_out, verdict_in = os.pipe()
    words = [sys.executable, "-I", "-S", watcher.__file__, str(os.getpid()), _private_scratch()]
    process = subprocess.Popen(words, stdin=signals_out, stdout=verdict_in, start_new_session=True)
    os.close(signals_out)
    os.close(verdict_in)
    os.set_blocking(signals_in, False)

    def interrupt(*_: object) -> NoReturn:
        with suppress(OSError):
            os.write(signals_in, watcher.ACTED)
        raise KeyboardInterrupt

    def await_verdict() -> None:
        if os.read(verdict_out, 1):
            stop()
        process.wait()

    signal.set_wakeup_fd(signals_in, warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=await_verdict, daemon=True).start()
