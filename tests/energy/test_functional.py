import pytest
from pyscf import gto

import gpu_hirsh
from tests.support.molecules import METHYL, ROUTES, TINY, WATER, assert_fields, quietly, solve

CLOSED = {"basis": "6-31g", "method": "RKS"}
OPEN = {"atom": METHYL, "basis": "6-31g", "spin": 1}


@pytest.mark.quick_cases(
    "RKS-lda,vwn-matrix",
    "RKS-lda,vwn-r-space",
    "RKS-pbe-matrix",
    "RKS-pbe-r-space",
    "RKS-b3lyp-matrix",
    "RKS-b3lyp-r-space",
    "RKS-b3lyp-fitted",
)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "system",
    [CLOSED | {"xc": xc} for xc in ("lda,vwn", "pbe", "tpss", "b3lyp", "camb3lyp", "hse06", "lrc-wpbe")]
    + [OPEN | {"method": "UKS", "xc": "camb3lyp"}, OPEN | {"method": "ROKS", "xc": "tpss"}],
    ids=lambda system: f"{system['method']}-{system['xc']}",
)
def test_adds_up(system, route):
    result = gpu_hirsh.decompose(solve(**system), **ROUTES[route], pair_grid="coarse")
    assert abs(result.e_remainder) < {"matrix": 1e-8, "r-space": 1e-5, "fitted": 1.6e-4}[route]  # 0.1 kcal/mol
    assert -0.45 < result.e_int_fock[0, 1] < -0.25


@pytest.mark.thorough_cases("hse06")
@pytest.mark.parametrize("xc", ["pbe", "camb3lyp", "hse06"])
def test_fitted(xc):
    assert abs(gpu_hirsh.decompose(solve(**CLOSED, xc=xc, fitted=True)).e_remainder) < 1e-7


@pytest.mark.parametrize("route", ["matrix", "r-space"])
def test_on_every_back_end(tuned, route):
    mean_field = solve(**CLOSED, xc="camb3lyp")
    assert_fields(*(quietly(mean_field, backend=name, route=route, **TINY) for name in (tuned, "numpy")), 1e-9)


def test_pure_exact_exchange_is_hartree_fock(water):
    for xc in ("hf", "0.5*hf+0.5*hf"):  # the second goes the whole way through the scaling
        assert_fields(gpu_hirsh.decompose(solve(method="RKS", xc=xc)), water, 1e-5)


def test_a_lone_atom_is_the_functionals_free_atom():
    assert abs(quietly(solve("N 0 0 0", "6-31g", "ROKS", "pbe", spin=3)).e_promotion[0]) < 1e-5


def test_sharp_weights():
    assert abs(quietly(solve(**CLOSED, xc="pbe"), weights="qtaim", grid="coarse").e_remainder) < 1e-8


def with_field(mol):
    mean_field = mol.RHF()
    core = mean_field.get_hcore() + 0.01 * mol.intor("int1e_r")[2]
    mean_field.get_hcore = lambda *_: core
    return mean_field


def with_vv10(mol):
    mean_field = mol.RKS(xc="pbe").set(nlc="vv10")
    mean_field.nlcgrids.atom_grid = (15, 26)
    return mean_field


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda mol: mol.RHF().PCM(), "solvent"),
        (lambda mol: mol.RHF().x2c(), "X2C"),
        (with_field, "field"),
        (with_vv10, "VV10"),
    ],
)
def test_what_is_in_the_remainder_is_named(make, cause):
    mean_field = make(gto.M(atom=WATER, basis="6-31g", verbose=0)).run()
    result = quietly(mean_field)
    assert [cause in warning for warning in result.warnings] == [True] * (cause == "VV10")  # the others go to atoms
    assert cause in result.remainder_cause and cause in str(result) and abs(result.e_remainder) > 1e-3
    assert result.e_total + result.e_remainder == pytest.approx(mean_field.e_tot, abs=1e-12)


@pytest.mark.quick_cases("matrix")
@pytest.mark.parametrize("route", ["matrix", "r-space"])
def test_unscaled_pairs_are_those_of_the_bare_determinant(route):
    mean_field = solve(basis="6-31g", method="RKS", xc="camb3lyp")
    scaled, unscaled = (gpu_hirsh.decompose(mean_field, route=route, xc_split=way) for way in ("scaled", "unscaled"))
    bare = quietly(mean_field, route=route, xc="hf", weights="becke")
    assert_fields(quietly(mean_field, route=route, xc_split="unscaled", weights="becke"), {"e_int": bare.e_int}, 1e-9)
    assert unscaled.e_total == pytest.approx(scaled.e_total, abs=1e-9) == unscaled.e_additive.sum()
    assert abs(unscaled.e_int_fock[0, 1] - scaled.e_int_fock[0, 1]) > 5e-3
    assert "e_additive" in str(unscaled) and "e_additive" in unscaled.to_pandas("atoms")
    with pytest.warns(gpu_hirsh.GpuHirshWarning) as caught:
        gpu_hirsh.compare(scaled, unscaled)
    assert any("differ in xc_split" in str(each.message) for each in caught)
