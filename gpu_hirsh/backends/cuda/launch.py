"""The one way to launch a kernel. CuPy checks no arguments, so this does, against the kernel's source."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

OPTIONS = ("--std=c++17",)
_DTYPES = {"double": np.float64, "int": np.int32, "Index": np.int64}
_ARRAY = re.compile(r"(?:const )?(\w+) \*(?:__restrict__ )?(\w+), +// \[(.*)\]( or empty)?")
_SCALAR = re.compile(r"(\w+) (\w+)")
_MOST_BLOCKS_IN_Y = 65535


def source_directory() -> Path:
    package = Path(__file__).parents[2]
    installed = package / "kernels" / "cuda"
    return installed if installed.is_dir() else package.parent / "kernels" / "cuda"


def kernel_names() -> list[str]:
    return sorted(path.stem for path in source_directory().glob("*.cu"))


@cache
def kernel_source(name: str) -> str:
    return "".join((source_directory() / file).read_text() for file in ("common.cuh", f"{name}.cu"))


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: type
    shape: tuple[str, ...] | None = None  # None for a number
    optional: bool = False


def parameters(name: str) -> list[Parameter]:
    listing = kernel_source(name).split(f" {name}(\n")[1].split(")\n{")[0]
    found = []
    for line in listing.splitlines():
        if array := _ARRAY.search(line):
            found.append(Parameter(array[2], _DTYPES[array[1]], tuple(array[3].split(", ")), bool(array[4])))
        else:
            found += [Parameter(scalar, _DTYPES[kind]) for kind, scalar in _SCALAR.findall(line)]
    return found


class Kernel:
    """Takes its arguments by name. Sizes that appear in an array's shape are read from that array."""

    def __init__(self, cupy: ModuleType, name: str) -> None:
        self._cupy, self._name, self._parameters = cupy, name, parameters(name)
        self._raw = cupy.RawKernel(kernel_source(name), name, options=OPTIONS)

    def compile(self) -> None:
        self._raw.compile()

    def _checked(self, parameter: Parameter, values: dict[str, Any]) -> Any:
        array, shape = values.pop(parameter.name, None), parameter.shape or ()
        if array is None and parameter.optional:
            return self._cupy.empty(0, parameter.dtype)
        where = f"{self._name}: {parameter.name}"
        if not isinstance(array, self._cupy.ndarray):
            raise TypeError(f"{where} must be a device array")
        if array.dtype != parameter.dtype or not array.flags.c_contiguous:
            raise TypeError(f"{where} must be contiguous {np.dtype(parameter.dtype)}")
        if array.ndim != len(shape) or any(
            size != (int(axis) if axis.isdigit() else values.setdefault(axis, size))
            for axis, size in zip(shape, array.shape)
            if axis != "*"
        ):
            raise TypeError(f"{where} has shape {array.shape}, which does not fit [{', '.join(shape)}]")
        return array

    def __call__(self, blocks: tuple[int, int], threads: int, /, **values: Any) -> None:
        """On the current stream. Kernels that may get more blocks in y than CUDA allows stride over them."""
        packed = [self._checked(p, values) for p in self._parameters if p.shape is not None]
        for parameter in self._parameters[len(packed) :]:
            value = values.pop(parameter.name)
            packed.append(np.array(value).astype(parameter.dtype)[()])
            if packed[-1] != value:
                raise TypeError(f"{self._name}: {parameter.name} = {value} does not fit its type")
        if values:
            raise TypeError(f"{self._name}: unknown arguments {sorted(values)}")
        if min(blocks):
            self._raw((int(blocks[0]), int(min(blocks[1], _MOST_BLOCKS_IN_Y))), (threads,), tuple(packed))
