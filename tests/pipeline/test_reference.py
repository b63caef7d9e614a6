"""Against values from a separate plain implementation, and against the paper."""

import json

import numpy as np
import pytest

import gpu_hirsh
from tests.support.molecules import DATA, assert_fields, case, paper_geometry, solve

QUICK = ("h2", "lih", "hf", "hcl", "h2o", "o2", "co", "nh3", "c2h2")
MOLECULES = [
    pytest.param(path.stem, marks=[pytest.mark.paper] + [pytest.mark.slow] * (path.stem not in QUICK))
    for path in sorted((DATA / "paper" / "reference").glob("*.json"))
]


@pytest.mark.thorough_cases("c2h2", "co", "hcl", "hf", "lih", "nh3", "o2")
@pytest.mark.parametrize("name", MOLECULES)
def test_paper_molecule(name):
    mean_field = solve.__wrapped__(paper_geometry(name), "aug-cc-pvtz", cart=True)
    expected = json.loads((DATA / "paper" / "reference" / f"{name}.json").read_text())
    result = gpu_hirsh.decompose(mean_field)
    assert result.elements == expected.pop("elements")
    assert_fields(result, expected, 1e-4)
    assert abs(result.e_total - mean_field.e_tot) < 1e-9
    assert result.sweeps <= 20


@pytest.mark.thorough_cases("methyl_uhf-numpy", "methyl_rohf-numpy")
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("name", ["water_rhf", "methyl_uhf", "methyl_rohf"])
def test_small_case(name, backend):
    mean_field, expected = case(name)
    result = gpu_hirsh.decompose(mean_field, backend=backend)
    assert_fields(result, expected, 1e-4)
    assert abs(result.e_total - mean_field.e_tot) < 1e-9
    assert result.spin_populations.sum() == pytest.approx(mean_field.mol.spin, abs=1e-10)


def test_components_add_up(water):
    mean_field = solve()
    density = mean_field.make_rdm1()
    coulomb, exchange = mean_field.get_jk(dm=density)
    close = {"rtol": 0, "atol": 1e-9}
    np.testing.assert_allclose(
        water.kinetic + water.e_self_nuclear + water.e_self_coulomb + water.e_self_fock, water.e_self, **close
    )
    np.testing.assert_allclose(water.e_int_nuclear + water.e_int_coulomb + water.e_int_fock, water.e_int, **close)
    for own, between, total in (
        (water.kinetic, 0 * water.e_int, np.vdot(mean_field.mol.intor("int1e_kin"), density)),
        (
            water.e_self_nuclear,
            water.e_int_nuclear - water.e_int_repulsion,
            np.vdot(mean_field.mol.intor("int1e_nuc"), density),
        ),
        (water.e_self_coulomb, water.e_int_coulomb, np.vdot(coulomb, density) / 2),
        (water.e_self_fock, water.e_int_fock, -np.vdot(exchange, density) / 4),
        (water.e_free_atom, water.e_bond, mean_field.e_tot),
    ):
        assert own.sum() + between.sum() / 2 == pytest.approx(total, abs=1e-9)


def test_the_papers_grid_is_repeatable_and_coarser(water):
    first, second = (gpu_hirsh.decompose(solve(), grid="paper") for _ in range(2))
    assert_fields(first, second, 1e-10)
    assert water.sum_rule_residual < first.sum_rule_residual < 2e-3
    assert_fields(first, {"e_int": water.e_int, "charges": water.charges}, 2e-3)
