import numpy as np
import pytest

import gpu_hirsh
from tests.support.molecules import paper_geometry, quietly, solve


@pytest.mark.parametrize("name", ["h2o", "co", "lif", pytest.param("c2h4", marks=pytest.mark.slow)])
def test_zero_flux_and_grid_convergence(name):
    mean_field = solve(paper_geometry(name), "cc-pvdz")
    result = quietly(mean_field, weights="qtaim")
    assert np.abs(result.kinetic_laplacian - result.kinetic_gradient).max() < 1e-3
    assert np.abs(gpu_hirsh.populations(mean_field, weights="qtaim", grid="fine").charges - result.charges).max() < 2e-3
    assert abs(result.e_remainder) < 1e-9


def test_a_non_nuclear_attractor_is_shared():
    with pytest.warns(
        gpu_hirsh.GpuHirshWarning,
        match=r"non-nuclear attractor at \(0.00, 0.00, 1.39\).*equal parts to Li1 and Li2",
    ):
        found = gpu_hirsh.populations(solve(paper_geometry("li2"), "cc-pvtz"), weights="qtaim")
    assert np.abs(found.charges).max() < 1e-4 and found.sum_rule_residual < 5e-3


def test_an_ecp_atom_keeps_its_shell_of_maxima():
    found = quietly(solve("H 0 0 0; Cl 0 0 1.28", "lanl2dz", ecp="lanl2dz"), gpu_hirsh.populations, weights="qtaim")
    assert [warning[:14] for warning in found.warnings] == ["Cl2 has an ECP"]
    assert 0 < found.charges[0] < 0.45 and found.sum_rule_residual < 1e-3


def test_poor_convergence_is_warned_of():
    mean_field = solve(paper_geometry("co"), "cc-pvtz")
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="project poorly"):
        gpu_hirsh.decompose(mean_field, weights="qtaim")
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="converge slowly"):
        gpu_hirsh.decompose(mean_field, weights="qtaim", route="r-space", pair_grid="coarse")
