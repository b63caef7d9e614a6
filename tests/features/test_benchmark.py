"""The benchmark that users run. No time is checked here."""

import csv

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import BackendError, InputError, UnsupportedError
from gpu_hirsh.features.benchmark import cases
from gpu_hirsh.inputs.structures.chemistry.sense import sensible
from gpu_hirsh.inputs.structures.connectivity import bonded
from tests.support.molecules import MOLECULES, ROOT, quietly, solve

WATER = ROOT / "examples" / "water.xyz"


def test_each_route_gets_its_stages_and_its_true_error(tmp_path, capsys):
    outputs = ["--csv", str(tmp_path / "t.csv"), "--figure", str(tmp_path / "t.svg"), "--unit", "hartree"]
    assert main(["benchmark", str(WATER), "--basis", "sto-3g", "--backends", "cpu", "--all", *outputs]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("pyscf", "processor", "time over that of r-space-fitted", "double_sum"))
    rows = {row["job"]: row for row in csv.DictReader((tmp_path / "t.csv").read_text().splitlines())}
    assert list(rows) == ["scf", "matrix-exact", "matrix-fitted", "r-space-exact", "r-space-fitted"]
    for job, row in list(rows.items())[1:]:
        stages = [float(value) for name, value in row.items() if name.endswith("_seconds") and value]
        assert sum(stages) == pytest.approx(float(row["seconds"]))
        if job.startswith("matrix"):
            assert float(row["true_error"]) == pytest.approx(float(row["stated_error"]), rel=0.2) != 0
        else:
            assert 0 < float(row["true_error"]) < 1.6e-4
    assert "matrix-fitted" in (tmp_path / "t.svg").read_text()


@pytest.mark.thorough
def test_the_back_ends_are_held_against_the_cpu():
    found = gpu_hirsh.benchmark([solve(basis="sto-3g"), ROOT / "examples" / "water.molden"], routes="matrix-exact")
    assert [each.backend for each in found.timings] == ["cpu", "numpy"] * 2
    assert found.timings[0].from_cpu is None and 0 <= found.timings[1].from_cpu < 1e-9
    assert "speed-up" in str(found) and "the cuda back end is left out" in found.skipped[0]


def test_on_a_gpu_it_gives_all_that_a_report_needs(cuda, tmp_path):
    (path := tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    found = gpu_hirsh.benchmark(path, basis="sto-3g", routes="r-space-fitted", backends=["cpu", cuda])
    on_gpu = {each.job: each.from_cpu for each in found.timings if each.backend == "cuda"}
    assert list(on_gpu) == ["scf", "r-space-fitted"] and max(on_gpu.values()) < 2e-5
    assert all(text in str(found) for text in ("GPU 0", "CUDA driver", "cupy", "speed-up", "largest difference"))


def test_what_would_take_hours_is_skipped_with_a_word(tmp_path):
    found = quietly(MOLECULES / "ala10.xyz", gpu_hirsh.benchmark, basis="cc-pvtz", backends="cpu", longest=5)
    assert not found.timings and "scf on cpu (about" in found.skipped[0] and "--longest" in str(found)
    with pytest.raises(InputError, match="nothing to draw"):
        found.save_figure(tmp_path / "t.png")


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"routes": "matrix"}, InputError, "matrix-exact"),
        ({"backends": "cuda"}, BackendError, "CUDA is unusable"),
        ({"longest": 0}, InputError, "positive number"),
        ({"basis": ["sto-3g", "sto-3gg"]}, InputError, "sto-3gg"),
        ({"method": "mp2"}, UnsupportedError, "Hartree-Fock or a functional"),
        ({"sources": ROOT / "examples" / "hf_scan.xyz"}, InputError, "takes one from each file"),
        ({"sources": ROOT / "examples" / "water.molden", "basis": "sto-3g"}, InputError, "its own basis"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(monkeypatch, keywords, error, words):
    monkeypatch.setattr("gpu_hirsh.features.benchmark.timings.Runner.run", lambda *_: pytest.fail("it began"))
    with pytest.raises(error, match=words):
        gpu_hirsh.benchmark(**{"sources": WATER} | keywords)


def test_an_input_after_the_bases_is_not_taken_for_one(capsys):
    assert main(["benchmark", "--basis", "sto-3g", str(WATER)]) == 1
    assert "give the inputs before --basis" in capsys.readouterr().err


def test_the_built_in_molecules_are_sound():
    for case in cases.built_in_cases([], has_gpu=True):
        frame = sensible(case.source)
        valences = [{"C": 4, "O": 2, "H": 1}[symbol] for symbol in frame.symbols]
        np.testing.assert_array_equal(bonded(frame.symbols, frame.coordinates).sum(axis=1), valences)
        assert not frame.stated.warnings
