"""The functional is what the file or the SCF says, and borrowed objects belong to the molecule."""

import numpy as np
import pytest
from pyscf import dft, gto, scf

import gpu_hirsh
from gpu_hirsh.inputs.methods import method_of_file
from gpu_hirsh.wavefunction.functionals import parse_functional
from tests.support.files import FILES, fchk
from tests.support.molecules import WATER, assert_fields, quietly, solve


def water():
    return gto.M(atom=WATER, basis="6-31g", verbose=0)


@pytest.mark.parametrize(
    ("spelling", "meaning"),
    [
        ("RB3LYP", "b3lypg"), ("RPBEPBE", "pbe"), ("PBE1PBE", "pbe0"), ("UM062X", "m06-2x"), ("ROBLYP", "blyp"),
        ("RCAM-B3LYP", "camb3lyp"), ("UTPSSH", "tpssh"), ("ROLYP", "optx,lyp"), ("RSVWN5", "slater,vwn5"),
        ("ROHF", "hf"),
    ],
)  # fmt: skip
def test_gaussians_spellings(spelling, meaning):
    method = method_of_file(None, spelling)
    assert method.functional.definition == parse_functional(meaning)[0].definition and not method.warnings


def test_an_fchk_names_its_functional(tmp_path):
    mean_field = solve(basis="6-31g", method="RKS", xc="pbe0")
    result = gpu_hirsh.decompose(fchk(mean_field, tmp_path, "RPBE1PBE"))
    assert result.e_total == pytest.approx(mean_field.e_tot, abs=1e-5)
    assert "RB2PLYPD3, which PySCF lacks" in quietly(fchk(mean_field, tmp_path, "RB2PLYPD3")).warnings[0]


def test_a_correlated_fchk_is_checked_against_its_scf_energy(tmp_path):
    text = (FILES / "2h-azirine-mp2.fchk").read_text()
    for scf_energy, is_right in ((quietly(FILES / "2h-azirine-mp2.fchk").e_total, True), (-131.9, False)):
        (tmp_path / "mp2.fchk").write_text(f"{text}{'SCF Energy':<43}R  {scf_energy:.12E}\n")
        assert ("unknown" not in quietly(tmp_path / "mp2.fchk", grid="coarse").remainder_cause) == is_right


@pytest.mark.thorough
def test_the_cache_knows_a_functional_by_its_definition(monkeypatch):
    def free_oxygen():
        return gpu_hirsh.decompose(dft.RKS(water(), xc="b3lyp").run(), grid="coarse").e_free_atom[0]

    assert free_oxygen() == pytest.approx(-75.05734, abs=2e-5)
    # What B3LYP_WITH_VWN5 does when PySCF is imported.
    monkeypatch.setitem(dft.libxc.XC_CODES, "B3LYP", "B3LYP5")
    dft.libxc._get_system_xc.cache_clear()
    try:
        assert free_oxygen() == pytest.approx(-75.02788, abs=2e-5)
    finally:
        dft.libxc._get_system_xc.cache_clear()


@pytest.mark.thorough
def test_the_scfs_own_omega_and_definition():
    tuned = dft.RKS(water(), xc="lc_wpbe").set(omega=0.25).run()
    assert abs(gpu_hirsh.decompose(tuned).e_remainder) < 1e-7
    redefined = dft.RKS(water()).define_xc_("pbe", "GGA").run()
    assert_fields(
        gpu_hirsh.decompose(redefined), gpu_hirsh.decompose(solve(basis="6-31g", method="RKS", xc="pbe")), 1e-4
    )


@pytest.mark.quick_cases("hf")
@pytest.mark.parametrize("xc", ["hf", "pbe0"])
def test_a_scanner_that_has_moved_on_lends_nothing(xc):
    mean_field = (scf.RHF(water()) if xc == "hf" else dft.RKS(water(), xc=xc)).density_fit().run()
    before = gpu_hirsh.decompose(mean_field)
    mean_field.as_scanner()(WATER.replace("0.7527", "0.7627"))
    assert_fields(gpu_hirsh.decompose(mean_field), before, 1e-8)


def test_a_gradient_scanner_gives_its_last_geometry():
    scanner, moved = scf.RHF(water()).nuc_grad_method().as_scanner(), WATER.replace("0.7527", "0.8")
    scanner(moved)
    assert_fields(gpu_hirsh.decompose(scanner), gpu_hirsh.decompose(solve(moved, "6-31g")), 1e-4)


def test_a_shared_out_level_is_no_triplet():
    mean_field = scf.addons.frac_occ(scf.RHF(gto.M(atom="O 0 0 0; O 0 0 1.2", basis="6-31g", verbose=0))).run()
    with pytest.raises(gpu_hirsh.GpuHirshError, match="fractional occupations"):
        gpu_hirsh.decompose(mean_field)
    np.testing.assert_allclose(quietly(mean_field, gpu_hirsh.populations).spin_populations, 0)


@pytest.mark.thorough
def test_a_known_cause_explains_only_a_size_that_it_could_have():
    mean_field = scf.RHF(water()).PCM().run()
    assert quietly(mean_field).remainder_cause == "a solvent model"
    mean_field.e_tot += 0.05
    assert "a solvent model cannot explain" in quietly(mean_field).remainder_cause
