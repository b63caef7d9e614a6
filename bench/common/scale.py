"""With BENCH_TINY=1, each benchmark runs on a tiny case. That shows that it works; its figures then mean nothing."""

import os
from pathlib import Path
from typing import TypeVar

IS_TINY = bool(os.environ.get("BENCH_TINY"))
BENCH = Path(__file__).parents[1]
ROOT = BENCH.parent
# A tiny run must not leave its figures where a real one would resume from them.
OUT = Path(os.environ.get("BENCH_OUT") or BENCH / ("out/tiny" if IS_TINY else "out"))
STORE = OUT / "scf_cache" if IS_TINY else BENCH / "scf_cache"
OUT.mkdir(parents=True, exist_ok=True)

Value = TypeVar("Value")


def sized(full: Value, tiny: Value) -> Value:
    return tiny if IS_TINY else full
