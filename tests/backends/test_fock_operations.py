"""The operations of the local SCF: against PySCF's integrals, and against the plain back end."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import dft, gto

from gpu_hirsh.backends.base import BLOCK
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.operands.auxiliary_table import AuxiliaryTable, mix_element
from gpu_hirsh.backends.operands.basis_on_grid import BasisOnGrid
from gpu_hirsh.backends.operands.basis_table import tabulate
from gpu_hirsh.backends.operands.products import Products
from gpu_hirsh.grids.molecular import molecular_grid
from gpu_hirsh.support.arrays import on_host
from tests.support.molecules import SKEWED_WATER
from tests.support.operations import sampled

PLAIN = choose_backend("numpy", 0.0)[0]
MOL = gto.M(atom=SKEWED_WATER, basis="cc-pvtz", verbose=0)
PRECISIONS = [(np.float64, 1e-10), (np.float32, 2e-5)]


@pytest.fixture
def random():
    return np.random.default_rng(11)


def on_random_points(random, dtype, mol=MOL):
    basis = replace(tabulate(mol, 1e-14), precision=dtype)
    return BasisOnGrid(basis, random.normal(size=(3 * BLOCK, 3)), random.normal(size=3 * BLOCK), np.ones(mol.nao), 0.0)


def on(backend, grid):
    return replace(grid, points=backend.to_device(grid.points), volumes=backend.to_device(grid.volumes))


def assert_near(found, expected, tolerance):
    np.testing.assert_allclose(on_host(found), expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("count", [1, 4, 5])
def test_the_matrix_of_fields(random, backend, dtype, tolerance, count):
    grid = on_random_points(random, dtype, MOL.copy().build(cart=count == 4))
    fields = random.normal(size=(count, len(grid.points)))
    assert_near(
        backend.basis_matrix(on(backend, grid), backend.to_device(fields)), PLAIN.basis_matrix(grid, fields), tolerance
    )


def test_the_matrix_is_pyscfs_and_a_cut_drops_only_what_is_below_it(backend):
    points = molecular_grid(MOL, (30, 110), PLAIN)
    grids = dft.Grids(MOL).set(coords=points.points, weights=points.volumes)
    density = MOL.RHF().get_init_guess()
    numint = dft.numint.NumInt()
    fields = numint.eval_rho(MOL, numint.eval_ao(MOL, grids.coords, 1), density, xctype="MGGA", with_lapl=False)
    potentials = numint.eval_xc_eff("tpss", fields, deriv=1)[1] * points.volumes
    expected = numint.nr_rks(MOL, grids, "tpss", density)[2]
    whole = BasisOnGrid(tabulate(MOL, 1e-14), points.points, points.volumes, np.ones(MOL.nao), 0.0)
    whole = on(backend, whole)
    assert np.abs(on_host(backend.basis_matrix(whole, backend.to_device(potentials))) - expected).max() < 1e-9
    overlap, cut = (on_host(backend.basis_matrix(replace(whole, cut=cut), whole.volumes[None])) for cut in (0.0, 1e-5))
    assert np.abs(overlap - cut).max() < 1e-5 * len(points.volumes) / BLOCK
    if backend.name == "cpu":  # a device's tile holds all of so small a grid
        assert np.abs(overlap - cut).max() > 1e-9


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
def test_projections(random, backend, dtype, tolerance):
    grid = on_random_points(random, dtype)
    values = random.normal(size=(3, 110, BLOCK)).astype(dtype)
    found = backend.basis_projections(on(backend, grid), sampled(backend, values))
    assert_near(found, PLAIN.basis_projections(grid, sampled(PLAIN, values)), tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("omega", [0.0, 0.4])
def test_applied_potentials(random, backend, dtype, tolerance, omega):
    shells = tuple((degree, (0.3 * 3.0**n,), (1.0,)) for degree in range(6) for n in range(3))
    centres = np.array([[0.1, 0.2, -0.3], [30.0, 2.0, 1.0], [1.0, -0.9, 1.2]])
    auxiliary = AuxiliaryTable((mix_element(shells),) * 3, centres, 1e-12, omega)
    values = random.normal(size=(3, 9, BLOCK)).astype(dtype)
    pairs = np.argwhere(np.triu(np.ones((9, 9))))  # more than one word of flags
    points = random.normal(size=(3 * BLOCK, 3))
    coefficients = random.normal(size=(auxiliary.size, len(pairs))).astype(dtype)

    def applied(by, wanted, coefficients):
        orbitals = sampled(by, values)
        products = Products(by.to_device(points), orbitals, orbitals, by.xp.ones(len(points)), pairs, wanted, dtype)
        out = by.xp.zeros(orbitals.values.shape, dtype)
        by.add_applied_potentials(out, auxiliary, products, by.to_device(coefficients))
        return on_host(out)

    wanted = np.ones((3, len(pairs)), bool)
    found = applied(backend, wanted, coefficients)
    assert_near(found, applied(PLAIN, wanted, coefficients), 10 * tolerance)
    assert not found[0].any()

    # The rough build's model of exchange stands in for just the products that are not wanted.
    wanted[0] = np.arange(len(pairs)) % 5 != 2
    found = applied(backend, wanted, coefficients)
    on_first_block = sampled(PLAIN, values).rows[0]
    expected = applied(PLAIN, wanted, coefficients * wanted[0])
    assert_near(found[on_first_block], expected[on_first_block], 10 * tolerance)
