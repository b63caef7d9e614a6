"""Finds the packages, and builds the CPU kernels for each instruction set. A failed build leaves the NumPy path."""

import os
import platform
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from setuptools import Extension, find_namespace_packages, find_packages, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError

KERNELS = Path("kernels/cpu")
INSTRUCTION_SETS: dict[str, list[str]] = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mfma"]
FLAGS = ["-O3", "-g0", "-std=gnu11", "-fno-math-errno", "-fvisibility=hidden"]


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        self.parallel = None  # the builds share the names of their object files
        self.force, compile_sources = True, self.compiler.compile

        def side_by_side(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
                return list(pool.map(lambda source: compile_sources([source], **options)[0], sources))

        self.compiler.compile = side_by_side
        super().build_extensions()

    def build_extension(self, ext: Extension) -> None:
        try:
            super().build_extension(ext)
        except CCompilerError:
            # Apple's compiler has no OpenMP; one core of native code still beats NumPy.
            ext.extra_compile_args.remove("-fopenmp")
            ext.extra_link_args.remove("-fopenmp")
            super().build_extension(ext)

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []  # plain libraries for ctypes, with no module to initialise

    def get_ext_filename(self, fullname: str) -> str:
        return os.path.join(*fullname.split(".")) + ".so"  # they serve every version of Python


class WheelForAnyPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(
    packages=[
        *find_packages(include=["gpu_hirsh*"]),
        "gpu_hirsh.kernels",
        *(f"gpu_hirsh.kernels.{name}" for name in find_namespace_packages("kernels")),
    ],
    package_dir={"gpu_hirsh": "gpu_hirsh", "gpu_hirsh.kernels": "kernels"},
    cmdclass={"build_ext": BuildKernels, "bdist_wheel": WheelForAnyPython},
    ext_modules=[
        Extension(
            f"gpu_hirsh.backends.cpu._kernels_{name}",
            sources=sorted(map(str, KERNELS.rglob("*.c"))),
            depends=sorted(map(str, KERNELS.rglob("*.h"))),
            include_dirs=[str(KERNELS / "common")],
            extra_compile_args=[*FLAGS, *flags, "-fopenmp"],
            extra_link_args=["-fopenmp"],
            libraries=["m"],
            optional=True,
        )
        for name, flags in INSTRUCTION_SETS.items()
    ],
)
