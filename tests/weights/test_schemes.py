import json
from dataclasses import replace

import numpy as np
import pytest
from pyscf import dft
from scipy.special import softmax

import gpu_hirsh
from gpu_hirsh.errors import ConvergenceError, InputError
from gpu_hirsh.settings.keywords import WEIGHTS
from gpu_hirsh.weights import hirshfeld_i, isa, mbis
from gpu_hirsh.weights.fixed_point import Solver
from tests.support.molecules import DATA, METHYL, MOLECULES, ROUTES, assert_fields, paper_geometry, quietly, solve

HORTON = json.loads((DATA / "horton_part.json").read_text())
RADICAL = {"atom": "O 0 0 0; H 0.2 0.5 0.8", "basis": "6-31g", "method": "UHF", "spin": 1}


@pytest.mark.parametrize("weights", ["hirshfeld", "hirshfeld-i", "isa", "mbis"])
@pytest.mark.parametrize("name", HORTON["charges"])
def test_charges_match_horton_part(name, weights):
    found = quietly(solve(paper_geometry(name), HORTON["basis"]), gpu_hirsh.populations, weights=weights)
    np.testing.assert_allclose(
        found.charges, HORTON["charges"][name][weights], rtol=0, atol=2e-3 if weights == "isa" else 1e-3
    )
    assert found.sweeps < 120


def test_becke_matches_pyscfs_partition_of_its_grid():
    mean_field = solve(METHYL, method="UHF", spin=1)
    grids = dft.Grids(mean_field.mol).set(radii_adjust=dft.radi.becke_atomic_radii_adjust, atom_grid=(99, 974)).build()
    density = dft.numint.NumInt().get_rho(mean_field.mol, sum(mean_field.make_rdm1()), grids) * grids.weights
    expected = [mean_field.mol.atom_charge(atom) - density[grids.atm_idx == atom].sum() for atom in range(4)]
    np.testing.assert_allclose(gpu_hirsh.populations(mean_field, weights="becke").charges, expected, atol=1e-5)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_adds_up_for_an_open_shell(weights, route):
    result = quietly(solve(**RADICAL), weights=weights, **ROUTES[route], pair_grid="coarse")
    limits = {"matrix": 1e-9, "r-space": 1e-5, "fitted": 1e-4}
    if weights == "qtaim":
        limits |= {"r-space": 1e-3, "fitted": 1e-3}
    assert abs(result.e_remainder) < limits[route]
    assert 0.9 < result.spin_populations[0] < 1.15


@pytest.mark.thorough_cases("cpu-qtaim-r-space")
@pytest.mark.parametrize("route", ["matrix", "r-space"])
@pytest.mark.parametrize("weights", WEIGHTS[1:])
def test_on_every_back_end(tuned, weights, route):
    grids = {"grid": (24, 26 if weights == "qtaim" else 50), "pair_grid": (10, 14)}
    found, expected = (
        quietly(solve(**RADICAL), backend=name, weights=weights, route=route, **grids) for name in (tuned, "numpy")
    )
    assert_fields(found, expected, 1e-9)


def test_a_fit_on_a_poor_grid_does_not_magnify_the_error_of_the_tabulated_potentials(tuned):
    mean_field, grids = solve("F 0 0 0; H 0.2 0.5 0.8", "6-31g"), {"grid": (24, 26), "pair_grid": (10, 14)}
    found, expected = (
        quietly(mean_field, backend=name, weights="becke", route="r-space", **grids) for name in (tuned, "numpy")
    )
    assert_fields(found, expected, 1e-10)


@pytest.mark.parametrize("weights", ["isa", "mbis"])
def test_heavy_atoms_and_ecps(weights):
    for system in ({"atom": "H 0 0 0; I 0 0 1.61", "ecp": "def2-svp"}, {"atom": "H 0 0 0; Br 0 0 1.41"}):
        assert 0 < gpu_hirsh.populations(solve(basis="def2-svp", **system), weights=weights).charges[0] < 0.35


@pytest.mark.thorough
def test_isa_settles_for_buried_atoms_even_on_a_poor_grid():
    mean_field = solve(str(MOLECULES / "caffeine.xyz"), "6-31g", fitted=True)
    found = quietly(mean_field, gpu_hirsh.populations, weights="isa", grid=(25, 86))
    assert found.sweeps < 300 and not any("drifting" in warning for warning in found.warnings)


def test_isa_that_has_nearly_settled_warns_and_one_that_has_not_fails(monkeypatch):
    expected = gpu_hirsh.populations(solve(), weights="isa", grid="coarse")
    monkeypatch.setattr(isa, "SOLVER", replace(isa.SOLVER, tolerance=0.0, most_sweeps=15))
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="still drifting"):
        assert_fields(gpu_hirsh.populations(solve(), weights="isa", grid="coarse"), {"charges": expected.charges}, 1e-4)
    monkeypatch.setattr(isa, "SOLVER", replace(isa.SOLVER, most_sweeps=2))
    with pytest.raises(ConvergenceError, match="ISA did not converge"):
        gpu_hirsh.populations(solve(), weights="isa", grid="coarse")


def gaussian_weights(points):
    return softmax(-((points - solve().mol.atom_coords()[:, None]) ** 2).sum(axis=2), axis=0)


def test_the_users_own(tuned):
    mean_field = solve()
    grids = dft.Grids(mean_field.mol).build()
    density = dft.numint.NumInt().get_rho(mean_field.mol, mean_field.make_rdm1(), grids) * grids.weights
    result = quietly(mean_field, weights=gaussian_weights, backend=tuned, grid="coarse")
    np.testing.assert_allclose(result.charges, [8, 1, 1] - gaussian_weights(grids.coords) @ density, atol=1e-4)
    assert abs(result.e_remainder) < 1e-9 and result.settings["weights"] == "custom: gaussian_weights"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (np.transpose, "shape"),
        (lambda w: 1.01 * w, "add up"),
        (lambda w: 2 * w - 1 / 3, "negative"),
        (lambda w: w * np.nan, "finite"),
        (lambda w: None, "real numbers"),
    ],
)
def test_bad_weights(spoil, cause):
    with pytest.raises(InputError, match=cause):
        gpu_hirsh.populations(solve(), weights=lambda points: spoil(gaussian_weights(points)))


def test_not_converging_is_an_error(monkeypatch):
    monkeypatch.setattr(hirshfeld_i, "SOLVER", Solver("Hirshfeld-I", 1e-9, 2, 5, 0.3))
    with pytest.raises(ConvergenceError, match="Hirshfeld-I did not converge"):
        gpu_hirsh.decompose(solve())


def test_the_solver_settles_on_a_kink():
    rates = np.array([0.95, 0.6, 0.9])
    point, sweeps = hirshfeld_i.SOLVER.solve(
        lambda x: np.where(x > 0, rates, rates[::-1] / 3) * x, np.array([1.0, -0.7, 0.4])
    )
    assert np.abs(point).max() < 1e-7 and sweeps < 60  # plain iteration takes 350


def test_mbis_ends_where_plain_iteration_does(monkeypatch):
    """On the way, lithium's two shells pass a saddle point at which they would merge."""
    mean_field = solve(paper_geometry("lif"), "cc-pvtz")
    accelerated = gpu_hirsh.populations(mean_field, weights="mbis", grid="coarse")
    monkeypatch.setattr(mbis, "SOLVER", replace(mbis.SOLVER, history=1, longest_leap=0.0, most_sweeps=2000))
    plain = gpu_hirsh.populations(mean_field, weights="mbis", grid="coarse")
    assert_fields(accelerated, plain, 1e-6)
    assert accelerated.sweeps < plain.sweeps
