"""Non-nuclear attractors, as atoms of their own or given to the nearest nuclei."""

import re

import numpy as np
import pytest
from pyscf import qmmm
from pyscf.tools import molden

import gpu_hirsh
from tests.support.molecules import quietly, solve

LITHIUM = "Li 0 0 0; Li 0 0 2.7"
COARSE = {"weights": "qtaim", "grid": "coarse", "pair_grid": "coarse"}


def triangle(shift):
    return solve(f"Li 0 {1.73 + shift} 0; Li 1.5 -0.865 0; Li -1.5 -0.865 0", "6-31g*", charge=1)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("route", "eri"), [("r-space", "df"), ("r-space", "exact"), ("matrix", "exact"), ("matrix", "df")]
)
def test_its_terms_add_up_to_those_of_the_shared_basin(route, eri):
    mean_field, keywords = solve(LITHIUM, "6-31g*"), {"weights": "qtaim", "route": route, "eri": eri}
    own, shared = (quietly(mean_field, attractors=rule, **keywords) for rule in ("own", "nearest"))
    assert own.labels == ["Li1", "Li2", "NNA3"] and own.coordinates[2] == pytest.approx([0, 0, 1.35], abs=1e-3)
    assert float(re.findall(r"([\d.]+) electrons", shared.warnings[0])[0]) == pytest.approx(-own.charges[2], abs=1e-3)
    assert not any("attractor" in text for text in own.warnings)
    assert own.charges[2] < -0.8 and own.e_int_repulsion[0, 2] == 0 == own.e_free_atom[2]
    assert own.e_total == pytest.approx(mean_field.e_tot, abs=1e-4)
    halves = np.array([[1, 0, 0.5], [0, 1, 0.5]])
    np.testing.assert_allclose(halves @ own.e_additive, shared.e_additive, atol=5e-5)
    coulomb = halves @ (own.e_int_coulomb + 2 * np.diag(own.e_self_coulomb)) @ halves.T
    assert coulomb[0, 1] == pytest.approx(shared.e_int_coulomb[0, 1], abs=1.6e-4)  # 0.1 kcal/mol


def test_through_tables_and_files(tmp_path):
    mean_field = qmmm.mm_charge(solve(LITHIUM, "6-31g*").copy(), np.array([[6.0, 0, 1.35]]), np.array([0.1])).run()
    found = gpu_hirsh.analyse(mean_field, moments=True, **COARSE)
    assert "Li1-NNA3" in str(found).split("Contacts")[0] and found.fragments().labels == ["F1 Li2"]
    assert found.bond_density[0, 2] > 0 == found.bond_density[0, 1] and found.volumes[2] > found.volumes[0]
    found.save(tmp_path / "saved.json")
    found.save_html(tmp_path / "page.html")
    assert list(gpu_hirsh.load(tmp_path).atoms["element"]) == ["Li", "Li", "NNA"]
    molden.from_scf(solve(LITHIUM, "6-31g*"), tmp_path / "li.molden")
    assert gpu_hirsh.analyse(tmp_path / "li.molden", **COARSE).charges[2] == pytest.approx(-1.067, abs=2e-3)


@pytest.mark.thorough
def test_the_charges_no_longer_jump_and_a_path_warns_where_they_do():
    frames = [triangle(shift) for shift in (0, 0.15, -0.5, -0.6)]
    own = [gpu_hirsh.analyse(frame, **COARSE) for frame in frames[:2]]
    assert np.abs(own[0].charges - own[1].charges).max() < 0.1
    shared = [quietly(frame, gpu_hirsh.analyse, attractors="nearest", **COARSE) for frame in frames]
    assert any("change at frame" in text for text in quietly(shared, gpu_hirsh.path).warnings)
