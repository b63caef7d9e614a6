"""What a job says before and while it runs, and how it ends."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from pyscf import lib

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import MemoryLimitError
from gpu_hirsh.pipeline import forecast
from gpu_hirsh.scf import cost, same_method, sources
from gpu_hirsh.support import machine, progress
from tests.support.molecules import FIELD, MOLECULES, ROOT, TINY, WATER, paper_geometry, quietly
from tests.support.own_scf import scf_of

EXAMPLES = ROOT / "examples"
DIMER = EXAMPLES / "water_dimer.xyz"
PEPTIDE = MOLECULES / "ala10.xyz"


@pytest.fixture
def no_scf(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in (sources, same_method):
        monkeypatch.setattr(module, "run_scf", lambda *_, **__: pytest.fail("an SCF began"))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (
            f"analyse {PEPTIDE} --basis 6-31g --json a.json --chk a.chk",
            "103 atoms, charge 0, spin 0, 563 basis.*SCF, local",
        ),
        (f"run {DIMER} --basis sto-3g --method mp2 --charge 1 --spin 1", "charge .1, spin 1.*unrestricted.*exact.*mp2"),
        (f"populations {DIMER} --basis sto-3g --solvent water", "in a solvent"),
        (f"populations {FIELD / 'water_wb97xd.wfn'}", "3 atoms"),
        (f"bind {DIMER} --counterpoise", "def2-svp.*2 fragments"),
        (f"analyse {EXAMPLES / 'hf_scan.xyz'} --out scan", r"\d inputs, such as one of 2 atoms"),
        (f"batch {EXAMPLES / 'hf_scan.xyz'} --out scan --basis 6-31g", "matrix route"),
        (f"critical-points {DIMER} --basis sto-3g", "6 atoms"),
        (f"oxidation-states {DIMER} --basis sto-3g", "tfvc"),
        (f"cube {DIMER} --basis sto-3g --atom 1 --out a.cube", "6 atoms"),
    ],
    ids=lambda text: text.split()[0],
)
def test_a_dry_run_says_what_would_be_done_and_does_nothing(words, said, no_scf, capsys):
    assert main([*words.split(), "--dry-run"]) == 0
    assert re.search(f"{said}.*back end: .*expect roughly .* of memory and", capsys.readouterr().out, re.DOTALL)
    assert not os.listdir()


def test_what_cannot_fit_is_refused_at_once(no_scf, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    with pytest.raises(MemoryLimitError, match=r"GB of scratch disk, and 1.0 GB are free: set PYSCF_TMPDIR"):
        gpu_hirsh.analyse(PEPTIDE, max_memory=2000, density_fit=True)
    monkeypatch.setattr(cost, "free_bytes", lambda: 2e9)
    with pytest.raises(MemoryLimitError, match=r"of memory, and 2\.0 GB are free"):
        gpu_hirsh.analyse(PEPTIDE, solvent="water", max_memory=2000)


@pytest.mark.parametrize("stated", [{}, {"charges": [0, 0]}, {"charges": [1, -1], "spins": [1, 1]}])
def test_a_cut_that_cannot_be_settled_is_refused_before_the_scf(stated, no_scf):
    with pytest.raises(gpu_hirsh.UnclearCutError, match="does not fit"):
        gpu_hirsh.binding(paper_geometry("ch4"), [[1], [0, 2, 3, 4]], **stated)


def test_the_scf_gets_the_machines_memory(monkeypatch):
    monkeypatch.setattr(machine, "free_bytes", lambda: 50e9)
    monkeypatch.delenv("PYSCF_MAX_MEMORY", raising=False)
    solved = scf_of(WATER, basis="sto-3g")[0]
    assert (
        39000 < solved.max_memory - lib.current_memory()[0] < 40500 and solved.with_df.max_memory == solved.max_memory
    )
    assert scf_of(WATER, basis="sto-3g", max_memory=700)[0].with_df.max_memory == 700


def test_a_long_job_writes_plain_lines_without_a_terminal(monkeypatch, capsys):
    quietly(DIMER, gpu_hirsh.binding, basis="sto-3g", **TINY)
    assert not capsys.readouterr().err
    monkeypatch.setattr(forecast, "LONG", 0.0)
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.0)
    binding = quietly(DIMER, gpu_hirsh.binding, basis="sto-3g", **TINY)
    lines = capsys.readouterr().err
    assert lines.startswith("gpu-hirsh: read 6 atoms") and lines.count("expect roughly") == 1
    assert re.search(
        r"^gpu-hirsh: fragment 2 of 2: SCF, cycle 2, gradient \d\.\de-\d\d \[00:\d\d\]$", lines, re.MULTILINE
    )
    assert "complex: SCF, cycle 1" in lines and not set(lines) & set("\r\x1b")
    assert re.search(r"took [\d.]+ s, on the back end cpu", str(binding))
    monkeypatch.setenv("GPU_HIRSH_PROGRESS", "off")
    quietly(DIMER, gpu_hirsh.binding, basis="sto-3g", **TINY)
    assert not capsys.readouterr().err


def test_the_summary_names_the_back_end_and_the_time():
    text = str(gpu_hirsh.analyse(DIMER, basis="sto-3g"))
    assert re.search(r"Time +[\d.]+ s on the back end cpu .*, with [\d.]+ s for the SCF", text)


@pytest.mark.thorough
def test_ctrl_c_ends_a_fock_build_of_many_minutes_and_leaves_nothing(tmp_path):
    words = [sys.executable, "-m", "gpu_hirsh", "run", str(PEPTIDE), "--basis", "def2-tzvp", "--max-memory", "3000"]
    environment = os.environ | {"PYSCF_TMPDIR": str(tmp_path), "OMP_NUM_THREADS": "1"}
    with subprocess.Popen([*words, "--eri", "df"], stderr=subprocess.PIPE, text=True, env=environment) as job:
        try:
            next(line for line in job.stderr if "expect roughly" in line)
            time.sleep(8)
            job.send_signal(signal.SIGINT)
            assert job.wait(30) == 130 and "interrupted" in job.stderr.read()
        finally:
            job.kill()
    assert not os.listdir(tmp_path)


@pytest.mark.thorough
def test_ctrl_c_ends_a_call_that_holds_pythons_lock():
    code = "import sys; from gpu_hirsh.cli import commands, main\n"
    code += "commands.info = lambda _: print('busy', flush=True) or sum(range(10**12))\n"
    code += "sys.argv[1:] = ['info']; main()"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        try:
            job.stdout.readline()
            time.sleep(0.5)
            job.send_signal(signal.SIGINT)
            assert job.wait(30) and b"interrupted" in job.stderr.read()
        finally:
            job.kill()
