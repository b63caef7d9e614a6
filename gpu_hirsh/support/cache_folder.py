"""Where the package keeps what it can make again."""

import os
from pathlib import Path


def cache_directory() -> Path:
    if chosen := os.environ.get("GPU_HIRSH_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "gpu_hirsh"
