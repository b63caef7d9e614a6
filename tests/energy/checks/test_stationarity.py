"""A file's orbitals against the Hamiltonian that we assume."""

import numpy as np
import pytest
from pyscf import gto, scf

import gpu_hirsh
from gpu_hirsh.energy.checks import fock_probe
from gpu_hirsh.energy.checks.stationarity import Stationarity
from gpu_hirsh.pipeline.run import start_job
from gpu_hirsh.settings.keywords import Settings
from tests.support.files import FILES, MADE, checkpoint, written_by_pyscf
from tests.support.molecules import METHYL, WATER, paper_geometry, quietly, solve


@pytest.mark.quick_cases("Ne", "h2o_dimer.xyz")
@pytest.mark.parametrize(
    "system",
    [
        {"atom": "Ne", "basis": "cc-pvtz"},
        {"atom": METHYL, "basis": "6-31g", "method": "UKS", "xc": "tpssh", "spin": 1},
        {"basis": "6-31g", "method": "RKS", "xc": "camb3lyp"},
        {"atom": paper_geometry("h2o_dimer"), "basis": "6-31g"},
    ],
    ids=lambda system: system.get("xc", system.get("atom"))[-13:],
)
def test_the_probe_is_the_fock_matrix_applied(system, tmp_path, monkeypatch):
    monkeypatch.setattr(fock_probe, "_MOST_AT_ONCE", 0)
    monkeypatch.setattr(fock_probe, "_GROUP", 5)
    mean_field = solve(**system)
    with start_job(checkpoint(mean_field, tmp_path), Settings(xc=system.get("xc"))) as job:
        test = Stationarity(job, "default")
        applied = test.fock.apply([job.wavefunction.functional])
    for fock, probes, found in zip(
        np.reshape(mean_field.get_fock(), (-1, *[mean_field.mol.nao] * 2)), test.probes, applied
    ):
        np.testing.assert_allclose(found[0].T, fock @ probes, atol=3e-4)


def test_an_unconverged_checkpoint():
    for function in (gpu_hirsh.decompose, gpu_hirsh.populations):
        assert "not converged" in quietly(MADE / "unconverged.chk", function).warnings[0]


@pytest.mark.quick_cases("b3lyp-None-checkpoint", "b3lyp-None-written_by_pyscf")
@pytest.mark.parametrize("write", [checkpoint, written_by_pyscf])
@pytest.mark.parametrize(("made", "read"), [("b3lyp", None), ("pbe0", "pbe"), ("b3lyp5", "b3lyp")])
def test_a_wrong_functional_is_named(write, made, read, tmp_path):
    path = write(solve(basis="6-31g", method="RKS", xc=made), tmp_path)
    assert f"they fit {made}," in quietly(path, xc=read, grid="coarse").warnings[0]
    assert not gpu_hirsh.decompose(path, xc=made).warnings


def test_a_misread_occupation(tmp_path):
    path = written_by_pyscf(solve(basis="6-31g"), tmp_path)
    before, _, after = path.read_text().rpartition("2.00000")
    path.write_text(f"{before}1.00000{after}")
    assert "occupations that are misread" in " ".join(quietly(path, grid="coarse").warnings)


def test_right_inputs_stay_free_of_warnings(tmp_path):
    rounded = scf.RHF(gto.M(atom=WATER, basis="aug-cc-pvdz", verbose=0)).density_fit().run()
    rounded.mo_coeff, rounded.mo_energy = rounded.mo_coeff.round(5), rounded.mo_energy.round(4)
    names = "F.molden", "neon_turbomole_def2-qzvp.molden", "he2_ghost_psi4_1.0.molden", "he_spdfgh_orbital.fchk"
    for path in (written_by_pyscf(rounded, tmp_path), checkpoint(rounded, tmp_path), *(FILES / name for name in names)):
        assert not gpu_hirsh.populations(path, weights="becke", grid="coarse").warnings
