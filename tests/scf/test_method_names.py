import pytest
from pyscf import dft

import gpu_hirsh
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.methods import method_of_file
from gpu_hirsh.wavefunction.extra_terms import DISPERSION
from gpu_hirsh.wavefunction.functionals import parse_functional
from gpu_hirsh.wavefunction.method_names import meant_method
from tests.support.molecules import ROOT, TINY, WATER, quietly, require
from tests.support.own_scf import frame, scf_of

DIMER = ROOT / "examples" / "water_dimer.xyz"


def definition(name):
    return parse_functional(name)[0].definition


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("tpss-tpss", "mgga_x_tpss,mgga_c_tpss"),
        ("PBEPBE", "pbe,pbe"),
        ("lc-wpbe", "hyb_gga_xc_lc_wpbe"),
        ("M08-HX", "hyb_mgga_x_m08_hx,mgga_c_m08_hx"),
        ("m11", "hyb_mgga_x_m11,mgga_c_m11"),
        ("\u03c9B97X-V", "wb97x_v"),
        ("B97-D3(BJ)", "gga_xc_b97_d"),
        ("ulc-wpbe", "hyb_gga_xc_lc_wpbe"),
    ],
)
def test_a_name_means_what_chemists_mean(name, meaning):
    assert definition(meant_method(name)) == definition(meaning)


@pytest.mark.parametrize("name", ["0.5*hf + 0.5*b88", "b3lyp - 0.1*hf", "b88,lyp", "M06-2X", "cam-b3lyp", "hf-d3bj"])
def test_formulas_and_names_that_pyscf_reads_rightly_stay(name):
    assert meant_method(name) == name


def test_no_hyphenated_name_of_libxcs_turns_into_a_difference():
    for code in dft.libxc.XC_CODES:
        name = code.partition("_XC_")[2].lower().replace("_", "-")
        if "-" in name and meant_method(name) != name:
            assert all(factor > 0 for _, factor in dft.libxc.parse_xc(meant_method(name))[1]), name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("wb97x-2", "double hybrid"),
        ("pbe0-2", "double hybrid"),
        ("B2PLYP-D3BJ", "double hybrid"),
        ("b3lyp-vv10", "hyphen as a minus"),
        ("wb97xd", "lacks the dispersion.*wb97x-d3bj"),
        ("uwb97x-d", "lacks the dispersion"),
        ("b97d", "lacks the dispersion.*b97-d3bj"),
    ],
)
def test_what_pyscf_would_misread_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        gpu_hirsh.analyse(DIMER, method=name)


def test_a_files_method_is_read_the_same_way():
    assert method_of_file(None, "RM08HX").functional.definition == definition("hyb_mgga_x_m08_hx,mgga_c_m08_hx")
    assert method_of_file("wb97xd", None).extra_terms == (DISPERSION,)


def test_ma_def2_svp_has_its_polarisation_functions():
    assert scf_of(WATER, basis="ma-def2-svp")[0].mol.nao == 28


@pytest.fixture
def dispersion():
    require(pytest.importorskip("pyscf.dispersion"), "the extra dispersion")


@pytest.mark.thorough
def test_a_3c_method_brings_its_basis(dispersion):
    pytest.importorskip("pyscf.scf.gcp")
    assert gpu_hirsh.binding(DIMER, method="r2scan-3c").e_binding * 627.5095 == pytest.approx(-4.78, abs=0.01)
    hydrogen = frame("H 0 0 0; H 0 0 0.74")
    assert gpu_hirsh.populations(hydrogen, method="b97-3c").settings["basis"] == "def2-mtzvp"
    assert "leave the basis out" in scf_of(hydrogen, "b97-3c", "6-31g")[2]


def test_wb97x_d4_says_which_it_is(dispersion):
    result = quietly(frame("H 0 0 0; H 0 0 0.74"), method="wb97x-d4", basis="sto-3g", **TINY)
    assert any(f"the functional {result.settings['xc']} with d4" in note for note in result.notes)
