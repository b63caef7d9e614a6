"""Builds the product's own .cu source against cuda_on_cpu.h, and runs single launches of it under a sanitizer."""

import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np

HEADER = Path(__file__).with_name("cuda_on_cpu.h")


class SanitizedEmulator:
    """Each launch in a process of its own, on real threads."""

    def __init__(self, folder, sanitizers):
        self.folder, self.built = folder, {}
        self.flags = (
            "-O1",
            "-g1",
            "-pthread",
            "-DREAL_THREADS",
            f"-fsanitize={sanitizers}",
            "-fno-sanitize-recover=all",
        )
        # Older sanitizer runtimes clash with the address randomisation of newer kernels.
        fixed = ["setarch", platform.machine(), "-R"]
        works = shutil.which("setarch") and not subprocess.run([*fixed, "true"], capture_output=True).returncode
        self.prefix = fixed if works else []
        # The header is most of each build, so it is compiled once.
        (folder / "all.h").write_text(f'#include "{HEADER}"\n')
        subprocess.run(["g++", "-std=c++20", *self.flags, "-x", "c++-header", folder / "all.h"], check=True)

    def build(self, source, name):
        if source not in self.built:
            path = self.folder / f"{name}-{len(self.built)}"
            text = f'#include "{self.folder / "all.h"}"\n{source}\nint main() {{ return replay({name}); }}\n'
            subprocess.run(
                ["g++", "-std=c++20", *self.flags, "-x", "c++", "-", "-o", path], input=text, text=True, check=True
            )
            self.built[source] = path
        return self.built[source]

    def raw_kernel(self, source, name, **_):
        """In place of CuPy's RawKernel, so that each array has an allocation of its exact size."""

        def launch(grid, block, arguments):
            copies = [value.get() if hasattr(value, "get") else value for value in arguments]
            self.run(self.build(source, name), (*grid, *block), copies)
            for value, copy in zip(arguments, copies):
                if hasattr(value, "get") and value.size:
                    value.set(copy)

        launch.compile = lambda: None
        return launch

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
