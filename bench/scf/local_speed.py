"""Whole jobs with the local SCF: against the last release, on proteins, and which SCF "auto" should take.

    python -m bench.scf.local_speed [--proteins trp_cage.pdb:def2-svp trp_cage.pdb:6-31g trypsin_pocket.pdb:6-31g]

Each job is the command `gpu-hirsh analyse`, in a process of its own. Of a file with several models, the first is taken.
"""

import argparse
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.common.measure import print_table, saved_result
from bench.common.scale import OUT, ROOT, sized
from bench.common.scf_store import geometry
from bench.common.versions import installed

RELEASE = "24209f2"  # the last without a local SCF
_PATIENCE = 6.0  # times our own seconds, after which the release's job is stopped
_AGAINST_RELEASE = sized(
    [("caffeine", "def2-tzvp"), ("benzene", "aug-cc-pvqz"), ("ala10", "def2-svp")], [("h2o", "sto-3g")]
)
_NEAR_THE_CHOICE = sized(
    [
        ("glycine", "def2-tzvp", "hf"), ("benzene", "def2-tzvp", "hf"), ("caffeine", "6-31g", "hf"),
        ("caffeine", "def2-svp", "hf"), ("ala4", "6-31g", "hf"), ("glycine", "def2-svp", "pbe"),
        ("benzene", "def2-svp", "b3lyp"), ("glycine", "def2-svp", "wb97x"),
    ],
    [("h2o", "sto-3g", "hf")],
)  # fmt: skip
# Counts the SCF's cycles, which the command does not report.
_COUNTING = """
import atexit, sys
from gpu_hirsh.cli.entry import main
from gpu_hirsh.scf.state.solvers import Watcher
cycles, note = [], Watcher._note
Watcher._note = lambda *given: cycles.append(note(*given))
atexit.register(lambda: print(len(cycles), "cycles"))
sys.exit(main())
"""


@dataclass(frozen=True)
class Command:
    seconds: float
    gigabytes: float  # the process's peak
    output: str
    is_done: bool


def analyse(*words: Any, commit: str | None = None, limit: float = 1e5) -> Command:
    environment = os.environ | {"PYTHONPATH": str(installed(commit) if commit else ROOT), "GPU_HIRSH_SCF_CACHE_MB": "0"}
    how = ["-m", "gpu_hirsh"] if commit else ["-c", _COUNTING]
    start = time.perf_counter()
    command = [sys.executable, *how, "analyse", *map(str, words)]
    with subprocess.Popen(command, env=environment, cwd=OUT, stdout=subprocess.PIPE, text=True) as process:
        timer = threading.Timer(limit, process.kill)
        timer.start()
        output = process.communicate()[0] if commit else ""
        peak = 0.0
        if not commit:
            assert process.stdout is not None
            output = process.stdout.read()
            status, usage = os.wait4(process.pid, 0)[1:]
            assert status == 0
            peak = usage.ru_maxrss * 1024 / 1e9
        timer.cancel()
    seconds = time.perf_counter() - start
    assert seconds > limit or not process.returncode
    return Command(seconds, peak, output, seconds < limit)


def with_free_atoms(name: str, basis: str, *flags: str, commit: str | None = None) -> list[Any]:
    """Return a job's words, after a run on fewer atoms that puts its free atoms in the cache."""
    stand_in = "h2o" if name == "h2o" else "ch4" if name == "benzene" else "glycine"
    analyse(geometry(stand_in), "--basis", basis, *flags, commit=commit)
    return [geometry(name), "--basis", basis, *flags]


def release_rows(_: argparse.Namespace) -> Iterator[list[str]]:
    for name, basis in _AGAINST_RELEASE:
        new = analyse(*with_free_atoms(name, basis))
        old = analyse(geometry(name), "--basis", basis, commit=RELEASE, limit=_PATIENCE * new.seconds)
        more = "" if old.is_done else "more than "
        times = f"{more}{old.seconds:.0f}", f"{new.seconds:.0f}", f"{more}{old.seconds / new.seconds:.1f}"
        yield [f"{name}, {basis}", *times, f"{new.gigabytes:.1f}"]


def choice_rows(_: argparse.Namespace) -> Iterator[list[str]]:
    for name, basis, method in _NEAR_THE_CHOICE:
        words = with_free_atoms(name, basis, "--method", method)
        seconds = []
        for kind in (["--density-fit"], ["--scf", "local"]):
            analyse(*words, *kind, "--json", OUT / "choice.json")
            seconds.append(saved_result(OUT / "choice.json").timings["scf"])
        chosen = "local" if ", local" in analyse(*words, "--dry-run").output else "fitted"
        yield [f"{name}, {method}/{basis}", *(f"{each:.1f}" for each in seconds), chosen]


def protein_rows(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """Each leaves its checkpoint and its result in bench/out."""
    before: dict[str, tuple[int, float]] = {}
    for path, basis in (each.rsplit(":", 1) for each in arguments.proteins):
        stem = OUT / f"{Path(path).stem}_{basis}"
        model = Path(f"{stem}{Path(path).suffix}")
        model.write_text(Path(path).read_text().partition("ENDMDL")[0])
        Path(f"{stem}.chk").unlink(missing_ok=True)
        job = analyse(model, "--basis", basis, "--chk", f"{stem}.chk", "--json", f"{stem}.json")
        Path(f"{stem}.txt").write_text(job.output)
        result = saved_result(Path(f"{stem}.json"))
        atoms = len(result.elements)
        scf = result.timings["scf"]
        analysis = sum(result.timings.values()) - scf
        cycles = int(re.findall(r"(\d+) cycles", job.output)[-1])
        ratios = np.divide((atoms, scf / cycles), before.get(basis, (np.nan, np.nan)))
        before[basis] = atoms, scf / cycles
        yield [
            f"{Path(path).stem}, {basis}, {atoms} atoms",
            *(f"{each:.0f}" for each in (job.seconds, scf, analysis, cycles)),
            *(f"{each:.2f}" for each in (scf / analysis, np.log(ratios[1]) / np.log(ratios[0]), job.gigabytes)),
        ]


TABLES = {
    "release": (release_rows, [f"{RELEASE}, s", "now, s", "ratio", "GB"]),
    "choice": (choice_rows, ["fitted SCF, s", "local SCF, s", "auto takes"]),
    "proteins": (protein_rows, [
        "all, s", "SCF, s", "analysis, s", "cycles", "SCF in analyses", "power of N, for a cycle", "GB",
    ]),
}  # fmt: skip

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    tiny = [f"{ROOT / 'examples' / 'water_dimer.pdb'}:sto-3g"]
    parser.add_argument("--proteins", nargs="*", default=sized([], tiny), metavar="FILE:BASIS")
    given = parser.parse_args()
    for rows, header in map(TABLES.__getitem__, given.only):
        print_table(["case", *header], rows(given))
