"""The r-space route through fitted potentials, held against the exact one."""

import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.energy.rspace import batches
from gpu_hirsh.energy.rspace.coulomb.proxies import Box
from gpu_hirsh.errors import InputError
from gpu_hirsh.settings import thresholds
from gpu_hirsh.wavefunction.orbitals import Wavefunction
from tests.support.molecules import CHAIN, METHYL, SKEWED_WATER, TINY, assert_fields, case, numbers, quietly, solve

FITTED = {"route": "r-space", "eri": "df"}
GHOSTS = "F 0 0 0; H 0 0 0.92; ghost-F 0.3 0 2.7; ghost-H 1.1 0 3.1"
HARD = {
    "anion": {"atom": "O 0 0 0; H 0 0 0.97", "basis": "aug-cc-pvdz", "charge": -1},
    "diffuse anion": {"atom": "Be 0 0 0; H 0 0 1.4", "basis": "aug-cc-pvdz", "charge": -1},
    "radical": {"atom": METHYL, "basis": "6-31g", "spin": 1, "method": "ROHF"},
    "3d": {"atom": "Cu 0 0 0; H 0 0 1.5", "basis": "def2-svp"},
    "ecp": {"atom": "I 0 0 0; H 0 0 1.6", "basis": "def2-svp", "ecp": "def2-svp"},
    "all-electron iodine": {"atom": "I 0 0 0; H 0 0 1.6", "basis": "3-21g"},
    "ghosts": {"atom": GHOSTS, "basis": "cc-pvdz"},
    "minimal basis": {"atom": "Cl 0 0 0; H 0 0 1.3", "basis": "sto-3g"},
    "one electron": {"atom": "H 0 0 0; H 0 0 1.06", "charge": 1, "spin": 1, "method": "UHF"},
    "hybrid": {"method": "RKS", "xc": "b3lyp", "basis": "6-31g"},
    "long range": {"atom": "O 0 0 0; H 0 0 0.97", "spin": 1, "method": "UKS", "xc": "camb3lyp", "basis": "6-31g"},
    "short range": {"method": "RKS", "xc": "hse06", "basis": "6-31g"},
}


@pytest.mark.parametrize("name", ["water_r_space", "lih_r_space"])
@pytest.mark.parametrize(("grid", "tolerance"), [("default", 5e-5), ("fine", 2e-5)])
def test_reference(name, grid, tolerance):
    mean_field, expected = case(name)
    assert_fields(gpu_hirsh.decompose(mean_field, grid=grid, **FITTED), expected, tolerance)


@pytest.mark.quick_cases("radical", "one electron", "hybrid")
@pytest.mark.parametrize("name", HARD)
def test_every_field_is_that_of_the_exact_route(name):
    mean_field = solve(**HARD[name])
    exact, fitted = (quietly(mean_field, route="r-space", eri=eri) for eri in ("exact", "df"))
    assert_fields(fitted, exact, 2e-4)
    assert fitted.warnings == exact.warnings and numbers(fitted).keys() == numbers(exact).keys()


def _fuzzy_cells(points):
    exponents = -3 * np.linalg.norm(points - solve().mol.atom_coords()[:, None], axis=2) ** 2
    weights = np.exp(exponents - exponents.max(axis=0))
    return weights / weights.sum(axis=0)


@pytest.mark.thorough
@pytest.mark.parametrize("weights", ["becke", _fuzzy_cells], ids=["becke", "own"])
def test_sharp_weights_converge_with_either_kind_of_potential(weights):
    fine = gpu_hirsh.decompose(solve(), route="r-space", eri="exact", weights=weights, pair_grid="fine")
    for eri in ("exact", "df"):
        assert_fields(gpu_hirsh.decompose(solve(), route="r-space", eri=eri, weights=weights), fine, 2e-4)


@pytest.mark.thorough
def test_sharp_weights_lose_none_of_a_heavy_atoms_repulsion():
    mean_field = solve(**HARD["all-electron iodine"])
    smooth, sharp = (quietly(mean_field, weights=weights, **FITTED) for weights in ("hirshfeld", "becke"))
    assert sharp.e_total == pytest.approx(smooth.e_total, abs=5e-5)
    assert abs(quietly(mean_field, weights="qtaim", route="r-space", eri="exact").e_remainder) < 1.5e-4


@pytest.mark.thorough
@pytest.mark.parametrize("weights", ["hirshfeld", "becke"])
def test_on_every_back_end(tuned, weights):
    mean_field = solve(SKEWED_WATER, "6-31g", "UKS", "camb3lyp", charge=1, spin=1)
    keywords = FITTED | {"weights": weights, "grid": "coarse", "pair_grid": TINY["pair_grid"], "screening": 0}
    assert_fields(
        quietly(mean_field, backend=tuned, **keywords), quietly(mean_field, backend="numpy", **keywords), 2e-7
    )


@pytest.mark.thorough
def test_screening_and_local_fits_save_work_and_move_little(monkeypatch):
    mean_field = solve(CHAIN, "6-31g")
    whole = gpu_hirsh.decompose(mean_field, screening=0, **FITTED)
    monkeypatch.setattr(thresholds, "FIT_FUNCTIONS", 700)
    monkeypatch.setattr(batches, "BATCH", 40)
    local = gpu_hirsh.decompose(mean_field, **FITTED)
    assert_fields(local, {name: value for name, value in numbers(whole).items() if name != "e_total"}, 3e-5)
    assert sum(local.flops.values()) < sum(whole.flops.values()) / 2


@pytest.mark.thorough
def test_locality_acts_on_a_real_chain_with_the_thresholds_that_users_get():
    links = [
        f"O {2.8 * n} {0.6 * (n % 2)} 0; H {2.8 * n + 0.96} {0.6 * (n % 2)} 0; H {2.8 * n - 0.3} {0.6 * (n % 2)} 0.91"
        for n in range(14)
    ]
    mean_field = solve("; ".join(links), "3-21g")
    local = quietly(mean_field, gpu_hirsh.analyse)
    whole = quietly(mean_field, gpu_hirsh.analyse, screening=0)
    assert_fields(local, {name: getattr(whole, name) for name in ("e_self", "e_int", "charges", "sedi")}, 1.6e-4)
    assert abs(local.e_remainder) < 1e-3
    assert local.sedi[0, -3] == 0 < abs(whole.sedi[0, -3])  # the chain's ends share no orbital
    for stage in ("density", "overlaps", "exchange", "double_sum"):
        assert local.flops[stage] < whole.flops[stage] / 2, stage


def test_nothing_is_projected_on_the_whole_basis(monkeypatch):
    monkeypatch.setattr("gpu_hirsh.shares.sharing.project", lambda _: pytest.fail("projected"))
    monkeypatch.setattr(Wavefunction, "span", property(lambda _: pytest.fail("inverted the overlap matrix")))
    assert gpu_hirsh.decompose(solve(), **FITTED).projection_error is None


@pytest.mark.thorough
def test_auto_fits_a_fitted_or_large_scf_and_says_so():
    for mean_field, eri in ((solve(), "exact"), (solve(fitted=True), "df"), (solve(CHAIN, "6-31g"), "df")):
        result = gpu_hirsh.decompose(mean_field, route="r-space")
        assert result.settings["eri"] == eri and ("fitted potentials" in " ".join(result.notes)) == (eri == "df")


def test_an_auxiliary_basis_of_the_users():
    mean_field, expected = case("water_r_space")
    result = gpu_hirsh.decompose(mean_field, route="r-space", auxbasis="def2-universal-jkfit")
    assert result.settings["auxbasis"] == "def2-universal-jkfit" and result.settings["eri"] == "df"
    assert_fields(result, expected, 3e-4)
    with pytest.raises(InputError, match="auxiliary basis"):
        gpu_hirsh.decompose(mean_field, route="r-space", auxbasis="no-such-basis")
    poor = quietly(mean_field, route="r-space", auxbasis={"default": gto.etbs([(0, 6, 0.3, 3.0)])})
    assert "may err by" in poor.warnings[0] and "not in the parts" in poor.warnings[1]


@pytest.mark.thorough
def test_screening_leaves_the_hole_in_an_ecps_core_empty():
    mean_field = solve("Au 0 0 0; Cl 0 0 2.2", "def2-svp", ecp="def2-svp")
    screened, whole = (quietly(mean_field, grid="fine", screening=cut, **FITTED) for cut in (1e-12, 0))
    assert_fields(screened, {"e_int_nuclear": whole.e_int_nuclear}, 2e-6)


@pytest.mark.thorough
def test_far_centres_see_a_patch_through_its_proxies(monkeypatch):
    mean_field, nodes, proxies = solve(CHAIN, "6-31g"), set(), Box.proxies
    monkeypatch.setattr(Box, "proxies", lambda box, *given: nodes.add(box.order) or proxies(box, *given))
    found = gpu_hirsh.decompose(mean_field, **FITTED)
    assert len(nodes) == 2  # of patches, and of regions
    monkeypatch.setattr(thresholds, "PROXY_CUT", 0)
    direct = gpu_hirsh.decompose(mean_field, **FITTED)
    assert_fields(found, {name: getattr(direct, name) for name in ("e_int", "e_int_coulomb", "e_int_nuclear")}, 5e-6)


@pytest.mark.thorough
def test_large_populations_are_those_of_the_whole_projection(monkeypatch):
    mean_field = solve(f"{CHAIN}; O 0 3 0; H 0 3.97 0", "6-31g", "UHF", spin=1)
    whole = quietly(mean_field, gpu_hirsh.populations)
    monkeypatch.setattr(thresholds, "LARGE_POPULATIONS", 0)
    monkeypatch.setattr(thresholds, "PROJECTED_POPULATIONS", 0)
    monkeypatch.setattr("gpu_hirsh.shares.sharing.project", lambda _: pytest.fail("projected"))
    local = quietly(mean_field, gpu_hirsh.populations)
    assert_fields(local, {name: getattr(whole, name) for name in ("charges", "spin_populations", "dipoles")}, 2e-5)
    assert_fields(local, {"sedi": whole.sedi}, 3e-4)
