import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.job.job import Job
from gpu_hirsh.weights import tfvc
from tests.support.molecules import paper_geometry, solve


@pytest.mark.thorough
@pytest.mark.parametrize("eri", ["exact", "df"])
def test_triplet_water_as_apost_3d_has_it(monkeypatch, eri):
    atoms = "O 0 0 0.09133868; H 0 2.21984914 -0.36535472; H 0 -2.21984914 -0.36535472"
    mean_field = gto.M(atom=atoms, unit="bohr", basis="cc-pvtz", spin=2, verbose=0).UKS(xc="b3lypg").run()
    assert gpu_hirsh.populations(mean_field, weights="tfvc").charges[0] == pytest.approx(-0.551876, abs=2e-3)
    monkeypatch.setattr(tfvc, "boundary", lambda *_: 0.724)  # it finds the minimum to a thousandth of the bond
    ours = gpu_hirsh.decompose(mean_field, weights="tfvc", route="r-space", eri=eri, xc_split="unscaled")
    found = ours.charges[0], ours.sedi[0, 1], ours.e_int_coulomb[0, 1], ours.iqa_e_int_fock[0, 1]
    np.testing.assert_allclose(found, [-0.551876, 0.707736, 2.257893, -0.178089], atol=5e-4)


@pytest.mark.parametrize(
    "system",
    [{"atom": paper_geometry("co")}, {"atom": "H 0 0 0; I 0 0 1.61", "basis": "def2-svp", "ecp": "def2-svp"}],
    ids=["co", "ecp"],
)
def test_charges_are_like_qtaims(system):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Job, "warn", lambda *_: None)  # of the ECP's basin
        basins = gpu_hirsh.populations(solve(**system), weights="qtaim", grid="coarse")
    np.testing.assert_allclose(gpu_hirsh.populations(solve(**system), weights="tfvc").charges, basins.charges, atol=0.2)


def test_a_non_nuclear_maximum_and_a_wide_gap_are_cut_in_the_middle():
    for atoms in (paper_geometry("li2"), "He 0 0 0; He 0 0 30"):
        assert np.abs(gpu_hirsh.populations(solve(atoms, "cc-pvtz"), weights="tfvc").charges).max() < 1e-6
