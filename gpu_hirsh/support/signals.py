"""Acting on signals for a while, without taking them from a program that has its own plans for them."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def catching(numbers: Iterable[int], handler: Callable[[int, object], object]) -> Iterator[None]:
    """Give the handler those of these signals that nothing handles or ignores yet. Only the main thread can."""
    is_main = threading.current_thread() is threading.main_thread()
    caught = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
