"""Files that read well and mislead."""

import pytest
from pyscf import gto
from pyscf.tools import molden

import gpu_hirsh
from gpu_hirsh.errors import UnsupportedError
from tests.support.molecules import FIELD, quietly


def warned(name, **keywords):
    result = quietly(FIELD / name, gpu_hirsh.populations, grid="coarse", **keywords)
    return result, " ".join(result.warnings)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ch2_open_singlet.molden", "open-shell singlet"),
        ("hf_h_dropped.molden", "dropped the h"),
        ("w_nao.molden", "NAO"),
        ("water_wb97xd.wfn", "they fit hyb_gga_xc_wb97x_d"),
    ],
)
def test_the_warning_names_the_cause(name, words):
    assert words in warned(name)[1]


@pytest.mark.thorough
def test_a_functional_with_the_right_mean_level_is_not_enough():
    assert "no converged m06-2x" in warned("water_wb97xd.wfn", xc="m06-2x")[1]
    result = quietly(FIELD / "water_wb97xd.wfn", xc="hyb_gga_xc_wb97x_d")
    assert result.e_total == pytest.approx(-76.385180, abs=2e-5) and "stationary" not in " ".join(result.warnings)


def test_lost_functions_show_in_the_occupied_orbitals_alone(tmp_path):
    basis = {"F": ["6-31g", [[5, [1.5, 1.0]]]], "H": "6-31g"}
    mean_field = gto.M(atom="F 0 0 0; H 0 0 0.92", basis=basis, verbose=0).RHF().run()
    occupied = mean_field.mo_occ > 0
    molden.from_mo(mean_field.mol, str(tmp_path / "a.molden"), mean_field.mo_coeff[:, occupied], occ=[2] * 5)
    assert "dropped the h" in warned(tmp_path / "a.molden")[1]


@pytest.mark.thorough
def test_few_digits_are_mended_with_a_warning():
    (rough, said), (exact, nothing) = (warned(f"cp2k_{n}.molden", xc="pbe") for n in ("default_digits", "ndigits9"))
    assert "NDIGITS" in said and not nothing and rough.charges == pytest.approx(exact.charges, abs=2e-3)


def test_nwchems_normalisation():
    assert gpu_hirsh.decompose(FIELD / "nwchem_cart.molden", grid="coarse").e_total == pytest.approx(
        -76.0096765, abs=1e-6
    )


@pytest.mark.parametrize("ecp", [None, "ccecp"])
def test_xtb_is_refused_as_semi_empirical(ecp):
    with pytest.raises(UnsupportedError, match="semi-empirical"):
        gpu_hirsh.populations(FIELD / "xtb_water.molden", ecp=ecp)
