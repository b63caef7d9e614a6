"""What a batch costs beyond its SCFs and analyses, and the memory of a million frames and of a large export."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.measure import AddedMemory, print_table, timed
from bench.common.scale import sized
from bench.common.scf_store import geometry
from gpu_hirsh.features.batch.folder import MORE, spread
from gpu_hirsh.features.batch.tasks import Recipe, TaskList
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.output.saved.json_file import to_json
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.support.machine import usable_cores

MOLECULES = ("ch4", "hcooh", "ch3oh", "c2h4", "n2h4", "c2h6", "h2o_dimer", "cyclopropane", "glycine", "benzene")
BARE = """
import sys, warnings, gpu_hirsh
from pyscf import gto
from gpu_hirsh.inputs.structures.readers.frames import frames_of
warnings.simplefilter("ignore")
for frame in frames_of(sys.argv[1])[int(sys.argv[2]) :: int(sys.argv[3])]:
    mean_field = gto.M(atom=frame.atoms, basis="sto-3g", verbose=0).RHF().run(conv_tol=1e-10, chkfile=None)
    gpu_hirsh.populations(mean_field, weights="mbis", grid="coarse", moments=True)
"""


def shaken(count: int) -> Iterator[str]:
    """Frames of 5 to 20 atoms; the largest are two glycines."""
    frames = [read_frames(geometry(name))[0] for name in MOLECULES]
    random = np.random.default_rng(0)
    shapes = [(frame.symbols, frame.coordinates) for frame in frames]
    shapes.append((shapes[8][0] * 2, np.r_[shapes[8][1], shapes[8][1] + 4.5]))
    for number in range(count):
        symbols, places = shapes[number // 10 % len(shapes)]
        rows = zip(symbols, (places + random.normal(0, 0.01, places.shape)).tolist())
        yield f"{len(symbols)}\nid={number}\n" + "".join("{} {:.5f} {:.5f} {:.5f}\n".format(s, *p) for s, p in rows)


def overhead(folder: Path, count: int = sized(300, 4)) -> Iterator[list[str]]:
    """The cheapest analysis shows it most."""
    (path := folder / "set.xyz").write_text("".join(shaken(count)))
    cores = usable_cores()
    alone = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

    def bare() -> None:
        runs = ([sys.executable, "-c", BARE, str(path), str(core), str(cores)] for core in range(cores))
        assert not any(process.wait() for process in [subprocess.Popen(run, env=os.environ | alone) for run in runs])

    flags = ["--basis", "sto-3g", "--populations", "--weights", "mbis", "--grid", "coarse", "--moments"]
    command: list[Any] = [
        sys.executable,
        "-m",
        "gpu_hirsh",
        "batch",
        path,
        *flags,
        "--workers",
        str(cores),
        "--out",
        folder / "out",
    ]
    plain = timed(bare)[1]
    batch = timed(subprocess.check_output, command)[1]
    yield [f"{count} molecules on {cores} workers", f"{batch:.0f}", f"{batch / plain:.2f} times the bare {plain:.0f} s"]


def frames(folder: Path, count: int = sized(10**6, 1000)) -> Iterator[list[str]]:
    sample = sized(5000, 10)
    text = "".join(shaken(1000))
    with (path := folder / "long.xyz").open("w") as stream:
        stream.writelines([text] * (count // 1000))
    with AddedMemory() as added:
        plan, seconds = timed(TaskList, [path], Recipe(ScfOptions("sto-3g"), Settings()))
        each = timed(lambda: sum(1 for _ in islice(plan, sample)))[1] / sample
    yield [
        f"counting {len(plan)} frames",
        f"{seconds:.0f}",
        f"{added.gigabytes:.2f} GB; then {1e3 * each:.1f} ms to read each",
    ]


def export(folder: Path, count: int = sized(10**5, 4)) -> Iterator[list[str]]:
    """Copies of glycine's result with its moments, as molecules of twenty conformations."""
    entries = json.loads(to_json(gpu_hirsh.analyse(geometry("glycine"), basis="sto-3g", weights="mbis", moments=True)))
    text = json.dumps(entries | {"title": "TITLE"})
    out = folder / "results"
    for number in range(count):
        (path := spread(out / MORE, f"set-{number:04d}.json")).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("TITLE", f"id={number} smiles=m{number // 20}"))
    for suffix in arguments.formats:
        process = subprocess.Popen(
            [sys.executable, "-m", "gpu_hirsh", "export", out, folder / f"set.{suffix}"], stdout=sys.stderr
        )
        (_, status, usage), seconds = timed(os.wait4, process.pid, 0)
        assert not status
        yield [f"{count} results to {suffix}", f"{seconds:.0f}", f"{usage.ru_maxrss / 1e6:.2f} GB in all"]


TABLES: dict[str, Callable[[Path], Iterator[list[str]]]] = {"overhead": overhead, "frames": frames, "export": export}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--formats", nargs="+", default=sized(["h5", "parquet", "extxyz", "csv"], ["h5"]))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["case", "s", ""], (row for name in arguments.only for row in TABLES[name](Path(scratch))))
