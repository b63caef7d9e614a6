"""A small process that ends the command if that does not act on Ctrl-C, and removes its scratch folder after it.

It reads the numbers of the command's signals from standard input, and a zero once the command has acted on one. A
thread could not do this, as SciPy's linear algebra holds Python's lock. It is run as a script, with no other package.
"""

import os
import select
import shutil
import signal
import sys
from contextlib import suppress

ACTED = b"\0"
_GRACE = 1.5  # seconds


def _has_news() -> bool:
    return bool(select.select([0], [], [], _GRACE)[0])


def watch(command: int, scratch: str) -> None:
    """Watch the process of this number until it ends, and then remove the folder."""
    while signals := os.read(0, 64):
        if signals[-1] != signal.SIGINT or _has_news():
            continue
        with suppress(OSError):
            os.write(1, b"!")  # a thread of the command now ends it in the usual way, if it can run at all
            if not _has_news():
                os.kill(command, signal.SIGTERM)
                os.write(2, b"gpu-hirsh: error: interrupted\n")
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    watch(int(sys.argv[1]), sys.argv[2])
