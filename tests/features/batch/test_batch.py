import os
import shutil
import subprocess
import sys

import psutil
import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.features.batch.workers.cluster import visible_gpus, worker_environments
from gpu_hirsh.settings.keywords import Settings
from tests.support.batches import FLAGS, FRAMES, assert_whole_scan, finished, frame, summary, wait_for
from tests.support.files import FILES


@pytest.mark.thorough
def test_a_mixed_batch_and_its_reruns(cluster, tmp_path, capsys):
    for name, distance in (("a", 0.9), ("b", 1.0)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "hf.xyz").write_text(frame(distance))
    (tmp_path / "bad.xyz").write_text("1\n\nQq 0 0 0")
    (tmp_path / "odd.xyz").write_text("H 0 0 0")
    shutil.copy(FILES / "water_sto3g_hf_g03.fchk", "w.fchk")
    inputs = ["a/hf.xyz", "bad.xyz", "b/hf.xyz", "odd.xyz", "w.fchk"]

    def statuses(*arguments):
        status = main(["batch", *arguments, "--out", "out", "--scheduler", cluster[0]])
        return status, [row["status"] for row in summary(tmp_path)]

    assert statuses(*inputs, *FLAGS) == (1, ["done", "failed", "done", "failed", "done"])
    errors, rows = capsys.readouterr().err, summary(tmp_path)
    assert "bad.xyz: line 3" in errors and "odd.xyz: charge 0" in errors
    assert rows[0]["title"] == "'=r 0.9" and rows[4]["output"] == "w.json" and len(finished(tmp_path)) == 3
    assert (
        float(rows[2]["e_total"])
        == gpu_hirsh.load(tmp_path / "out" / rows[2]["output"]).e_total
        != float(rows[0]["e_total"])
    )
    assert statuses(*inputs[::-2], *FLAGS) == (0, ["skipped"] * 3)
    assert statuses("a/hf.xyz", *FLAGS) == (0, ["skipped"])
    (tmp_path / "b" / "hf.xyz").write_text(frame(1.1))
    (tmp_path / "out" / "w.json").write_text("{")
    assert statuses(*inputs[::2], *FLAGS) == (0, ["skipped", "done", "done"])
    assert statuses("w.fchk", "--weights", "mbis") == (0, ["done"])
    assert len(finished(tmp_path)) == 3


@pytest.mark.thorough
def test_a_later_batch_does_not_overwrite_another_input(cluster, tmp_path):
    (tmp_path / "a").mkdir()
    outputs = []
    for path, distance in (("hf.xyz", 0.9), ("a/hf.xyz", 1.0)):
        (tmp_path / path).write_text(frame(distance))
        outputs += [item.output for item in gpu_hirsh.analyse(path, out="out", basis="6-31g", scheduler=cluster[0])]
    assert [gpu_hirsh.load(path).title for path in outputs] == ["=r 0.9", "=r 1.0"] and outputs[0].name == "hf.json"


@pytest.mark.thorough
def test_killing_a_worker(cluster, spawn, tmp_path):
    driver = spawn("gpu_hirsh", "batch", "scan.xyz", *FLAGS, "--out", "out", "--scheduler", cluster[0])
    wait_for(lambda: len(finished(tmp_path)) >= 2)
    cluster[1][0].kill()
    before = finished(tmp_path)
    assert len(before) < FRAMES and driver.wait(120) == 0
    assert before.items() <= finished(tmp_path).items()
    assert_whole_scan(tmp_path)


@pytest.mark.thorough
def test_killing_the_driver_of_local_workers(spawn, tmp_path):
    arguments = ["batch", "scan.xyz", *FLAGS, "--out", "out", "--workers", "2"]
    driver = spawn("gpu_hirsh", *arguments, env=os.environ | {"OMP_NUM_THREADS": "2"})
    wait_for(lambda: len(finished(tmp_path)) >= 2)
    family = [driver, *driver.children(recursive=True)]
    listening = [c.laddr.ip for process in family for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
    driver.kill()
    assert len(listening) >= 3 and set(listening) == {"127.0.0.1"}
    wait_for(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family))
    before = finished(tmp_path)
    assert len(before) < FRAMES and all(gpu_hirsh.load(path).hardware.endswith(", 1 thread)") for path in before)
    assert spawn("gpu_hirsh", *arguments).wait(120) == 0
    assert before.items() <= finished(tmp_path).items()
    assert sum(row["status"] == "skipped" for row in summary(tmp_path)) == len(before)
    assert_whole_scan(tmp_path)


@pytest.mark.thorough
def test_a_worker_whose_cuda_context_is_spoiled_is_replaced(tmp_path):
    def halves(points):
        """On the long molecule it stands for a kernel that faults, and leaves a CuPy whose every call fails."""
        import sys
        from unittest.mock import Mock

        import numpy as np

        if isinstance(sys.modules.get("cupy"), Mock) or points[:, 2].max() > 80:
            sys.modules["cupy"], fault = Mock(), RuntimeError("cudaErrorIllegalAddress")
            fault.status, sys.modules["cupy"].cuda.runtime.deviceSynchronize.side_effect = 700, fault
            raise fault
        return (1 + np.tanh(np.outer([-2, 2], points[:, 2] - 1.2))) / 2

    (tmp_path / "four.xyz").write_text("2\n\nF 0 0 50\nH 0 0 50.9\n" + "".join(map(frame, (0.9, 0.91, 0.92))))
    keywords = {"basis": "sto-3g", "grid": "coarse", "route": "matrix", "weights": halves}
    items = gpu_hirsh.batch("four.xyz", "out", workers=1, **keywords)
    assert [item.status for item in items] == ["failed", "done", "done", "done"] and "IllegalAddress" in items[0].error


def test_one_worker_for_each_gpu_and_no_spare_threads(fake_device, monkeypatch):
    device = fake_device(devices=2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,GPU-abc")
    environments = worker_environments(visible_gpus(Settings()), None, tasks=9, cores=16)
    assert [(e["CUDA_VISIBLE_DEVICES"], e["OMP_NUM_THREADS"]) for e in environments] == [
        ("5", "8"),
        ("GPU-abc", "8"),
    ]
    assert visible_gpus(Settings(backend="cpu")) == [] and not device.touched  # the parent holds no context
    assert [e["OMP_NUM_THREADS"] for e in worker_environments([], 9, tasks=9, cores=3)] == ["1"] * 3


@pytest.mark.thorough
def test_a_plain_script_with_its_own_weights(tmp_path):
    (tmp_path / "hf.xyz").write_text(frame(0.9))
    (tmp_path / "script.py").write_text(
        "import numpy as np, gpu_hirsh\n"
        "def halves(points):\n"
        "    return np.full((2, len(points)), 0.5)\n"
        "print(gpu_hirsh.batch('hf.xyz', 'out', basis='6-31g', weights=halves, backend='cpu')[0].status)\n"
    )
    runs = [subprocess.check_output([sys.executable, "script.py"], text=True, timeout=120) for _ in range(2)]
    assert runs == ["done\n", "skipped\n"]
    assert gpu_hirsh.load("out/hf.json").charges == pytest.approx([4, -4])
