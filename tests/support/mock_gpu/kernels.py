"""Builds whatever CuPy would hand to NVRTC with g++ instead, and runs it."""

import ctypes
import hashlib
import os
import re
import subprocess
from pathlib import Path

from tests.support.emulator import HEADER

# Our kernels run with all their threads. CuPy's own all stride over their work, so one thread can do it all.
ONE_THREAD = """
#include <assert.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <utility>
#define __global__
#define __device__
#define __host__
#define __shared__
#define __forceinline__ inline
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __popc __builtin_popcount
#define __popcll __builtin_popcountll
#define __syncthreads()
template <class T> T min(T a, T b) { return b < a ? b : a; }
template <class T> T max(T a, T b) { return b > a ? b : a; }
constexpr struct { unsigned x; } threadIdx{0}, blockIdx{0}, blockDim{1}, gridDim{1};
template <class... Parameters> void emulate(void (*kernel)(Parameters...), const unsigned *, void **arguments)
{
    [&]<size_t... n>(std::index_sequence<n...>) { kernel(*(Parameters *)arguments[n]...); }(
        std::index_sequence_for<Parameters...>{});
}
"""
ENTRY = """
template <class... Parameters> const long *sizes_of(void (*)(Parameters...))
{
    static const long sizes[] = {sizeof(Parameters)..., 0};
    return sizes;
}
extern "C" const long *sizes() { return sizes_of(KERNEL); }
extern "C" void launch(const unsigned *shape, void **arguments) { emulate(KERNEL, shape, arguments); }
"""


def build(text, folder, *flags):
    """Kept by content, so that later runs and other processes find it."""
    path = Path(folder) / f"{hashlib.sha256((text + HEADER.read_text()).encode()).hexdigest()[:24]}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        command = ["g++", "-std=c++20", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-fno-gnu-unique", *flags]
        done = subprocess.run([*command, "-x", "c++", "-", "-o", partial], input=text, text=True, capture_output=True)
        assert not done.returncode, done.stderr[:3000]
        partial.rename(path)
    return str(path)


def _for_one_thread(source):
    source = re.sub(r'#include ["<]cupy/(complex|atomics|math_constants)\.\w+[">]', "", source)
    if threads := re.search(r"_sdata_raw\[(\d+)", source):  # a reduction, which has its block's shape written in
        head, body = source[: threads.start()], source[threads.start() :]
        source = head + re.sub(rf"\b(_block_stride|{threads[1]})\b", "1", body)
    return ONE_THREAD + source


class Kernel:
    def __init__(self, source, name, folder, includes):
        self.source, self.name, self.folder, self.includes, self.library = source, name, folder, includes, None

    def _load(self):
        entry = ENTRY.replace("KERNEL", self.name)
        if "cupy/carray" in self.source:
            path = build(
                _for_one_thread(self.source) + entry, self.folder, "-O1", "-w", "-fpermissive", "-I", self.includes
            )
        else:
            path = build(f'#include "{HEADER}"\n{self.source}{entry}', self.folder, "-O2")
        self.library = ctypes.CDLL(path)
        self.library.sizes.restype = ctypes.POINTER(ctypes.c_long)
        self.sizes = list(iter(iter(self.library.sizes()).__next__, 0))

    def bound(self, shape, arguments):
        """A launch that can run later: the driver copies the arguments at once."""
        if self.library is None:
            self._load()
        pointers = (ctypes.c_void_p * len(self.sizes)).from_address(arguments)
        copies = [
            ctypes.create_string_buffer(ctypes.string_at(at, size), size) for at, size in zip(pointers, self.sizes)
        ]
        return lambda: self.library.launch(
            (ctypes.c_uint * 3)(*shape), (ctypes.c_void_p * len(copies))(*map(ctypes.addressof, copies))
        )
