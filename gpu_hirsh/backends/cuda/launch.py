"""The one way to launch a kernel. CuPy checks no arguments, so this does, against the kernel's source."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...support.arrays import runs_needed

THREADS = 128
OPTIONS = ("--std=c++17",)
_DTYPES = {"double": np.float64, "int": np.int32, "Index": np.int64, "float": np.float32, "real": np.floating}
_REAL: dict[type, str] = {np.float64: "double", np.float32: "float"}
_ARRAY = re.compile(r"(?:const )?(\w+) \*(?:__restrict__ )?(\w+), +// \[(.*)\]( or empty)?")
_SCALAR = re.compile(r"(\w+) (\w+)")
_MOST_BLOCKS_IN_Y = 65535


def blocks_for(count: int) -> int:
    """Return how many blocks of THREADS threads it takes to give each of so many items a thread."""
    return runs_needed(count, THREADS)


def source_directory() -> Path:
    package = Path(__file__).parents[2]
    installed = package / "kernels" / "cuda"
    return installed if installed.is_dir() else package.parent / "kernels" / "cuda"


def kernel_names() -> list[str]:
    return sorted(path.stem for path in source_directory().rglob("*.cu"))


@cache
def kernel_source(name: str, real: type = np.float64) -> str:
    files = source_directory() / "common.cuh", *source_directory().rglob(f"{name}.cu")
    return f"typedef {_REAL[real]} real;\n" + "".join(file.read_text() for file in files)


def precisions(name: str) -> list[type]:
    """List the precisions that a kernel is built for."""
    return list(_REAL) if any(each.dtype is np.floating for each in parameters(name)) else [np.float64]


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: type
    shape: tuple[str, ...] | None = None  # None for a number
    optional: bool = False


@cache
def parameters(name: str) -> list[Parameter]:
    """Read a kernel's parameters from its source, where a comment gives each array's shape."""
    listing = kernel_source(name).split('extern "C"')[1].split(f" {name}(")[1].split(")\n{")[0]
    declared = []
    for line in listing.splitlines():
        if array := _ARRAY.search(line):
            declared.append(Parameter(array[2], _DTYPES[array[1]], tuple(array[3].split(", ")), bool(array[4])))
        else:
            declared += [Parameter(scalar, _DTYPES[kind]) for kind, scalar in _SCALAR.findall(line)]
    return declared


class Kernel:
    """A compiled kernel that takes its arguments by name.

    Sizes that appear in an array's shape are read from that array, and the precision from the last `real` array.
    """

    def __init__(self, cupy: ModuleType, name: str) -> None:
        self._cupy = cupy
        self._name = name
        self._parameters = parameters(name)
        self._raw = {
            real: cupy.RawKernel(kernel_source(name, real), name, options=OPTIONS) for real in precisions(name)
        }
        self.launches = 0

    def compile(self) -> None:
        for raw in self._raw.values():
            raw.compile()

    def _checked(self, parameter: Parameter, values: dict[str, Any], real: type) -> Any:
        array = values.pop(parameter.name, None)
        shape = parameter.shape or ()
        dtype = real if parameter.dtype is np.floating else parameter.dtype
        if array is None and parameter.optional:
            return self._cupy.empty(0, dtype)
        where = f"{self._name}: {parameter.name}"
        if not isinstance(array, self._cupy.ndarray):
            raise TypeError(f"{where} must be a device array")
        if array.dtype != dtype or not array.flags.c_contiguous:
            raise TypeError(f"{where} must be contiguous {np.dtype(dtype)}")
        if array.ndim != len(shape) or any(
            size != (int(axis) if axis.isdigit() else values.setdefault(axis, size))
            for axis, size in zip(shape, array.shape)
            if axis != "*"
        ):
            raise TypeError(f"{where} has shape {array.shape}, which does not fit [{', '.join(shape)}]")
        return array

    def __call__(self, blocks: tuple[int, int], threads: int, /, **values: Any) -> None:
        """Launch on the current stream. Kernels that may get more blocks in y than CUDA allows stride over them."""
        reals = [values.get(p.name) for p in self._parameters if p.dtype is np.floating]
        real = np.float32 if reals and getattr(reals[-1], "dtype", None) == np.float32 else np.float64
        packed = [self._checked(p, values, real) for p in self._parameters if p.shape is not None]
        for parameter in self._parameters[len(packed) :]:
            value = values.pop(parameter.name)
            packed.append(np.array(value).astype(parameter.dtype)[()])
            if packed[-1] != value:
                raise TypeError(f"{self._name}: {parameter.name} = {value} does not fit its type")
        if values:
            raise TypeError(f"{self._name}: unknown arguments {sorted(values)}")
        if min(blocks):
            self.launches += 1
            self._raw[real]((int(blocks[0]), int(min(blocks[1], _MOST_BLOCKS_IN_Y))), (threads,), tuple(packed))
