import numpy as np
import pytest
from pyscf.tools.cubegen import Cube

import gpu_hirsh
from gpu_hirsh.errors import InputError
from tests.support.molecules import solve


def test_cubes(water, tmp_path):
    def read(atom, **keywords):
        gpu_hirsh.write_cube(solve(), atom, tmp_path / "a.cube", **keywords)
        cube = Cube(solve().mol)
        return cube.read(str(tmp_path / "a.cube")), cube

    density, cube = read(1, spacing=0.15)
    assert density.sum() * 0.15**3 == pytest.approx(1 - water.charges[1], abs=2e-3)
    peak = cube.boxorig + 0.15 * np.array(np.unravel_index(density.argmax(), density.shape))
    assert np.linalg.norm(peak - solve().mol.atom_coord(1)) < 0.2
    np.testing.assert_allclose(sum(read(atom, quantity="weight", spacing=1.0)[0] for atom in range(3)), 1, atol=1e-5)
    with pytest.raises(InputError, match="limit"):
        read(0, spacing=0.001)
