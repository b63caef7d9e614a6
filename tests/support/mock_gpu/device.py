"""A GPU as the CUDA runtime shows it: finite memory, streams and events, and counts of all that is asked of it.

Device memory is host memory, and holds NaN when fresh. One kind of stream works as early as it may and the other as
late as it may, so that a missing wait between them gives a wrong result.
"""

import ctypes
import mmap
import time
from collections import Counter, defaultdict, deque
from contextlib import contextmanager

DEFAULT_STREAM = 0
TO_DEVICE, TO_HOST = 1, 2


class Device:
    def __init__(self):
        self.blocks, self.pinned, self.handles = {}, {}, 16
        self.queues, self.marks = defaultdict(deque), {}
        self.configure(devices=0)

    def configure(self, *, devices=1, memory=2**31, claims_free=None, late="side", poisons=True):
        """claims_free: what it reports, as if another process then took the rest. late: "side" or "default" streams."""
        self.drain()
        self.devices, self.memory, self.claims_free, self.late, self.poisons = (
            devices,
            memory,
            claims_free,
            late,
            poisons,
        )
        self.current, self.driver, self.faults, self.touched = 0, 12090, [], set()
        self.counts, self.launches, self.downloads = Counter(), Counter(), []
        self.skips = lambda name: False  # kernels, products and copies that are counted but not carried out
        self.seconds = 0.0  # of processor time, spent in doing the device's work

    @property
    def used(self):
        return sum(map(len, self.blocks.values()))

    @contextmanager
    def own_time(self):
        start = time.process_time()
        yield
        self.seconds += time.process_time() - start

    def _map(self, table, size):
        block = mmap.mmap(-1, max(size, 1), flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000)  # with no reserve
        address = ctypes.addressof(ctypes.c_char.from_buffer(block))
        table[address] = block
        if self.poisons:
            ctypes.memset(address, 0xFF, size)
        return address

    def allocate(self, size):
        """Zero if there is no room."""
        self.touched.add(self.current)
        if self.used + size > self.memory:
            self.counts["refusals"] += 1
            return 0
        address = self._map(self.blocks, size)
        self.counts["peak"] = max(self.counts["peak"], self.used)
        return address

    def pin(self, size, _flags):
        address = self._map(self.pinned, size)
        self.counts["pinned peak"] = max(self.counts["pinned peak"], sum(map(len, self.pinned.values())))
        return address

    def release(self, address):
        self.drain()  # as cudaFree does
        self.counts["releases"] += address in self.blocks
        with self.own_time():
            (self.blocks if address in self.blocks else self.pinned).pop(address).close()

    def is_pinned(self, address):
        return any(start <= address < start + len(block) for start, block in self.pinned.items())

    def new_handle(self, *_):
        self.handles += 8
        return self.handles

    def is_late(self, stream):
        return (stream <= 2) == (self.late == "default")  # 1 and 2 name the default stream too

    def submit(self, stream, name, work):
        if self.skips(name):
            return
        self.queues[stream if stream > 2 else DEFAULT_STREAM].append(work)
        if not self.is_late(stream):
            self.drain(stream)

    def drain(self, stream=None, until=None):
        for queue in list(self.queues.values()) if stream is None else [self.queues[stream if stream > 2 else 0]]:
            while queue and (until is None or not until):
                before, start = self.seconds, time.process_time()
                queue.popleft()()
                self.seconds = before + time.process_time() - start

    def wait(self, stream=None):
        self.counts["waits"] += 1
        self.drain(stream)

    def record(self, event, stream):
        self.marks[event] = stream, (reached := [])
        self.submit(stream, "event", lambda: reached.append(True))

    def reach(self, event):
        """Also cudaEventQuery: a device may well have got that far."""
        if event in self.marks:
            self.drain(*self.marks[event])
        return 0

    def wait_for_event(self, event):
        self.counts["waits"] += 1
        self.reach(event)

    def stream_waits(self, stream, event, *_):
        mark = self.marks[event]
        self.submit(stream, "event", lambda: self.drain(*mark))

    def copy(self, target, source, size, kind, stream=DEFAULT_STREAM):
        self.counts[{TO_DEVICE: "bytes up", TO_HOST: "bytes down"}.get(kind, "bytes within")] += size
        if kind == TO_HOST:
            self.downloads.append(size)
            self.drain(stream)
            with self.own_time():
                ctypes.memset(target, 0, size) if self.skips("download") else ctypes.memmove(target, source, size)
            return
        if kind == TO_DEVICE and stream > 2 and self.is_pinned(source):
            self.counts["bytes up, beside the work"] += size
        elif kind == TO_DEVICE and not self.is_pinned(source):
            source = ctypes.string_at(source, size)  # the driver takes pageable memory at once
        self.submit(stream, "copy", lambda: ctypes.memmove(target, source, size))

    def copy_and_wait(self, *arguments):
        self.copy(*arguments)
        self.wait(DEFAULT_STREAM)

    def fill(self, target, value, size, stream=DEFAULT_STREAM):
        self.submit(stream, "fill", lambda: ctypes.memset(target, value, size))
