import fcntl
import os
import pty
import shutil
import struct
import subprocess
import sys
import termios

import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.scf import sources
from tests.support.molecules import METHYL, ROOT, assert_fields, case


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, water):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "water.xyz", tmp_path)
    water.save("saved.json")
    for name, text in {
        "twins": "H 0 0 0\nH 0 0 0",
        "uranium": "U 0 0 0",
        "iodide": "H 0 0 0\nI 0 0 1.61",
        "methyl": METHYL.replace("; ", "\n"),
        "two": "1\n\nHe 0 0 0\n" * 2,
    }.items():
        (tmp_path / f"{name}.xyz").write_text(text)
    (tmp_path / "code.nw").write_text("H S\n open('witness','w') 1.0\nO S\n open('witness','w') 1.0\n")


def command(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


@pytest.mark.parametrize(
    ("flags", "name"), [("", "methyl_uhf"), ("--restricted", "methyl_rohf"), ("--method ROHF", "methyl_rohf")]
)
def test_run(flags, name, capsys):
    assert command(f"run methyl.xyz --basis cc-pvdz --spin 1 --json out.json --unit kcal/mol {flags}") == 0
    assert_fields(gpu_hirsh.load("out.json"), case(name)[1], 1e-4)
    shown = capsys.readouterr()
    assert "C1-H2" in shown.out and "kcal/mol" in shown.out and not shown.err


def test_flags_reach_the_result():
    assert (
        command(
            "run water.xyz --basis 6-31g* --cart --method pbe --density-fit --weights mbis --grid 50,194"
            " --json out.json"
        )
        == 0
    )
    result = gpu_hirsh.load("out.json")
    assert (
        result.settings.items()
        >= {"xc": "pbe", "eri": "df", "weights": "mbis", "grid": [50, 194], "functions": 19}.items()
    )
    assert abs(result.e_remainder) < 1e-7 and result.title == "water"


def test_a_basis_brings_its_own_ecp():
    assert command("run iodide.xyz --basis def2-svp --json out.json") == 0
    assert gpu_hirsh.load("out.json").e_total == pytest.approx(-297.2315, abs=1e-3)


def test_a_saved_result_serves_without_recomputation(water, capsys):
    assert command("report saved.json --fragments 1-2 3 --csv t --figure f.svg --html r.html") == 0
    assert f"{water.e_int[:2, 2].sum():.6f}" in capsys.readouterr().out
    assert all(map(os.path.getsize, ("t-atoms.csv", "t-pairs.csv", "f.svg", "r.html")))
    assert (
        command("populations water.xyz --basis 6-31g --json p.json")
        == command("compare saved.json p.json --map 1:1,2:3")
        == 0
    )
    shown = capsys.readouterr()
    assert "O1-H2 -> O1-H3" in shown.out and "differ in basis" in shown.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run water.xyz", "needs a basis"),
        ("run water.xyz --basis nonsense", "'nonsense' is unknown"),
        ("run water.xyz --basis 6-31gxyz", "unknown"),
        ("run water.xyz --basis code.nw", "line 1: the shell needs rows"),
        ("run iodide.xyz --basis cc-pvdz", "lacks an element"),
        ("run uranium.xyz --basis sto-3g", "H to Rn"),
        ("run water.xyz --basis sto-3g --charge 1", "does not fit spin"),
        ("run water.xyz --basis sto-3g --charge 10", "no electrons"),
        ("run water.xyz --basis sto-3g --charge -6", "too few functions"),
        ("run twins.xyz --basis sto-3g", "H1 and H2 coincide"),
        ("run missing.xyz --basis sto-3g", "cannot be read"),
        ("run . --basis sto-3g", "not a regular file"),
        ("run two.xyz --basis sto-3g", "batch"),
        ("run water.xyz --basis sto-3g --method cisd", "unknown method"),
        ("run water.xyz --basis sto-3g --density-fit --auxbasis nonsense", "auxiliary basis"),
        ("run water.xyz --basis sto-3g --max-memory 1", "needs at least"),
        ("run water.xyz --weights x", "invalid choice"),
        ("run water.xyz --basis sto-3g --unit ev", "kcal/mol, kJ/mol"),
        ("run water.xyz --basis sto-3g --method wb97x-d", "wb97x-d3bj"),
        ("run water.xyz --basis sto-3g --method b3lpy", "did you mean b3lyp"),
        ("run saved.json", "gpu-hirsh report"),
        ("batch water.xyz two.xyz --basis cc-pvdx --out results", "'cc-pvdx' is unknown"),
        ("report water.xyz", "not valid JSON"),
        ("report saved.json --fragments 0-2", "no atom 0"),
        ("report saved.json --fragments 1-2 2", "H2 is named twice"),
        ("report saved.json --fragments a,b", "not an atom"),
        ("compare saved.json saved.json --map 1:4", "no atom 4"),
        ("cube water.xyz --basis sto-3g --atom 4 --out a.cube", "no atom 4"),
    ],
)
def test_bad_input_gets_one_line(line, cause, capsys):
    before = set(os.listdir())
    assert command(line + " --json out.json" * line.startswith("run")) in (1, 2)
    shown = capsys.readouterr()
    assert cause in shown.err and shown.err.count("\n") == 1 and not shown.out
    assert set(os.listdir()) == before


@pytest.mark.parametrize(
    "flags",
    [
        "--json no/out.json",
        "--json .",
        "--json water.xyz",
        "--html no/r.html",
        "--figure f.doc",
        "--fragments 1-9",
        "--grid 50,7",
        "--auxbasis nonsense",
        "--max-memory 1",
    ],
)
def test_faults_are_found_before_the_work(flags, monkeypatch):
    monkeypatch.setattr(sources, "run_scf", lambda *_: pytest.fail("the SCF began"))
    assert command(f"run water.xyz --basis sto-3g {flags}") == 1


def test_lda_says_that_it_is_exchange_only(capsys):
    assert command("populations water.xyz --basis sto-3g --method lda --grid coarse") == 0
    assert "exchange only" in capsys.readouterr().out


def test_a_file_that_fails_at_the_end_loses_nothing(monkeypatch, capsys):
    os.mkdir("gone")
    run_scf = sources.run_scf
    monkeypatch.setattr(sources, "run_scf", lambda *given: os.rmdir("gone") or run_scf(*given))
    assert command("run water.xyz --basis sto-3g --json gone/out.json --csv kept") == 1
    shown = capsys.readouterr()
    assert "O1-H2" in shown.out and "gone/out.json" in shown.err and os.path.exists("kept-pairs.csv")


@pytest.mark.thorough
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output():
    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "gpu_hirsh", "report", "saved.json"]
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "No space" in done.stderr


def test_ctrl_c_during_the_import():
    code = "import signal, sys; from gpu_hirsh.cli import main\n"
    code += "sys.addaudithook(lambda e, a: e == 'import' and a[0] == 'pyscf' and signal.raise_signal(2))\n"
    code += "signal.signal(2, signal.default_int_handler); main(['info'])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "gpu-hirsh: error: interrupted\n")


@pytest.mark.quick_cases("True")
@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal):
    code = "import time; from gpu_hirsh.support.progress import progress, watched_job\n"
    code += "with watched_job():\n for _ in progress('slow', range(4)): time.sleep(0.4)"
    reader, writer = pty.openpty() if terminal else os.pipe()
    if terminal:
        fcntl.ioctl(writer, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([sys.executable, "-c", f"{code}; import sys; sys.stderr.write('end')"], stderr=writer, check=True)
    assert (b"slow" in os.read(reader, 9999)) == terminal
    os.close(reader), os.close(writer)
