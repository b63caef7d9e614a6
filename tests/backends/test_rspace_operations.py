"""The operations of the fitted r-space route: against PySCF's integrals, and against the plain back end."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto

from gpu_hirsh.backends.base import BLOCK
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.operands.auxiliary_table import AuxiliaryTable, mix_element
from gpu_hirsh.backends.operands.pair_points import SIDE, SparsePairPoints
from gpu_hirsh.backends.operands.products import Products
from gpu_hirsh.backends.operands.sampled import Region
from gpu_hirsh.backends.plain.backend import auxiliary_potentials
from tests.support.operations import sampled

CENTRES = np.array([[0.1, 0.2, -0.3], [1.0, -0.9, 1.2], [30.0, 2.0, 1.0]])
RICH = (*((degree, (0.3 * 3.0**n,), (1.0,)) for degree in range(8) for n in range(3 if degree < 3 else 1)),)
CONTRACTED = ((0, (5.0, 1.1), (0.4, 0.7)), (0, (0.4,), (1.0,)), (1, (0.9, 0.3), (0.5, 0.6)))
AUXILIARY = AuxiliaryTable((mix_element(RICH, True), mix_element(CONTRACTED), mix_element(RICH)), CENTRES, 1e-11)
PRECISIONS = [(np.float64, 1e-9), (np.float32, 2e-5)]


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.mark.parametrize("omega", [0.0, 0.4])
def test_potentials_and_metric_are_pyscfs(random, omega):
    basis = AUXILIARY.only(np.array([1, 2]))
    shells = {
        f"H{n}": [[degree, *map(list, zip(a, c))] for degree, a, c in element.shells]
        for n, element in enumerate(basis.elements)
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gto.mole, "NORMALIZE_GTO", False)
        mol = gto.M(atom=list(zip(shells, basis.centres)), basis=shells, unit="bohr")
    points = np.r_[random.normal(size=(20, 3)), random.normal(size=(20, 3)) + CENTRES[2]]
    charges = gto.fakemol_for_charges(points)
    with mol.with_range_coulomb(omega), charges.with_range_coulomb(omega):
        expected = basis._mixed(gto.intor_cross("int2c2e", mol, charges))
    np.testing.assert_allclose(auxiliary_potentials(replace(basis, omega=omega), points), expected, atol=1e-9)
    np.testing.assert_allclose(basis.metric(), basis._mixed(basis._mixed(mol.intor("int2c2e")).T), atol=1e-8)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("omega", [0.0, 0.4])
def test_moments_and_fitted_potential(random, backend, dtype, tolerance, omega):
    auxiliary, count = replace(AUXILIARY, omega=omega), 600
    points = random.normal(size=(count, 3)) * np.geomspace(1e-3, 3, count)[:, None] + CENTRES[0]
    pairs, coefficients = random.integers(0, 5, (37, 2)), random.normal(size=(auxiliary.size, 37))
    arrays = points, random.normal(size=(5, count)), random.normal(size=(6, count)), random.random(count)
    found = []
    for each in (choose_backend("numpy", 0.0)[0], backend):
        products = Products(*map(each.to_device, arrays), pairs, np.ones((3, 37), bool), dtype)
        moments, potential = each.xp.zeros((auxiliary.size, 37)), each.xp.zeros(count)
        each.add_auxiliary_moments(moments, auxiliary, products)
        each.add_fitted_potential(potential, auxiliary, products, each.to_device(coefficients.astype(dtype)))
        found.append((each.to_host(moments)[1:], each.to_host(moments)[0], each.to_host(potential)))
    for expected, values in zip(*found):
        np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
def test_sparse_pair_sums(random, backend, dtype, tolerance):
    points = random.normal(size=(3, SIDE, 3))
    points[2, -2:] = points[0, 0]  # coincident points add nothing
    arrays = random.normal(size=(3, 7, SIDE)).astype(dtype), random.random((3, 8, SIDE)).astype(dtype)
    found = []
    for each in (choose_backend("numpy", 0.0)[0], backend):
        grid = SparsePairPoints(each.to_device(points), *(sampled(each, array) for array in arrays), 0.0)
        cross, totals = each.sparse_pair_sums(grid)
        found.append((cross, each.to_host(totals)))
    for expected, values in zip(*found):
        np.testing.assert_allclose(values, expected, rtol=tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
def test_local_overlaps(random, backend, dtype, tolerance):
    values, volumes = random.normal(size=(5, 23, BLOCK)).astype(dtype), random.random((7, BLOCK))
    shares, blocks = random.random((5, 1, BLOCK)).astype(dtype), np.array([6, 0, 2, 3, 5])
    dense, own = (sampled(choose_backend("numpy", 0.0)[0], each).dense(np, slice(None)) for each in (values, shares))
    region = Region(sampled(backend, values), sampled(backend, shares), blocks, backend.to_device(volumes))
    found, weights = backend.to_host(backend.local_overlaps(region, 0.0)), own * volumes[blocks].ravel()
    np.testing.assert_allclose(found, dense * weights.ravel() @ dense.T, rtol=0, atol=tolerance * found.max())


def test_the_metric_within_and_between_sets_of_centres(backend):
    near, far = AUXILIARY.only(np.array([1, 0])), AUXILIARY.only(np.array([2]))
    for tables in ((AUXILIARY,), (near, far), (far, near)):
        expected = tables[0].metric(*tables[1:])
        np.testing.assert_allclose(backend.to_host(backend.metric(*tables)), expected, rtol=0, atol=1e-8)


def test_sorted_points_are_the_same_points_in_compact_runs(random, backend):
    rows = random.random((5000, 4))
    found = backend.sorted_points(rows.copy(), 64)
    np.testing.assert_array_equal(found[np.argsort(found[:, 3])], rows[np.argsort(rows[:, 3])])
    for run in (64, 256, 1024):
        boxes = np.ptp(found[:4096, :3].reshape(-1, run, 3), axis=1)
        assert boxes.prod(axis=1).max() < 2 * run / len(rows) and boxes.max() < 4 * (run / len(rows)) ** (1 / 3)
