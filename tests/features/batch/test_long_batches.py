"""Reruns, long files, and all that can die in a week."""

import os
import random
import signal
import subprocess
import time
import tracemalloc
from pathlib import Path

import pandas
import pytest

import gpu_hirsh
from gpu_hirsh.errors import BackendError
from gpu_hirsh.features.batch import store
from gpu_hirsh.features.batch.tasks import Recipe, TaskList
from gpu_hirsh.features.batch.workers import dispatch
from gpu_hirsh.inputs import formats
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from tests.support.batches import FLAGS, finished, frame, start_cluster, summary, wait_for
from tests.support.molecules import ROOT

pytestmark = pytest.mark.thorough

CHEAP = {"basis": "sto-3g", "grid": "coarse", "populations": True}


def statuses(items):
    return "".join(item.status[0] for item in items)


def test_a_rerun_never_leaves_a_silent_mixture(cluster, tmp_path, monkeypatch):
    def run(inputs="three.xyz", **keywords):
        return statuses(gpu_hirsh.batch(inputs, "out", scheduler=cluster[0], **CHEAP | keywords))

    def weights():
        return [gpu_hirsh.load(path).settings["weights"] for path in finished(tmp_path)]

    Path("three.xyz").write_text(frame(0.9) + frame(1.0) + "2\n\nH 0 0 0\nH 0 0 0.7\n")
    assert run() == "ddd"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Store, "warn_of_others", lambda *_: signal.raise_signal(signal.SIGINT))
        run(weights="mbis")
    assert weights() == ["mbis"] and not Path("out/summary.csv").exists()
    assert run() == "sss" and weights() == ["hirshfeld-i"] * 3
    assert run(basis={"H": "sto-3g"}, weights="becke") == "ffd" and weights() == ["becke"]
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="also holds results of other inputs.*differ in"):
        assert run(ROOT / "examples" / "water.xyz") == "d"


def test_a_basis_file_by_element_is_sent_named_and_watched(cluster):
    Path("h.xyz").write_text("H 0 0 0")
    energies = []
    for exponent in (0.3, 0.3, 2.0):
        Path("my.nw").write_text(f"H S\n {exponent} 1.0\n")
        (item,) = gpu_hirsh.analyse("h.xyz", out="out", basis={"H": "my.nw"}, spin=1, scheduler=cluster[0])
        energies.append((item.status, round(gpu_hirsh.load(item.output).e_total, 2)))
    assert energies == [("done", -0.42), ("skipped", -0.42), ("done", 0.74)]
    assert gpu_hirsh.load(item.output).settings["basis"].endswith("H=my.nw")


def test_conformers_keep_their_keys_and_spread_over_folders(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_ON_TOP", 2)
    records = (ROOT / "examples" / "conformers.sdf").read_text().split("$$$$\n")
    records[1] = records[1].replace(" O ", " Qq", 1)
    Path("set.sdf").write_text("$$$$\n".join(records))
    runs = [gpu_hirsh.batch("set.sdf", "out", scheduler=cluster[0], **CHEAP) for _ in range(2)]
    assert list(map(statuses, runs)) == ["dfddd", "sfsss"] and len(finished(tmp_path)) == 2
    assert "set.sdf, frame 2: line 2" in runs[0][1].error
    assert [row["output"] and Path("out", row["output"]) for row in summary(tmp_path)] == [
        i.output or "" for i in runs[1]
    ]
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="1 of the batch's structures failed"):
        assert list(gpu_hirsh.load("out").structures["id"]) == ["M-001", "M-003", "F-001", "F-002"]


def test_frames_are_read_as_they_are_needed(monkeypatch):
    monkeypatch.setattr(formats, "_HEAD_BYTES", 1000)
    Path("long.xyz").write_text(frame(0.9) * 20_000)
    tracemalloc.start()
    plan = TaskList(["long.xyz"], Recipe(ScfOptions("sto-3g"), Settings()))
    first, peak = next(iter(plan)), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(plan), first.name) == (20_000, "long-0001") and peak < Path("long.xyz").stat().st_size


def test_an_input_that_kills_its_workers(spawn, tmp_path, monkeypatch):
    def halves(points):
        import os

        import numpy as np

        return os._exit(1) if points[:, 2].max() > 80 else np.full((2, len(points)), 0.5)

    address, workers, _ = start_cluster(spawn, tmp_path, 4)
    Path("five.xyz").write_text("2\n\nF 0 0 50\nH 0 0 50.9\n" + "".join(map(frame, (0.9, 0.91, 0.92, 0.93))))
    items = gpu_hirsh.batch("five.xyz", "out", scheduler=address, weights=halves, **CHEAP)
    assert statuses(items) == "fdddd" and "worker died" in items[0].error
    assert sum(worker.poll() is None for worker in workers) == 2
    monkeypatch.setattr(dispatch, "PATIENCE", 0.5)
    with pytest.raises(BackendError, match="no worker is left"):
        gpu_hirsh.batch("five.xyz", "out", scheduler=address, weights=halves, **CHEAP)
    assert [row["status"] for row in summary(tmp_path)] == ["failed", *["skipped"] * 4]


def test_a_scheduler_without_the_package_is_named(spawn, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['gpu_hirsh'] = None\n")
    address = start_cluster(spawn, tmp_path, 1, env=os.environ | {"PYTHONPATH": str(tmp_path)})[0]
    with pytest.raises(BackendError, match=r"scheduler at .* has no gpu_hirsh"):
        gpu_hirsh.batch("scan.xyz", "out", scheduler=address, **CHEAP)


@pytest.mark.parametrize("results", [0, 2])
def test_ctrl_c_is_one_line(spawn, tmp_path, results):
    words = ["batch", "scan.xyz", *FLAGS, "--route", "r-space", "--out", "out"]
    process = spawn("gpu_hirsh", *words, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: len(process.children()) > 1 and len(finished(tmp_path)) >= results)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60)[1] == "gpu-hirsh: error: interrupted\n" and process.returncode == 130


def test_killing_anything_at_random_loses_nothing(spawn, tmp_path):
    count = 90
    Path("long.xyz").write_text("".join(frame(0.8 + n / 200) for n in range(count)))
    words = ["batch", "long.xyz", "--basis", "sto-3g", "--grid", "coarse", "--populations", "--out"]
    chance, kept = random.Random(0), {}
    address, workers, scheduler = start_cluster(spawn, tmp_path, 2)
    for victim in chance.sample(["worker", "scheduler", "driver"], 3):
        process, enough = spawn("gpu_hirsh", *words, "out", "--scheduler", address), len(kept) + chance.randint(1, 8)
        wait_for(lambda enough=enough: len(finished(tmp_path)) >= enough)
        time.sleep(chance.uniform(0, 0.05))
        {"worker": workers[0], "scheduler": scheduler, "driver": process}[victim].kill()
        if victim == "scheduler":
            assert process.wait(100) == 1 and len(summary(tmp_path)) == count
            address, workers, scheduler = start_cluster(spawn, tmp_path, 2)
        elif victim == "worker":
            wait_for(lambda enough=enough: len(finished(tmp_path)) >= enough + 6)
            process.kill()
        process.wait()
        before, kept = kept, finished(tmp_path)
        assert before.items() <= kept.items() and len(kept) < count
    for out in ("out", "undisturbed"):
        assert spawn("gpu_hirsh", *words, out, "--scheduler", address).wait(120) == 0
        gpu_hirsh.export(out, f"{out}.parquet")
    assert kept.items() <= finished(tmp_path).items()
    for table in ("structures", "atoms", "pairs"):
        one, other = (pandas.read_parquet(f"{out}-{table}.parquet") for out in ("out", "undisturbed"))
        pandas.testing.assert_frame_equal(
            *(each.drop(columns="settings", errors="ignore") for each in (one, other)), atol=1e-7
        )
