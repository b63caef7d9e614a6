"""The gpu-hirsh command. Results go to standard output; progress, warnings and errors to standard error."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import GpuHirshError, GpuHirshWarning
from .commands import tell
from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a title may not fit the terminal's encoding
    with warnings.catch_warnings():
        warnings.simplefilter("always", GpuHirshWarning)
        warnings.showwarning = lambda message, *_, **__: tell("warning", message)
        try:
            status = arguments.action(arguments) or 0
            sys.stdout.flush()
        except GpuHirshError as error:
            tell("error", error)
            return 1
        except MemoryError:
            tell("error", "out of memory: lower --max-memory so that the work is blocked to fit")
            return 1
        except KeyboardInterrupt:
            tell("error", "interrupted")
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return int(status)
