import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError
from gpu_hirsh.features.paths.reaction_path import turning_points
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from tests.support.molecules import DATA, ROOT, quietly, solve

FITTED = {"route": "r-space", "eri": "df"}
LENGTHS = (0.8, 0.85, 0.92, 1.0, 1.1, 1.2)


@cache
def stretched(length, **keywords):
    return quietly(solve(f"F 0 0 0; H 0 0 {length}", "6-31g"), **(FITTED | keywords))


@cache
def ethane(grid):
    frames = read_frames(ROOT / "examples" / "ethane_rotation.xyz")[::2]
    return [gpu_hirsh.decompose(solve(frame.atoms, "6-31g"), grid=grid, **FITTED) for frame in frames]


def test_turning_points():
    assert turning_points(np.array([3.0, 1, 2, 5, 4])) == [0, 1, 3, 4]
    assert turning_points(np.array([0.0, 1, 1 + 1e-9, 1, 0])) == [0, 3, 4]  # noise on a plateau cuts nothing
    assert turning_points(np.array([0.0, 1, 2])) == [0, 2]


def test_slopes_are_regressions_on_the_energy():
    results = [stretched(length) for length in LENGTHS]
    found = gpu_hirsh.path(results, coordinate=(0, 1))
    np.testing.assert_allclose(found.positions, LENGTHS)
    assert [(segment.first, segment.last) for segment in found.segments] == [(0, 2), (2, 5)]
    energy, exchange = np.array([(r.e_total, r.e_int_fock[0, 1]) for r in results[2:]]).T
    term = next(term for term in found.segments[1].terms if term.term == "e_int_fock")
    assert term.slope == pytest.approx(np.polyfit(energy, exchange, 1)[0]) and term.label == "F1-H2"
    assert term.correlation == pytest.approx(np.corrcoef(energy, exchange)[0, 1])


@pytest.mark.thorough
def test_ethanes_ranking_adds_up_and_holds_on_the_next_grid():
    default, fine = (gpu_hirsh.path(ethane(grid), coordinate=(2, 0, 1, 5)) for grid in ("default", "fine"))
    np.testing.assert_allclose(np.abs(np.diff(default.positions)), 20, atol=1e-3)
    for one, other in zip(default.segments, fine.segments, strict=True):
        assert sum(term.slope for term in one.terms) == pytest.approx(1, abs=1e-6) and abs(one.change) > 4e-3
        # Terms that symmetry makes equal may swap places, so the slope is compared at each rank.
        by_index = {term.index: term.slope for term in other.terms}
        np.testing.assert_allclose(
            [by_index[term.index] for term in one.terms], [t.slope for t in other.terms], atol=5e-3
        )
    halves = gpu_hirsh.path(ethane("default"), fragments=[[0, 2, 3, 4]]).segments[0].terms
    assert len(halves) == 4 and sum(term.slope for term in halves) == pytest.approx(1, abs=1e-6)


@pytest.mark.thorough
def test_correlation_dispersion_and_the_environment_are_terms():
    def solved(length, kind):
        mol = gto.M(atom=f"F 0 0 0; H 0 0 {length}", basis="6-31g", verbose=0)
        return mol.RHF().run().MP2().run() if kind == "mp2" else mol.RHF().set(disp="d3bj").PCM().run()

    for kind, names in (("mp2", {"e_int_correlation"}), ("others", {"e_dispersion", "e_environment"})):
        results = [gpu_hirsh.decompose(solved(length, kind), **FITTED) for length in LENGTHS[3:]]
        found = gpu_hirsh.path(results)
        assert names < set(found.terms)
        np.testing.assert_allclose(
            found.energies - found.values.sum(axis=0), [r.e_unexplained for r in results], atol=1e-10
        )


def test_results_that_differ_are_refused():
    for other, words in (
        (stretched(1.2, weights="mbis"), "differ in weights"),
        (stretched(1.2, grid="coarse"), "differ in grid"),
        (replace(stretched(1.2), elements=["H", "F"]), "differ in their atoms"),
        (gpu_hirsh.populations(solve("F 0 0 0; H 0 0 1.2", "6-31g")), "holds no energies"),
    ):
        with pytest.raises(InputError, match=words):
            gpu_hirsh.path([stretched(1.0), stretched(1.1), other])
    with pytest.raises(InputError, match="at least three"):
        gpu_hirsh.path([stretched(1.0)])
    with pytest.raises(InputError, match="different atoms"):
        gpu_hirsh.path([stretched(length) for length in LENGTHS], coordinate=(0, 0))


def test_doubtful_slopes_are_warned_of():
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="not small against"):
        gpu_hirsh.path([stretched(length) for length in (0.923, 0.925, 0.927)])
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="matrix route"):
        gpu_hirsh.path([stretched(length, route="matrix") for length in LENGTHS[3:]])


@pytest.mark.thorough
def test_a_batchs_folder_on_the_command_line(tmp_path, capsys):
    for number in (1, 2, 3, 5):
        stretched(LENGTHS[number - 1]).save(tmp_path / f"=scan-{number:04d}.json")
    (tmp_path / "summary.csv").write_text("input,frame,status\nscan.xyz,6,failed\n")
    outputs = {"json": "path.json", "csv": "t", "figure": "path.png", "html": "path.html"}
    words = ["path", str(tmp_path), "--coordinate", "F1-H2", *(f"--{k}={tmp_path / v}" for k, v in outputs.items())]
    assert main(words) == main(words) == 0  # the saved path, now in the folder, is no frame
    printed, complaints = capsys.readouterr()
    assert "lacks frame 4, frame 6" in complaints and str(gpu_hirsh.load(tmp_path / "path.json")) in printed
    rows = list(csv.DictReader((tmp_path / "t-terms.csv").read_text().splitlines()))
    assert sum(float(row["slope"]) for row in rows) == pytest.approx(2) and rows[0]["first"] == "'=scan-0001"
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG") and main(
        ["report", str(tmp_path / "path.json")]
    ) == 0
    stretched(1.0).save(tmp_path / "other.json")
    assert main(words) == 1 and "several inputs" in capsys.readouterr().err


def test_separate_files_follow_the_coordinate(tmp_path):
    for name, length in zip("cab", LENGTHS[3:]):
        stretched(length).save(tmp_path / f"{name}.json")
    assert gpu_hirsh.path(tmp_path, coordinate=[0, 1]).frames == list("cab")


def test_a_path_saved_in_version_1():
    assert len(gpu_hirsh.load(DATA / "formats" / "path_v1.json").segments) == 2
