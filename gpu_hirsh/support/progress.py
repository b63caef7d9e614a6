"""Progress, on standard error: a bar on a terminal, or else a plain line now and then. A short job shows neither."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from ..errors import printable

LINE_SECONDS = 20.0  # between plain lines, and before the first; later a tenth of the time so far
_TICK = 1.0  # seconds
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_PLAIN_BAR = "{desc}: {percentage:.0f}%"


@dataclass
class _Log:
    """The plain lines of one job. tqdm writes to it as to a terminal, and most of that is dropped."""

    started: float
    last_line: float
    has_announced: bool = False

    def write(self, text: str) -> None:
        now = time.monotonic()
        if text.strip() and now - self.last_line >= LINE_SECONDS * max(1.0, (now - self.started) / 200):
            self.last_line = now
            say(f"{text.strip()} [{tqdm.format_interval(now - self.started)}]")

    def flush(self) -> None:
        """Do nothing, as each line is flushed when it is written."""


_log: ContextVar[_Log | None] = ContextVar("log", default=None)
_subject: ContextVar[str] = ContextVar("subject", default="")


@contextmanager
def watched_job() -> Iterator[None]:
    """Enclose a job that a user waits for. A batch's workers have none, and so write no lines."""
    now = time.monotonic()
    token = _log.set(_log.get() or _Log(now, now))
    try:
        yield
    finally:
        _log.reset(token)


@contextmanager
def working_on(subject: str) -> Iterator[None]:
    """Name what the enclosed stages belong to, such as "fragment 2 of 3"."""
    token = _subject.set(f"{_subject.get()}{subject}: ")
    try:
        yield
    finally:
        _subject.reset(token)


def _is_switched_off() -> bool:
    return os.environ.get("GPU_HIRSH_PROGRESS", "").lower() in ("0", "off", "no") or sys.stderr is None


def say(text: str) -> None:
    """Write a line for whoever waits for the job."""
    if _log.get() is not None and not _is_switched_off():
        with suppress(OSError, ValueError):  # a full or closed standard error must not end the work
            tqdm.write(f"gpu-hirsh: {printable(text)}", file=sys.stderr)
            sys.stderr.flush()


def announce(lines: Iterable[str]) -> None:
    """Say what a job is about to do. Its later parts, such as a binding's fragments, add nothing to that."""
    log = _log.get()
    if log is not None and not log.has_announced:
        log.has_announced = True
        for line in lines:
            say(line)


def stop_announcing() -> None:
    """Keep the rest of the job from saying what it is about to do."""
    announce(())


def _bar(description: str, steps: Iterable[Any] | None, total: float | None, on_terminal: str, plain: str) -> tqdm:
    description = _subject.get() + description
    log = _log.get()
    if log is None or _is_switched_off():
        return tqdm(steps, description, total, disable=True)
    if sys.stderr.isatty():
        return tqdm(steps, description, total, leave=False, delay=1, miniters=1, bar_format=on_terminal)
    return tqdm(
        steps,
        description,
        total,
        leave=False,
        file=log,
        position=0,
        mininterval=min(0.1, LINE_SECONDS),
        miniters=1,
        bar_format=plain,
    )


def progress(description: str, steps: Iterable[Any] | None = None, total: float | None = None) -> tqdm:
    """Return a bar that goes through the steps, or whose `update` counts them."""
    if total is not None or hasattr(steps, "__len__"):
        return _bar(description, steps, total, _BAR, _PLAIN_BAR)
    return _bar(description, steps, None, "{desc}: step {n} [{elapsed}]", "{desc}: step {n}")


@contextmanager
def status(description: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows how far a stage has come, in words. They are repeated while one step takes long."""
    ended = threading.Event()
    with _bar(description, None, None, "{desc}{postfix} [{elapsed}]", "{desc}{postfix}") as bar:

        def show(text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update()

        def tick() -> None:
            while not ended.wait(_TICK):
                bar.update()

        ticker = threading.Thread(target=copy_context().run, args=(tick,), daemon=True)
        ticker.start()
        try:
            yield show
        finally:
            ended.set()
            ticker.join()
