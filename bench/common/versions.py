"""Runs of this checkout and of an earlier commit, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import gpu_hirsh
from bench.common.one_run import store
from bench.common.scale import IS_TINY, OUT, ROOT, STORE

BASELINE = "735c0b9"  # the last release in which every atom saw the whole molecule


@dataclass(frozen=True)
class Run:
    figures: dict[str, float]
    result: Any

    @property
    def seconds(self) -> float:
        return self.figures["seconds"]


@cache
def installed(commit: str) -> Path:
    """Return the folder in which an earlier commit is installed. A tiny run compares this checkout with itself."""
    if IS_TINY:
        return ROOT
    target = OUT / commit
    if not target.exists():
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
            pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", str(target), folder]
            subprocess.run(pip, check=True)
    return target


def psi4_python() -> Path:
    """Return the Python of Psi4, which is installed from conda-forge when it is first needed."""
    if not (python := OUT / "psi4" / "bin" / "python").exists():
        subprocess.run(["micromamba", "create", "-qy", "-p", OUT / "psi4", "-c", "conda-forge", "psi4"], check=True)
    return python


def stored(name: str, make: Callable[[], Any]) -> Path:
    """A wavefunction that both versions can read."""
    STORE.mkdir(exist_ok=True)
    if not (path := STORE / f"case_{''.join(filter(str.isalnum, name))}.npz").exists():
        store(make(), path)
    return path


def run(
    case: Path,
    function: str = "decompose",
    *,
    commit: str | None = None,
    threads: int | None = None,
    under: Sequence[str] = (),
    keep: bool = False,
    **keywords: Any,
) -> Run:
    """under: a command to run it with. keep: use an earlier run's result, if there is one."""
    saved = OUT / f"{'_'.join([case.name, function, commit or 'now', *map(str, keywords.values())])}.json"
    if keep and saved.exists():
        return Run({}, gpu_hirsh.load(saved))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (installed(commit) if commit else ROOT, ROOT)))}
    environment |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"] if threads else [], str(threads))
    words = [
        *under,
        sys.executable,
        "-m",
        "bench.common.one_run",
        str(case.resolve()),
        function,
        json.dumps(keywords),
        str(saved),
    ]
    # Not from the top of the clone, whose gpu_hirsh would come first.
    lines = subprocess.check_output(words, env=environment, cwd=OUT, text=True).splitlines()
    return Run(json.loads(next(line for line in lines if line.startswith("{"))), gpu_hirsh.load(saved))
