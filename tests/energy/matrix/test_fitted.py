import copy

import h5py
import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.backends.operands import fitted
from tests.support.molecules import METHYL, TINY, WATER, assert_fields, numbers, quietly, solve

# Long enough for orbitals at its two ends to know nothing of each other.
CHAIN = {
    "atom": "; ".join(f"H {0.3 * (n % 2)} 0 {3.0 * (n // 2) + 0.7 * (n % 2)}" for n in range(52)),
    "basis": "6-31g",
    "fitted": True,
}


@pytest.mark.parametrize("system", [{}, {"cart": True}, {"atom": METHYL, "method": "UHF", "spin": 1}], ids=str)
def test_a_fitted_scf_lends_its_integrals_and_adds_up(system):
    result = gpu_hirsh.decompose(solve(**system, fitted=True))
    assert result.settings["eri"] == "df" and "fitted_integrals" not in result.timings
    assert abs(result.e_remainder) < 1e-8


@pytest.mark.parametrize("stored", ["on disk", "gone"])
def test_wherever_the_scf_keeps_its_integrals(stored, tmp_path):
    mean_field = gto.M(atom=WATER, basis="cc-pvdz", verbose=0).RHF().density_fit(auxbasis="weigend")
    mean_field.with_df._cderi_to_save = str(tmp_path / "cderi.h5")
    mean_field.run(conv_tol=1e-11)
    if stored == "gone":
        mean_field.with_df.reset()
    result = gpu_hirsh.decompose(mean_field)
    assert abs(result.e_remainder) < 1e-8 and result.settings["auxbasis"] == "weigend"


@pytest.mark.parametrize("auxbasis", [None, "autoaux", "def2-universal-jkfit"])
def test_fitting_after_an_exact_scf_reports_the_gap(water, auxbasis):
    result = gpu_hirsh.decompose(solve(), eri="df", auxbasis=auxbasis)
    assert 1e-7 < abs(result.e_remainder) < 2e-4 and "density fitting" in result.remainder_cause
    assert result.e_total + result.e_remainder == pytest.approx(solve().e_tot, abs=1e-12)
    assert_fields(result, {"e_self": water.e_self, "e_int": water.e_int}, 2e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("eri", ["exact", "df"])
def test_screening_skips_work_and_moves_nothing(eri):
    full, screened = (
        quietly(solve(**CHAIN), backend="cpu", grid=(30, 110), eri=eri, **chosen) for chosen in ({"screening": 0}, {})
    )
    assert_fields(screened, full, 1e-8)
    for stage in ["overlaps", "density"] + ["exchange_pass_1", "exchange_pass_2"] * (eri == "df"):
        assert screened.flops[stage] < 0.6 * full.flops[stage]


def test_clusters_of_orbitals_match_the_plain_formula(tuned, monkeypatch):
    monkeypatch.setattr(fitted, "DENSE_CLUSTER", 2)
    mean_field = solve(f"{WATER}; F 0 9 0; H 0.4 9.3 0.8; H 0 25 0; H 0 25 0.7", "6-31g", fitted=True)
    found, expected = (quietly(mean_field, backend=name, **TINY) for name in (tuned, "numpy"))
    assert_fields(found, numbers(expected), 1e-9)
    assert np.abs(found.e_int_fock[:3, 3:5]).max() < 1e-3


def test_the_loosest_screening_still_adds_up(tuned):
    result = quietly(solve(fitted=True), backend=tuned, screening=1e-6, **TINY)
    assert abs(result.e_remainder) < 1e-8
    assert_fields(result, {"e_int": quietly(solve(fitted=True), backend="numpy", **TINY).e_int}, 1e-2)


def test_integrals_that_the_scf_stored_in_several_runs(tmp_path):
    mean_field = copy.copy(solve(fitted=True))
    factors, mean_field.with_df = mean_field.with_df._cderi, copy.copy(mean_field.with_df)
    mean_field.with_df._cderi = str(tmp_path / "cderi.h5")
    with h5py.File(mean_field.with_df._cderi, "w") as file:
        for index, run in enumerate(np.split(factors, [1, 50, 53, 200], axis=1)):
            file[f"j3c/{index}"] = run
    assert_fields(quietly(mean_field, **TINY), quietly(solve(fitted=True), **TINY), 1e-11)
