"""Runs the examples of the README and docs, each page in a folder of its own.

`sh` and `python` blocks are run. `bash` blocks install, benchmark, or need a cluster: they are parsed.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.cli.parser import build_parser
from tests.support.molecules import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def assert_shown(excerpt, printed):
    """Each line is printed, and its numbers are, to their last digit's rounding."""
    number = re.compile(r"-?\d+\.\d+")
    for line in filter(lambda line: line != "...", excerpt.splitlines()):
        pattern = r" +".join(f"({number.pattern})".join(map(re.escape, number.split(word))) for word in line.split())
        expected = [pytest.approx(float(n), abs=1.01 * 10 ** -len(n.split(".")[1])) for n in number.findall(line)]
        assert any(list(map(float, match.groups())) == expected for match in re.finditer(pattern, printed)), line


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


@pytest.mark.quick_cases(
    "README.md",
    "contributing.md",
    "glossary.md",
    "method.md",
    "paper-tables.md",
    "performance.md",
    "routes.md",
    "upgrading.md",
    "validation.md",
)
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, folder, capsys):
    names, printed = {"__name__": "__main__"}, ""
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for words in map(shlex.split, code.replace("\\\n", " ").splitlines()):
                if words[0] == "gpu-hirsh":
                    assert main(words[1:]) == 0, words
                else:
                    print(subprocess.check_output(words, text=True))
        elif language == "bash":
            subprocess.run(["bash", "-n"], input=code, text=True, check=True)
            for line in re.findall(
                r"gpu[-_]hirsh(?:\.sif)? ((?:analyse|run|batch|bind|benchmark|populations) .*)",
                code.replace("\\\n", " "),
            ):
                build_parser().parse_args(shlex.split(line))
            assert all((ROOT / script).exists() for script in re.findall(r"\S+\.py\b", code))
        elif language == "text":
            assert_shown(code, printed := printed + capsys.readouterr().out)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_readmes_two_commands(folder):
    run, test = [code.strip() for language, code in blocks(ROOT / "README.md") if language == "bash"][:2]
    assert test in (ROOT / ".ci" / "run").read_text()
    printed = subprocess.check_output(shlex.split(run.split(".venv/bin/")[-1]), text=True)
    assert_shown(dict(blocks(ROOT / "README.md"))["output"], printed)
    assert gpu_hirsh.load("dimer.json").e_total == pytest.approx(-151.9316, abs=3e-4)


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {gpu_hirsh.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## To {gpu_hirsh.__version__}\n" in (ROOT / "docs" / "upgrading.md").read_text()


@pytest.mark.thorough
def test_the_notebook_shows_tables_and_pictures(folder):
    notebook = nbformat.read(folder / "examples" / "binding.ipynb", 4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": str(folder / "examples")}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    result, binding, *_ = (output.data["text/html"] for output in outputs if "text/html" in output.get("data", ()))
    assert "<iframe" in result and "<td>O1-H2</td>" in result
    assert "data:image/png" in binding and "<td>Pauli repulsion</td>" in binding


@pytest.mark.thorough
def test_the_slurm_example(folder, monkeypatch):
    """With stand-ins for sbatch and scancel that run the job script here."""
    for name, script in {
        "sbatch": 'SLURM_CPUS_PER_TASK=2 setsid bash -c "$(cat "$1")" >/dev/null 2>&1 &\necho "Submitted batch job $!"',
        "scancel": 'kill -- "-$1" 2>/dev/null; true',
    }.items():
        (folder / name).write_text(f"#!/bin/bash\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    subprocess.run(
        [sys.executable, "examples/slurm_batch.py", "127.0.0.1", "examples/water.xyz"],
        check=True,
        timeout=200,
    )
    assert gpu_hirsh.load("results/water.json").settings["eri"] == "df"
