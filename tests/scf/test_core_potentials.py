from unittest import mock

import numpy as np
import pytest
from pyscf import gto

from gpu_hirsh.grids import core_potentials

CROWDED = (
    "C 0 0 0; C 0 0 1.2; Cl 0 0 -1.63; H 0 0 2.26; S 3 0 0; O 3 0 1.45; Br -3 0 0; H -3 0 1.42; F 0 3 1.8; Zn 0 3 0"
)


@pytest.mark.quick_cases("spherical")
@pytest.mark.parametrize("cart", [False, True], ids=["spherical", "cartesian"])
def test_the_grid_gives_pyscfs_matrix(cart):
    pytest.importorskip("basis_set_exchange")
    ecp = dict.fromkeys(("C", "Cl", "S", "O", "Br", "F", "Zn"), "Grimme vDZP")
    mol = gto.M(atom=CROWDED, basis="Grimme vDZP", ecp=ecp, spin=None, cart=cart, verbose=0)
    with mock.patch.object(core_potentials, "_add_on_grid", wraps=core_potentials._add_on_grid) as on_grid:
        matrix = core_potentials.ecp_matrix(mol)
    assert on_grid.call_count == 7  # bromine's reaches its hydrogen
    np.testing.assert_allclose(matrix, mol.intor_symmetric("ECPscalar"), rtol=0, atol=2e-8)
