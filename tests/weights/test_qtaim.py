import json
from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto
from scipy.spatial.distance import cdist

import gpu_hirsh
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.pipeline.run import start_job
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.space.cores import with_cores
from gpu_hirsh.space.density import total_density
from gpu_hirsh.weights.qtaim.attractors import find_attractors
from tests.support.files import checkpoint
from tests.support.molecules import DATA, MOLECULES, SKEWED_WATER, assert_fields, paper_geometry, quietly, solve


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["h2o", "co", "lif", pytest.param("c2h4", marks=pytest.mark.slow)])
def test_zero_flux_and_grid_convergence(name):
    mean_field = solve(paper_geometry(name), "cc-pvdz")
    result = quietly(mean_field, weights="qtaim")
    assert np.abs(result.kinetic_laplacian - result.kinetic_gradient).max() < 3e-4
    assert np.abs(gpu_hirsh.populations(mean_field, weights="qtaim", grid="fine").charges - result.charges).max() < 2e-4
    assert abs(result.e_remainder) < 1e-9


def test_a_non_nuclear_attractor_is_shared():
    with pytest.warns(
        gpu_hirsh.GpuHirshWarning,
        match=r"non-nuclear attractor at \(0.00, 0.00, 1.39\).*equal parts to Li1 and Li2",
    ):
        found = gpu_hirsh.populations(solve(paper_geometry("li2"), "cc-pvtz"), weights="qtaim")
    assert np.abs(found.charges).max() < 1e-4 and found.sum_rule_residual < 5e-3


@pytest.mark.thorough
def test_a_poor_projection_is_warned_of():
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="project poorly"):
        gpu_hirsh.decompose(solve(paper_geometry("co"), "cc-pvtz"), weights="qtaim")


@pytest.mark.quick_cases("df")
@pytest.mark.parametrize("eri", ["df", "exact"])
def test_water_as_aimall_has_it(eri):
    theirs = json.loads((DATA / "peers" / "water.json").read_text())
    given = theirs["input"]
    mean_field = gto.M(**{key: given[key] for key in ("atom", "unit", "basis", "cart")}, verbose=0).RKS(xc=given["xc"])
    mean_field.grids.level = 4
    ours = gpu_hirsh.decompose(mean_field.run(), weights="qtaim", route="r-space", eri=eri, xc_split="unscaled")
    assert_fields(ours, {name: theirs[name] for name in ("charges", "sedi", "e_total")}, 2e-4)
    assert_fields(ours, {"iqa_e_self": theirs["iqa_e_self"], "e_additive": theirs["atomic_energy"]}, 3e-4)
    np.testing.assert_allclose(ours.iqa_e_int_fock.sum(axis=1) / 2, theirs["half_exchange_with_rest"], atol=3e-4)


@pytest.mark.thorough
def test_a_basin_that_rays_leave_and_enter_again():
    """Between chloride and fluoromethane, carbon's basin reaches through the hydrogens' in thin sheets."""
    atoms = "C 0 0 0; F 0 0 1.43; Cl 0 0 -3.1; H 1.03 0 -0.33; H -0.515 0.892 -0.33; H -0.515 -0.892 -0.33"
    found = gpu_hirsh.populations(solve(atoms, "6-31g", charge=-1), weights="qtaim")
    assert abs(found.missing_electrons) < 2e-4 and np.abs(found.zero_flux_error).max() < 2e-4
    assert np.ptp(found.charges[3:]) < 1e-4


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["cyclopropane", "tetrahedrane"])
def test_a_ring_and_a_cage_converge(name):
    mean_field, keywords = solve(str(MOLECULES / f"{name}.xyz"), "6-31g"), {"route": "r-space"}
    coarse, default = (
        quietly(mean_field, weights="qtaim", eri="df", grid=g, **keywords) for g in ("coarse", "default")
    )
    carbons = np.array(default.elements) == "C"
    assert max(np.ptp(default.e_self[carbons]), abs(default.e_remainder)) < 2e-4
    assert np.abs(default.zero_flux_error).max() < np.abs(coarse.zero_flux_error).max()


@pytest.mark.thorough
def test_the_exchange_within_sulphur_converges():
    mean_field = solve("S 0 0 0; O 0 1.2371 0.7215; O 0 -1.2371 0.7215", "6-31g*")
    default, fine = (
        quietly(mean_field, weights="qtaim", route="r-space", eri="df", grid=g, pair_grid=g)
        for g in ("default", "fine")
    )
    assert_fields(default, {name: getattr(fine, name) for name in ("e_self", "e_int", "iqa_e_self", "iqa_e_int")}, 3e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("grid", [(30, 26), (90, 26)])
def test_the_stated_errors_are_those_of_a_poor_grid(grid, tmp_path):
    good = gpu_hirsh.decompose(solve(), weights="qtaim", route="r-space")
    poor = quietly(checkpoint(solve(), tmp_path), weights="qtaim", route="r-space", grid=grid, pair_grid="coarse")
    assert 0.2 < np.abs(poor.zero_flux_error).max() / np.abs(poor.e_additive - good.e_additive).max() < 5
    assert "poorly integrated" in " ".join(poor.warnings) and "electrons missing" in str(poor)
    assert "grid" in poor.remainder_cause and "solvent" not in " ".join([*poor.warnings, poor.remainder_cause])
    poor.save(tmp_path / "poor.json")
    assert gpu_hirsh.load(tmp_path / "poor.json").missing_electrons == poor.missing_electrons


def test_the_table_is_the_density_and_every_back_end_follows_it(tuned):
    points = np.random.default_rng(0).normal(size=(300, 3)) * 1.5
    with start_job(solve(SKEWED_WATER), Settings(backend="cpu")) as job:
        table, exact = find_attractors(with_cores(job), 2e-5, 2e-5).table, total_density(job, points)[0]
    outside = (cdist(points, table.traps[:, :3]) > table.traps[:, 3]).all(axis=1)
    found, rounded = [], replace(table, coefficients=table.coefficients.astype(np.float32))
    for name in (tuned, "numpy"):
        backend = choose_backend(name, 0.0)[0]
        np.testing.assert_allclose(np.exp(backend.log_density(table, points))[outside], exact[outside], atol=2e-6)
        found.append(backend.ascend(table, np.r_[points, [[90.0, 0, 0]]], np.full(301, 1e-4)))
    assert set(found[0][0]) == {-1, 0, 1, 2}
    for ours, plain in zip(*found):
        np.testing.assert_allclose(ours, plain, atol=1e-7)
    backend = choose_backend(tuned, 0.0)[0]
    labels, ends = backend.ascend(rounded, points, np.full(300, 1e-4))
    assert (labels == found[1][0][:-1]).all()
    assert np.median(np.abs(ends - found[1][1][:-1])) < 1e-5  # a tenth of one step's tolerance
    np.testing.assert_allclose(backend.log_density(rounded, points), backend.log_density(table, points), atol=1e-5)


@pytest.mark.parametrize(
    "system",
    [
        {"atom": "Ne"},
        {"atom": "He 0 0 0; H 0 0 40; H 0 0.74 40"},
        {"atom": "O 0 0 0; H 0 0 0.96; ghost-O 0 0 -2", "basis": "aug-cc-pvdz", "charge": -1},
    ],
    ids=["a lone atom", "far apart", "an anion and a ghost"],
)
def test_awkward_shapes_lose_no_electrons(system):
    found = gpu_hirsh.populations(solve(**system), weights="qtaim")
    assert max(abs(found.missing_electrons), *np.abs(found.zero_flux_error)) < 2e-4
