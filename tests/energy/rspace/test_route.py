import numpy as np
import pytest
from pyscf import gto
from scipy.special import erf

import gpu_hirsh
from gpu_hirsh.backends.base import PairPoints
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.energy.rspace.double_sum import subtracted_sums
from gpu_hirsh.grids.molecular import molecular_grid
from gpu_hirsh.plan.levels import FINE
from tests.support.molecules import assert_fields, case


@pytest.mark.parametrize("name", ["water_r_space", "lih_r_space"])
def test_reference(name):
    mean_field, expected = case(name)
    result = gpu_hirsh.decompose(mean_field, route="r-space")
    assert_fields(result, expected, 2e-5)
    assert abs(result.e_total - mean_field.e_tot) < 1e-5
    assert result.iqa_e_self.sum() + result.iqa_e_int.sum() / 2 == pytest.approx(result.e_total, abs=1e-10)
    np.testing.assert_array_equal(result.kinetic, result.kinetic_laplacian)


def test_the_subtraction_on_two_gaussians(tuned):
    """With w_A = g_A / (g_A + g_B), J_AB is the repulsion of two Gaussians: erf(sqrt(ab / (a + b)) R) / R."""
    backend, host = choose_backend(tuned, 0.0)[0], choose_backend("cpu", 0.0)[0]
    mol, exponents = gto.M(atom="H 0 0 0; H 0 0 1.4", unit="bohr"), np.array([[0.8], [1.3]])

    def sampled(choice):
        grid = molecular_grid(mol, choice, host)
        r = np.linalg.norm(grid.points - mol.atom_coords()[:, None], axis=2)
        gaussians = (exponents / np.pi) ** 1.5 * np.exp(-exponents * r**2) + 1e-300
        potential = (erf(np.sqrt(exponents) * r) / r).sum(axis=0)
        return grid.points, gaussians.sum(axis=0) * grid.volumes, gaussians / gaussians.sum(axis=0), potential

    _, charges, weights, potential = sampled(FINE.density_grid)
    local = (weights * charges * potential) @ weights.T
    points, charges, weights, _ = sampled((24, 110))
    put = backend.to_device
    grid = PairPoints(put(points), put(charges), [put(np.zeros((1, len(points))))], put(weights))
    reduced = np.sqrt(exponents * exponents.T / (exponents + exponents.T))
    exact = np.where(np.eye(2), 2 * reduced / np.sqrt(np.pi), erf(1.4 * reduced) / 1.4)
    assert np.abs(local - subtracted_sums(backend, grid)[0] / 2 - exact).max() < 2e-5
    assert np.abs(backend.pair_sums(grid)[0][0] - exact).max() > 1e-3  # the plain double sum
