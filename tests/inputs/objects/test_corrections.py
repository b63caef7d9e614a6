"""What an SCF object adds to its energy, and how it can be switched. The longer validation repeats these on the
oldest PySCF that is allowed.
"""

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, mp, scf
from pyscf.gw import rpa
from pyscf.solvent import pcm

import gpu_hirsh
from gpu_hirsh.errors import UnsupportedError
from gpu_hirsh.features.compare.mismatches import mismatches
from tests.support.molecules import WATER, quietly

MOL = gto.M(atom=WATER, basis="sto-3g", verbose=0)


def split(source):
    result = gpu_hirsh.decompose(source, grid="coarse")
    assert abs(result.e_unexplained) < 2e-5
    return result


@pytest.mark.quick_cases("pbe-d3bj-None", "pbe-d4-None")
@pytest.mark.parametrize(
    ("xc", "disp"), [("pbe-d3bj", None), ("pbe-d4", None), ("pbe", "d3zero"), ("pbe-d3bjatm", None)]
)
def test_dispersion_is_the_scfs_own(xc, disp):
    pytest.importorskip("pyscf.dispersion")
    mean_field = dft.RKS(MOL, xc=xc).run(disp=disp)
    assert split(mean_field).e_dispersion.sum() / 2 == pytest.approx(mean_field.scf_summary["dispersion"], abs=1e-12)


@pytest.mark.quick_cases("b97-3c")
@pytest.mark.parametrize("xc", ["r2scan-3c", "b97-3c"])
def test_gcp_is_shared_out_like_dispersion(xc):
    pytest.importorskip("pyscf.scf.gcp"), pytest.importorskip("pyscf.dispersion.gcp")
    mean_field = dft.RKS(gto.M(atom=f"{WATER}; F 0 0 -2.7; H 0 0 -1.78", basis="sto-3g", verbose=0), xc=xc).run()
    result, summary = split(mean_field), mean_field.scf_summary
    assert result.e_dispersion.sum() / 2 == pytest.approx(summary["dispersion"] + summary["gcp"], abs=1e-9)
    assert "gCP" in result.remainder_cause


@pytest.mark.parametrize(("xc", "switch"), [("pbe-d3bj", "disp"), ("wb97x_v", "nlc")])
def test_a_term_that_is_switched_off_is_not_expected(xc, switch):
    result = split(dft.RKS(MOL, xc=xc).run(**{switch: False}))
    assert result.e_dispersion is None and "VV10" not in result.remainder_cause


def test_mp2_keeps_the_dispersion_of_its_scf():
    pytest.importorskip("pyscf.dispersion")
    assert split(mp.MP2(scf.RHF(MOL).run(disp="d3bj")).run()).e_dispersion.sum() < -1e-3


def test_a_casci_with_its_own_hamiltonian():
    solver = mcscf.CASCI(scf.RHF(MOL).run(), 2, 2)
    solver.get_hcore = lambda *_: scf.hf.get_hcore(MOL) + 0.01 * MOL.intor("int1e_r")[2]
    assert abs(split(solver.run()).e_environment.sum()) > 1e-3


def test_rpa_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="RPA is not supported"):
        gpu_hirsh.decompose(rpa.RPA(scf.RHF(MOL).density_fit().run()))


def test_a_solvents_own_charges_are_used_while_they_belong_to_the_density(monkeypatch):
    mean_field = scf.RHF(MOL).PCM().run(conv_tol=1e-11)
    with monkeypatch.context() as patch:
        patch.setattr(pcm.PCM, "build", lambda *_: pytest.fail("the solvent was solved again"))
        kept = split(mean_field)
    mean_field.with_solvent.kernel(0.9 * mean_field.make_rdm1())
    np.testing.assert_allclose(split(mean_field).e_environment, kept.e_environment, atol=1e-8)


@pytest.mark.thorough
def test_methods_are_compared_by_their_definition():
    def run(xc, solvent=None, **keywords):
        mean_field = dft.RKS(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", verbose=0), xc=xc).set(**keywords)
        if solvent:
            mean_field = mean_field.PCM()
            mean_field.with_solvent.eps = solvent
        return quietly(mean_field.run(), gpu_hirsh.populations, grid="coarse")

    assert (
        "definition of camb3lyp" in mismatches(run("camb3lyp").settings, run("camb3lyp", omega=0.6).settings)["method"]
    )
    assert not mismatches(run("pbe0").settings, run("0.25*hf + 0.75*pbe, pbe").settings)
    assert "80" in mismatches(run("svwn", 80).settings, run("svwn", 2).settings)["surroundings"]
