"""Clocks, the machine's matrix-product rate, memory, and Markdown tables."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.scale import sized

PAIR_STAGES = ("pair_terms", "exchange_pass_1", "exchange_pass_2")
GRID_STAGES = ("density", "weights", "overlaps", "populations")


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def decomposed(source: Any, **keywords: Any) -> tuple[Any, float]:
    """The result and its seconds, as with the free atoms cached."""
    result, seconds = timed(gpu_hirsh.decompose, source, **keywords)
    return result, seconds - result.timings["free_atoms"]


def saved_result(path: Path) -> gpu_hirsh.Result:
    result = gpu_hirsh.load(path)
    assert isinstance(result, gpu_hirsh.Result)
    return result


def seconds_in(result: Any, stages: Iterable[str]) -> float:
    return sum(result.timings.get(stage, 0.0) for stage in stages)


def largest_difference(one: Any, other: Any, names: Iterable[str] = ("e_self", "e_int")) -> float:
    return max(float(np.abs(getattr(one, name) - getattr(other, name)).max()) for name in names)


def matmul_rate() -> float:
    """Flops per second of NumPy's large matrix product: the median of three."""
    side = sized(3000, 100)
    matrix = np.random.default_rng(0).random((side, side))
    out = np.ones((side, side))
    return 2 * side**3 / float(np.median([timed(np.matmul, matrix, matrix, out=out)[1] for _ in range(3)]))


def flop_shares(result: Any, rate: float) -> dict[str, float]:
    """For each stage that counts its flops and takes a twentieth of the time or more."""
    heavy = [stage for stage in result.flops if result.timings[stage] > sum(result.timings.values()) / 20]
    return {stage: result.flops[stage] / result.timings[stage] / rate for stage in heavy}


class AddedMemory:
    """The most that the process's resident memory grew, in GB, sampled every 10 ms (Linux)."""

    @staticmethod
    def _resident() -> float:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e9

    def __enter__(self) -> "AddedMemory":
        self.gigabytes, self._done, start = 0.0, threading.Event(), self._resident()

        def watch() -> None:
            while not self._done.wait(0.01):
                self.gigabytes = max(self.gigabytes, self._resident() - start)

        threading.Thread(target=watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join([row(*header), "|" + "---|" * len(header), *(row(*cells) for cells in rows)])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row as soon as it is measured."""
    print(table(header, []), flush=True)
    for cells in rows:
        print(row(*cells), flush=True)
    print()
