"""Builds the product's own .cu source against cuda_on_cpu.h, and runs single launches of it."""

import ctypes
import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np

HEADER = Path(__file__).with_name("cuda_on_cpu.h")


class Emulator:
    """In this process, on fibres."""

    flags = ("-O2", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-fno-gnu-unique")
    entry = (
        'extern "C" void launch(const unsigned *shape, void **arguments) { emulate(KERNEL, shape, arguments); }\n'
        'extern "C" const char *letters() { return signature(KERNEL); }\n'
    )

    def __init__(self, folder):
        self.folder, self.built = folder, {}

    def build(self, source, name):
        if source not in self.built:
            path = self.folder / f"{name}-{len(self.built)}"
            text = f'#include "{HEADER}"\n{source}\n{self.entry.replace("KERNEL", name)}'
            command = ["g++", "-std=c++20", *self.flags, "-x", "c++", "-", "-o", path]
            subprocess.run(command, input=text, text=True, check=True)
            self.built[source] = path
        return self.built[source]

    def run(self, path, shape, arguments):
        library = ctypes.CDLL(str(path))
        library.letters.restype = ctypes.c_char_p
        given = "".join(a.dtype.char.upper() if isinstance(a, np.ndarray) else a.dtype.char for a in arguments)
        assert given == library.letters().decode(), "the arguments do not have the kernel's types"
        cells = [np.array(a.ctypes.data if isinstance(a, np.ndarray) else a) for a in arguments]
        pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        library.launch((ctypes.c_uint * 3)(*shape), pointers)


class SanitizedEmulator(Emulator):
    """Each launch in a process of its own, on real threads."""

    entry = "int main() { return replay(KERNEL); }\n"

    def __init__(self, folder, sanitizers):
        super().__init__(folder)
        self.flags = (
            "-O1",
            "-g",
            "-pthread",
            "-DREAL_THREADS",
            f"-fsanitize={sanitizers}",
            "-fno-sanitize-recover=all",
        )
        # Older sanitizer runtimes clash with the address randomisation of newer kernels.
        fixed = ["setarch", platform.machine(), "-R"]
        works = shutil.which("setarch") and not subprocess.run([*fixed, "true"], capture_output=True).returncode
        self.prefix = fixed if works else []

    def run(self, path, shape, arguments):
        request = np.array(shape, np.uint32).tobytes()
        request += b"".join(np.uint64(a.nbytes).tobytes() + a.tobytes() for a in arguments)
        done = subprocess.run(
            [*self.prefix, path],
            input=request,
            capture_output=True,
            env={"ASAN_OPTIONS": "detect_leaks=0", "PATH": "/usr/bin:/bin"},
        )
        assert done.returncode == 0, done.stderr.decode()[:3000]
        position = 0
        for argument in arguments:
            reply, position = done.stdout[position : position + argument.nbytes], position + argument.nbytes
            if isinstance(argument, np.ndarray) and reply != argument.tobytes():
                argument[...] = np.frombuffer(reply, argument.dtype).reshape(argument.shape)
