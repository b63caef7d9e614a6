"""The error that a result states, held against its true error."""

import re

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.energy.checks import term_error
from gpu_hirsh.settings.thresholds import TERM_TARGET
from tests.support.molecules import DATA, FIELD, MOLECULES, ROOT, WATER, case, quietly, solve

KCAL = 627.5095
FITTED = {"route": "r-space", "eri": "df"}


def true_error(result, reference):
    get = reference.get if isinstance(reference, dict) else vars(reference).get
    return max(np.abs(getattr(result, name) - np.array(get(name))).max() for name in ("e_self", "e_int"))


def assert_honest(result, reference):
    true = true_error(result, reference)
    assert true < 2 * result.term_error and result.term_error < max(3 * true, 0.03 / KCAL), (true, result.term_error)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"eri": "exact"}, {"grid": "coarse"}, {"pair_grid": (10, 26)}, {"auxbasis": "weigend"}, {"grid": (30, 86)}],
    ids=str,
)
def test_against_an_independent_reference(keywords):
    mean_field, expected = case("water_r_space")
    result = quietly(mean_field, **FITTED | keywords)
    assert_honest(result, expected)
    assert any("may err by" in warning for warning in result.warnings) == (result.term_error > TERM_TARGET)
    assert result.term_error == pytest.approx(result.term_errors.max(), abs=1e-9)
    assert re.fullmatch(r"e_self of \w+|e_int of \w+-\w+", result.term_error_term)


@pytest.mark.thorough
def test_poor_settings_state_their_true_size():
    mean_field = solve(str(MOLECULES / "glycine.xyz"), "def2-svp", fitted=True)
    reference = gpu_hirsh.decompose(mean_field, grid="fine", **FITTED)
    for keywords in ({"pair_grid": (10, 26)}, {"auxbasis": "weigend"}, {"screening": 1e-6}):
        result = quietly(mean_field, **FITTED | keywords)
        assert_honest(result, reference)
        assert "may err by" in result.warnings[0]


@pytest.mark.thorough
@pytest.mark.parametrize("keywords", [{}, {"eri": "exact"}], ids=str)
def test_a_metal_among_heavy_neighbours(keywords):
    result = quietly(FIELD / "ticl4.xyz", gpu_hirsh.analyse, **keywords)
    assert KCAL * result.e_self[1] == pytest.approx(-288202.24, abs=0.1)
    assert KCAL * result.e_int_classical[1, 2] == pytest.approx(57.36, abs=0.05)


@pytest.mark.thorough
@pytest.mark.parametrize(("grid", "tolerance"), [("default", 0.1), ((150, 974), 0.03)])
def test_a_hypervalent_atom_and_a_users_finer_grid(grid, tolerance):
    result = gpu_hirsh.analyse(FIELD / "clo4.xyz", grid=grid)
    assert KCAL * result.e_self[0] == pytest.approx(-285558.20, abs=tolerance)


@pytest.mark.thorough
def test_the_defaults_refine_the_atoms_that_miss_the_target_and_no_others(monkeypatch):
    mean_field = solve(str(FIELD / "clo4.xyz"), "def2-svp", charge=-1)
    plain, fine = (gpu_hirsh.decompose(mean_field, grid=grid, **FITTED) for grid in ("default", "fine"))
    monkeypatch.setattr(term_error, "TERM_TARGET", np.sort(plain.term_errors.max(axis=1))[-2:].mean())
    refined = quietly(mean_field, **FITTED)
    assert refined.notes == ["finer grids and fits were needed for Cl1"] and not plain.notes
    assert refined.term_errors[0, 0] < plain.term_errors[0, 0]
    assert plain.flops["exchange"] < refined.flops["exchange"] < fine.flops["exchange"]
    assert true_error(refined, fine) < 2 * refined.term_error
    assert not quietly(mean_field, screening=2e-12, **FITTED).notes


@pytest.mark.thorough
def test_refining_keeps_to_the_memory_and_says_what_it_needs(monkeypatch):
    mean_field = solve(str(FIELD / "clo4.xyz"), "def2-svp", charge=-1)
    with pytest.raises(gpu_hirsh.GpuHirshError, match="needs at least") as refusal:
        gpu_hirsh.decompose(mean_field, max_memory=1, **FITTED)
    least = int(re.search(r"at least (\d+) MB", str(refusal.value))[1])
    monkeypatch.setattr(term_error, "TERM_TARGET", 0.0)
    unrefined = quietly(mean_field, max_memory=least, **FITTED)
    assert not unrefined.notes
    advised = int(re.search(r"did not get the finer grids.* at least (\d+) MB", " ".join(unrefined.warnings))[1])
    assert "finer grids and fits were needed" in quietly(mean_field, max_memory=advised, **FITTED).notes[0]


def test_an_atom_of_a_bulk_material_has_the_same_error_in_a_larger_piece():
    """The sum rules' errors grow in proportion to the number of atoms there."""
    small, large = (count * term_error._parts_of_a_sum(np.tile([70.0, 1, 1], count)) for count in (100, 3000))
    assert large[:3] == pytest.approx(small[:3])


@pytest.mark.thorough
def test_a_poor_grid_in_the_scf_of_a_functional_is_seen():
    poor = solve(WATER, "6-31g").mol.RKS(xc="pbe")
    poor.grids.atom_grid = (20, 26)
    assert quietly(poor.run(), **FITTED).term_error > TERM_TARGET
    assert gpu_hirsh.decompose(solve(WATER, "6-31g", "RKS", "pbe"), **FITTED).term_error < TERM_TARGET


def test_where_it_is_not_measured_no_number_is_given():
    result = quietly(solve("H 0 0 0; H 0 0 0.74", "6-31g"), gpu_hirsh.analyse, weights="qtaim", grid="coarse")
    assert result.term_error is None and "not measured" in str(result)
    assert gpu_hirsh.load(DATA / "formats" / "v1_result.json").term_error is None


def test_it_is_saved_and_the_scfs_own_fit_is_told_from_ours(tmp_path):
    result = gpu_hirsh.analyse(ROOT / "examples" / "water_dimer.xyz")
    assert "the SCF's own density fitting puts its energy" in str(result)
    result.save(tmp_path / "saved.json")
    again = gpu_hirsh.load(tmp_path / "saved.json")
    assert again.term_error == result.term_error and np.array_equal(again.term_errors, result.term_errors)


@pytest.mark.thorough
def test_one_cause_gives_one_warning():
    corners = 0.86 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
    sulfate = solve("S 0 0 0; " + "; ".join(f"O {x} {y} {z}" for x, y, z in corners), "def2-svp", charge=-2)
    (warning,) = quietly(sulfate, gpu_hirsh.analyse).warnings
    assert "O2, O3, O4 and O5" in warning
