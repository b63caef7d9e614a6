"""Large uploads, which overlap with the arithmetic before them; and many small transfers at once.

Two fixed pinned buffers alternate. A stream of its own copies each into a landing buffer on the device, from which the
working stream moves it on. CuPy's own upload would pin a new buffer of each size, and keep it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.arrays import Array, Host, runs_needed, slices

MOST_BUFFER_BYTES = 2**26
_MAILBOX_SLOTS = 2048  # more than a stream can hold launches


class Uploader:
    def __init__(self, xp: Any, size: int) -> None:
        """Pin two buffers of `size` bytes."""
        self.xp = xp
        self.count = size // 8
        self.turn = 0
        self.stream = xp.cuda.Stream(non_blocking=True)
        self.pinned = [
            np.frombuffer(xp.cuda.PinnedMemoryPointer(xp.cuda.PinnedMemory(size), 0), float, self.count)
            for _ in range(2)
        ]
        self.landing = [xp.empty(self.count) for _ in range(2)]
        self.arrived: list[Any] = [None, None]
        # The pool's memory may still be in use by work that is queued.
        self.moved_on = [xp.cuda.get_current_stream().record() for _ in range(2)]

    def _send(self, source: Host, target: Array) -> None:
        slot = self.turn
        self.turn = 1 - self.turn
        working = self.xp.cuda.get_current_stream()
        if self.arrived[slot] is not None:
            self.arrived[slot].synchronize()
        pinned = self.pinned[slot][: source.size]
        landing = self.landing[slot][: source.size]
        pinned.reshape(source.shape)[...] = source
        self.stream.wait_event(self.moved_on[slot])
        landing.data.copy_from_host_async(pinned.ctypes.data, pinned.nbytes, self.stream)
        self.arrived[slot] = self.stream.record()
        working.wait_event(self.arrived[slot])
        target.data.copy_from_device_async(landing.data, pinned.nbytes, working)
        self.moved_on[slot] = working.record()

    def _fill(self, source: Host, target: Array) -> None:
        if source[0].size > self.count:
            for row, target_row in zip(source, target):
                self._fill(row, target_row)
            return
        for rows in slices(len(source), self.count // source[0].size):
            self._send(source[rows], target[rows])

    def __call__(self, source: Host) -> Array:
        """Upload an array of doubles, which may have any strides."""
        target = self.xp.empty(source.shape)
        self._fill(source, target)
        return target


def upload_together(xp: Any, tables: Sequence[Host]) -> list[Array]:
    """Send tables of integers in one transfer. They arrive as int32."""
    if not tables:
        return []
    flat = xp.asarray(np.concatenate([table.ravel() for table in tables], dtype=np.int32, casting="unsafe"))
    arrived = []
    start = 0
    for table in tables:
        arrived.append(flat[start : start + table.size].reshape(table.shape))
        start += table.size
    return arrived


class Mailbox:
    """Numbers that the device sends to the host as it goes. The host can look at them at any time, without waiting."""

    def __init__(self, xp: Any, blank: float) -> None:
        """blank: what stands for a number that has not come."""
        self._xp = xp
        self.numbers = np.frombuffer(xp.cuda.alloc_pinned_memory(8 * _MAILBOX_SLOTS), float, _MAILBOX_SLOTS)
        self.numbers[:] = blank
        self._sent = 0

    def send(self, number: Array) -> None:
        """Queue a double's transfer. It takes the place of one that was sent so long ago that it has been seen."""
        address = self.numbers.ctypes.data + 8 * (self._sent % _MAILBOX_SLOTS)
        number.data.copy_to_host_async(address, 8, self._xp.cuda.get_current_stream())
        self._sent += 1


def download_together(xp: Any, arrays: Sequence[Array]) -> list[Host]:
    """Fetch arrays through pinned memory, with one wait for all."""
    arrays = [xp.ascontiguousarray(array) for array in arrays]
    stream = xp.cuda.get_current_stream()
    starts = np.cumsum([0, *(8 * runs_needed(array.nbytes, 8) for array in arrays)]).tolist()
    pinned = np.frombuffer(xp.cuda.alloc_pinned_memory(starts[-1] + 8), np.uint8, starts[-1])
    for array, start in zip(arrays, starts):
        if array.size:
            array.data.copy_to_host_async(pinned.ctypes.data + start, array.nbytes, stream)
    stream.synchronize()
    return [
        pinned[at : at + each.nbytes].view(each.dtype).reshape(each.shape).copy() for each, at in zip(arrays, starts)
    ]
