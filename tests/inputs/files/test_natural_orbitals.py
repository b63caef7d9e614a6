import numpy as np
import pytest
from pyscf import dft, mcscf, mp
from pyscf.tools import molden

import gpu_hirsh
from gpu_hirsh.errors import InputError
from tests.support.files import FILES, MADE, fchk, triangle
from tests.support.molecules import METHYL, assert_fields, quietly, solve


def halves(points):
    """Smooth weights that do not depend on the density."""
    upper = 1 / (1 + np.exp(-2 * (points[:, 2] + points[:, 1] / 3 - 0.5)))
    return np.array([1 - upper, upper / 2, upper / 2])


def integrated(mol, density, weights):
    grid = dft.Grids(mol).build()
    return weights(grid.coords) @ (
        grid.weights * dft.numint.eval_rho(mol, mol.eval_gto("GTOval", grid.coords), density)
    )


def test_mp2_charges_from_natural_orbitals_and_from_an_fchks_density(tmp_path):
    mean_field = solve(basis="6-31g")
    correlated, mol = mp.MP2(mean_field).run(), mean_field.mol
    numbers, orbitals = mcscf.addons.make_natural_orbitals(correlated)
    molden.from_mo(mol, str(tmp_path / "natural.molden"), orbitals, occ=numbers)
    density = correlated.make_rdm1(ao_repr=True)
    path = fchk(mean_field, tmp_path, "RMP2-FULL", triangle("Total MP2 Density", density))
    natural = gpu_hirsh.populations(tmp_path / "natural.molden", weights=halves)
    np.testing.assert_allclose(natural.charges, mol.atom_charges() - integrated(mol, density, halves), atol=5e-5)
    assert_fields(gpu_hirsh.populations(path, weights=halves, density="correlated"), natural, 1e-4)
    assert abs(quietly(path, gpu_hirsh.populations, weights=halves).charges - natural.charges).max() > 2e-3
    assert "Müller" in str(natural)
    with pytest.raises(gpu_hirsh.GpuHirshError, match="pair density"):
        gpu_hirsh.decompose(tmp_path / "natural.molden")


def test_spins_of_a_correlated_density():
    result = gpu_hirsh.populations(FILES / "nitrogen-mp2.fchk", density="correlated")
    assert result.spin_populations[0] == pytest.approx(1, abs=1e-4) and abs(result.charges[0]) < 1e-4


def test_an_fchk_of_natural_orbitals_is_no_determinant():
    with pytest.raises(gpu_hirsh.GpuHirshError, match=r"fractional occupations, such as (1\.29|0\.7)"):
        gpu_hirsh.decompose(MADE / "natural_orbitals.fch")
    assert gpu_hirsh.populations(MADE / "natural_orbitals.fch").sedi[0, 1] < 1


def test_a_density_that_is_not_there():
    with pytest.raises(InputError, match="no correlated density"):
        gpu_hirsh.populations(FILES / "water_sto3g_hf_g03.fchk", density="correlated")
    with pytest.raises(InputError, match="for an fchk"):
        gpu_hirsh.populations(solve(METHYL, method="UHF", spin=1), density="correlated")
