"""Every error that a user can cause, and the one kind of warning."""

import importlib
import inspect
import warnings
from types import ModuleType

__all__ = [
    "BackendError",
    "ConvergenceError",
    "GpuHirshError",
    "GpuHirshWarning",
    "InputError",
    "KeywordError",
    "MemoryLimitError",
    "OutputError",
    "UnsupportedError",
]


class GpuHirshError(Exception):
    """The base of all errors raised on purpose by this package."""


class InputError(GpuHirshError, ValueError):
    """An argument or a file is malformed, inconsistent or missing."""


class UnsupportedError(InputError):
    """The input is sound, but of a kind that cannot be partitioned."""


class KeywordError(InputError, TypeError):
    """A function was given a keyword that no function of this package has, such as a mistyped one."""


class ConvergenceError(GpuHirshError):
    """An iteration (the SCF, a free atom, the weights) did not converge."""


class BackendError(GpuHirshError):
    """A back end or an optional package that was asked for cannot be used."""


class MemoryLimitError(GpuHirshError):
    """The job does not fit in the memory that it may use."""


class OutputError(GpuHirshError):
    """A file cannot be written."""


class GpuHirshWarning(UserWarning):
    """The result stands, but needs care. Each is also kept in the result's `warnings`."""


def warn_caller(message: str) -> None:
    """Issue a GpuHirshWarning that points at the user's own line, however deep in the package it arose."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_back is not None and _is_ours_or_plumbing(frame.f_globals):
        frame = frame.f_back
        level += 1
    warnings.warn(message, GpuHirshWarning, stacklevel=level)


def _is_ours_or_plumbing(namespace: dict[str, object]) -> bool:
    return str(namespace.get("__name__")).partition(".")[0] in (__package__, "contextlib")


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def one_line(error: BaseException) -> str:
    """Another library's error, short enough to quote in one of ours."""
    text = " ".join(str(error).split()) or type(error).__name__
    return "".join(c if c.isprintable() else "?" for c in text[:300])


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BackendError(
            f"{purpose} needs the '{extra}' extra ({module} is missing): "
            f"run pip install '.[{extra}]' in a clone of gpu_hirsh"
        ) from error
