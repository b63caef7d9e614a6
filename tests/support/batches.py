"""A real Dask cluster, and a scan to run on it."""

import contextlib
import csv
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

import gpu_hirsh

FRAMES = 14
FLAGS = ["--basis", "6-31g*", "--backend", "cpu"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def frame(distance):
    return f"2\n=r {distance}\nF 0 0 0\nH 0 0 {distance}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan.xyz").write_text("".join(frame(0.85 + n / 100) for n in range(FRAMES)))


@pytest.fixture
def spawn():
    started = []

    def start(*arguments, **keywords):
        started.append(
            psutil.Popen(
                [sys.executable, "-m", *arguments],
                start_new_session=True,
                **{"stderr": subprocess.DEVNULL} | keywords,
            )
        )
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start_cluster(spawn, folder, count, **keywords):
    """Its address, its workers, and its scheduler. They run where the inputs' relative paths mean nothing."""
    from distributed import Client

    elsewhere = Path(tempfile.mkdtemp(dir=folder))
    file = str(elsewhere / "scheduler.json")
    options = [*LOOPBACK, "--scheduler-file", file]
    scheduler = spawn("distributed.cli.dask_scheduler", *options, "--port", "0", cwd=elsewhere, **keywords)
    workers = [
        spawn("distributed.cli.dask_worker", *options, "--nthreads", "1", "--no-nanny", cwd=elsewhere)
        for _ in range(count)
    ]
    with Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(count, 120)
        return client.scheduler.address, workers, scheduler


@pytest.fixture
def cluster(spawn, tmp_path):
    return start_cluster(spawn, tmp_path, 2)


def finished(tmp_path):
    return {path: path.stat().st_mtime_ns for path in (tmp_path / "out").glob("*.json")}


def summary(tmp_path):
    return list(csv.DictReader((tmp_path / "out" / "summary.csv").read_text().splitlines()))


def assert_whole_scan(tmp_path):
    distances = [gpu_hirsh.load(path).coordinates[1, 2] for path in sorted(finished(tmp_path))]
    assert distances == pytest.approx([0.85 + n / 100 for n in range(FRAMES)])
