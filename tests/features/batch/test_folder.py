"""A batch's folder holds one job, and what it counts as done is on the disk."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import gpu_hirsh
from gpu_hirsh.errors import OutputError
from gpu_hirsh.features.batch.lock import locked
from gpu_hirsh.features.batch.workers import allowance
from tests.support.batches import finished, frame, wait_for

CHEAP = {"basis": "sto-3g", "grid": "coarse", "populations": True}
HOLDER = """
import pathlib, time
from gpu_hirsh.features.batch.lock import locked
with locked(pathlib.Path("out")):
    pathlib.Path("held").touch()
    time.sleep(100)
"""


def scan(*distances):
    Path("s.xyz").write_text("".join(map(frame, distances)))


@pytest.mark.thorough
def test_frames_that_the_input_has_lost_are_superseded(cluster, monkeypatch):
    def run():
        items = gpu_hirsh.batch("s.xyz", "out", scheduler=cluster[0], **CHEAP)
        assert sorted(item.output.name for item in items) == sorted(path.name for path in Path("out").glob("*.json"))
        return "".join(item.status[0] for item in items)

    statuses = []
    for distances in ((0.8, 0.9, 1.0, 1.1), (1.2, 1.3), (1.4,), (0.8, 0.9, 1.0, 1.1)):
        scan(*distances)
        statuses.append(run())
    assert statuses == ["dddd", "dd", "d", "ssss"] and not Path("out/.lock").exists()
    with pytest.raises(OutputError, match="is an input of the batch"):
        gpu_hirsh.export("out", "s.xyz")
    Path("moved").mkdir()
    for name in ("s.xyz", "out"):
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    scan(0.8, 0.9)
    assert run() == "ss"
    with pytest.raises(OutputError, match="is an input of the batch"):
        gpu_hirsh.export("out", "s.xyz")
    for _ in range(2):  # an earlier export of that name may be replaced
        gpu_hirsh.export("out", "out/s.xyz")


def test_a_second_batch_is_refused():
    with locked(Path("out")), pytest.raises(OutputError, match="another batch is running"):
        gpu_hirsh.batch("scan.xyz", "out", **CHEAP)


@pytest.mark.thorough
def test_a_killed_run_leaves_no_lock():
    with subprocess.Popen([sys.executable, "-c", HOLDER]) as holder:
        wait_for(Path("held").exists)
        holder.kill()
    with locked(Path("out")) as lock:
        assert lock.is_in_place


@pytest.mark.thorough
@pytest.mark.parametrize("what", ["the folder", "a result"])
def test_what_is_deleted_meanwhile_is_not_counted_as_done(cluster, tmp_path, what):
    def delete(item):
        if what == "the folder":
            shutil.rmtree("out")
        elif len(finished(tmp_path)) == 2:
            item.output.unlink()

    scan(0.8, 0.9, 1.0)
    with pytest.raises(OutputError, match=r"deleted.*while the batch ran"):
        gpu_hirsh.batch("s.xyz", "out", scheduler=cluster[0], on_item=delete, **CHEAP)
    assert not Path("out/summary.csv").exists()


def test_an_input_is_never_an_output():
    Path("summary.csv").write_text("F,0,0,0\nH,0,0,0.9\n")
    with pytest.raises(OutputError, match="is an input"):
        gpu_hirsh.batch("summary.csv", ".", **CHEAP)


def test_the_workers_of_one_job_divide_its_cores_and_keep_to_their_memory():
    places = {f"w{n}": (16, ((n // 16,), f"job {n // 16}")) for n in range(32)}
    workers = {address: {"host": "node", "nthreads": 1} for address in places}
    client = SimpleNamespace(scheduler_info=lambda **_: {"workers": workers}, run=lambda _: places)
    shared = allowance.on_cluster(client)
    assert shared == allowance.Allowance(1, 1 / 16)
    worker = SimpleNamespace(state=SimpleNamespace(nthreads=2), memory_manager=SimpleNamespace(memory_limit=1e9))
    threads, megabytes = allowance.of_this_worker(worker, allowance.Allowance(1, 1.0))
    assert threads == 1 and 100 < megabytes <= 400


def test_local_workers_do_not_rest_on_pyscfs_thread_count(monkeypatch):
    monkeypatch.setattr(allowance.lib, "num_threads", lambda: 1)  # as on macOS
    monkeypatch.setattr(allowance, "available_cores", lambda: 10)
    monkeypatch.delitem(os.environ, "OMP_NUM_THREADS", raising=False)
    assert allowance.local_cores(None) == 10
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert [allowance.local_cores(workers) for workers in (None, 8, 99)] == [1, 8, 10]
