"""Kinds of system, and bad arguments."""

import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.errors import InputError
from tests.support.molecules import METHYL, ROUTES, TINY, WATER, assert_fields, ferrocene, quietly, solve

HI = {"atom": "H 0 0 0; I 0 0 1.61", "basis": "def2-svp", "ecp": "def2-svp"}
SYSTEMS = {
    "lone atom": {"atom": "N 0 0 0", "method": "ROHF", "spin": 3},
    "one electron": {"atom": "H 0 0 0; H 0 0 1.06", "method": "UHF", "charge": 1, "spin": 1},
    "no beta electrons": {"atom": "H 0 0 0; H 0 0 1.5", "method": "ROHF", "spin": 2},
    "more beta than alpha": {"atom": METHYL, "basis": "6-31g", "method": "UHF", "spin": -1},
    "ecp": HI,
    "oxide": {"atom": "Mg 0 0 0; O 0 0 1.75", "basis": "def2-svp"},
    "ghost": {"atom": "ghost-O 0 0 2.5; F 0 0 0; H 0 0 0.92", "basis": "6-31g"},
}


def sulfate():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 1.49 / 3**0.5
    return "S 0 0 0; " + "; ".join(f"O {x} {y} {z}" for x, y, z in corners)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", SYSTEMS)
def test_adds_up(name, route):
    mean_field = solve(**SYSTEMS[name])
    result = quietly(mean_field, **ROUTES[route])
    assert abs(result.e_total - mean_field.e_tot) < {"matrix": 1e-9, "r-space": 1e-5, "fitted": 1e-4}[route]
    assert result.charges.sum() == pytest.approx(mean_field.mol.charge, abs=1e-10)
    assert result.spin_populations.sum() == pytest.approx(mean_field.mol.spin, abs=1e-10)
    assert (result.e_free_atom + result.e_unshared).sum() + result.e_bond.sum() / 2 == pytest.approx(
        result.e_total, abs=1e-9
    )


@pytest.mark.parametrize("route", ["matrix", "r-space"])
@pytest.mark.parametrize("name", ["one electron", "lone atom", "ecp", "ghost"])
def test_on_every_back_end(tuned, name, route):
    grids = TINY | {"pair_grid": (16, 50)}  # on a sparser one, the Coulomb fit magnifies rounding
    found, expected = (quietly(solve(**SYSTEMS[name]), backend=one, route=route, **grids) for one in (tuned, "numpy"))
    assert_fields(found, expected, 1e-9)


def test_a_lone_atom_is_its_free_atom():
    result = gpu_hirsh.decompose(solve(**SYSTEMS["lone atom"]))
    assert not result.warnings
    assert_fields(result, {"e_promotion": [0], "e_bond": [[0]]}, 1e-8)
    assert "N1" in str(result)


def test_a_ghost_has_no_share():
    result = gpu_hirsh.decompose(solve(**SYSTEMS["ghost"]))
    assert result.labels == ["ghost-O1", "F2", "H3"]
    assert not (result.charges[0] or result.e_self[0] or result.e_int[0].any() or result.e_bond[0].any())
    assert result.fragments().groups == [[0, 1, 2]]


def test_an_ecp_belongs_to_its_own_atom():
    apart = gpu_hirsh.decompose(solve(**HI | {"atom": HI["atom"] + "; H 300 0 0; I 300 0 1.61"}))
    np.testing.assert_allclose(apart.e_self, np.tile(gpu_hirsh.decompose(solve(**HI)).e_self, 2), atol=2e-5)


def test_mixed_and_custom_bases():
    basis = {"O": "cc-pvdz", "H1": "sto-3g", "H2": [[0, [1.3, 1.0]], [0, [0.2, 1.0]], [1, [0.8, 1.0]]]}
    mean_field = (
        gto.M(atom=WATER.replace("H", "H1", 1).replace("H 0 -", "H2 0 -"), basis=basis, verbose=0)
        .RHF()
        .run(conv_tol=1e-11)
    )
    result = gpu_hirsh.decompose(mean_field)
    assert result.labels == ["O1", "H2", "H3"] and abs(result.e_remainder) < 1e-9
    assert result.e_free_atom[1] == pytest.approx(-0.466582, abs=1e-6)
    assert result.e_free_atom[2] < -0.48


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("system", "anion"),
    [
        ({"atom": "Mg 1.2 0 0; Mg -1.2 0 0; O 0 1.4 0; O 0 -1.4 0", "basis": "def2-svp"}, "O4"),
        ({"atom": sulfate(), "basis": "6-31+g", "charge": -2}, "O5"),
    ],
    ids=["Mg2O2", "sulfate"],
)
def test_unbound_anions_are_named(system, anion):
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="unbound anion"):
        result = gpu_hirsh.decompose(solve(**system))
    assert any(f"{anion} draws on an unbound anion" in warning for warning in result.warnings)
    assert abs(result.e_remainder) < 1e-9 and result.charges[-1] < -1.1


def test_an_overfilled_basis_is_named_and_not_clamped():
    result = quietly(solve("He 0 0 0; H 0 0 0.9", "sto-3g", charge=-1))
    assert result.charges[1] < -1.01 and result.charges.sum() == pytest.approx(-1)
    assert any("basis on H2 holds up to" in warning for warning in result.warnings)


@pytest.mark.thorough
def test_ferrocene():
    result = quietly(solve.__wrapped__(ferrocene(), "3-21g", fitted=True))
    assert abs(result.e_remainder) < 1e-8
    carbons = [atom for atom, element in enumerate(result.elements) if element == "C"]
    assert np.ptp(result.e_int[0, carbons]) < 1e-4 and result.sedi[0, carbons].min() > 0.2


def test_full_matrices(water):
    mean_field = solve()
    result = gpu_hirsh.decompose(mean_field, matrices=True)
    (matrices,) = result.matrices
    assert not water.matrices and matrices.aom.shape == (3, 24, 24)
    np.testing.assert_allclose(matrices.orbitals, mean_field.mo_coeff, atol=1e-10)
    np.testing.assert_allclose(matrices.aom.sum(axis=0), np.eye(24), atol=1e-12)
    np.testing.assert_allclose(sum(matrices.double_atom(1, b) for b in range(3)), matrices.single_atom(1), atol=1e-12)
    kinetic = matrices.orbitals.T @ mean_field.mol.intor("int1e_kin") @ matrices.orbitals
    np.testing.assert_allclose([np.vdot(kinetic, matrices.single_atom(a)) for a in range(3)], result.kinetic, atol=1e-5)


def test_populations_make_no_two_electron_integrals(water, monkeypatch):
    mean_field = solve()
    make = gto.moleintor.make_cintopt
    monkeypatch.setattr(gto.moleintor, "make_cintopt", lambda *a: pytest.fail(a[3]) if "2e" in a[3] else make(*a))
    found = gpu_hirsh.populations(mean_field)
    assert_fields(water, found, 1e-10)
    dipole = found.charges @ mean_field.mol.atom_coords() + found.dipoles.sum(axis=0)
    np.testing.assert_allclose(dipole, mean_field.dip_moment(unit="au", verbose=0), atol=1e-6)


@pytest.mark.parametrize(
    "keywords",
    [
        {"weights": "mulliken"},
        {"route": None},
        {"eri": "cd"},
        {"backend": "gpu"},
        {"grid": (50, 300)},
        {"grid": (0, 302)},
        {"grid": 3},
        {"max_memory": -1},
        {"max_memory": float("nan")},
        {"screening": 1},
        {"device": -1},
        {"xc": "nonsense"},
        {"eri": "exact", "auxbasis": "weigend"},
        {"auxbasis": "nonsense"},
        {"route": "r-space", "pair_grid": (20, 74)},
    ],
    ids=str,
)
def test_bad_arguments(keywords):
    with pytest.raises(InputError) as caught:
        gpu_hirsh.decompose(solve(), **keywords)
    assert "\n" not in str(caught.value)
