import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.cli import main
from tests.support.molecules import METHYL, ROOT, quietly, solve

CARBONYL = "Fe 0 0 0; C 0 0 {0}; O 0 0 {1}; C 0 0 -{0}; O 0 0 -{1}"
CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5


def tetrahedron(centre, *shells):
    return f"{centre} 0 0 0; " + "; ".join("{} {} {} {}".format(s, *r * c) for c in CORNERS for s, r in shells)


@pytest.mark.parametrize("method", ["UHF", "ROHF"])
@pytest.mark.parametrize("function", [gpu_hirsh.populations, gpu_hirsh.decompose, gpu_hirsh.analyse])
def test_local_spins_add_up(method, function):
    mean_field = solve(METHYL, "6-31g", method, spin=1)
    spins = function(mean_field).local_spins
    assert spins.sum() == pytest.approx(mean_field.spin_square()[0], abs=2e-5) and spins[0, 0] > 0.6


def test_a_broken_symmetry_singlet():
    mean_field = gto.M(atom="H 0 0 0; H 0 0 4", basis="6-31g", verbose=0).UHF()
    mean_field.run(np.array([np.diag([1.0, 0, 0, 0]), np.diag([0, 0, 1.0, 0])]))
    np.testing.assert_allclose(gpu_hirsh.populations(mean_field).local_spins, [[0.75, -0.25], [-0.25, 0.75]], atol=3e-3)
    found = gpu_hirsh.oxidation_states(mean_field)
    assert list(found.states) == [0, 0] and found.reliability == 100


def test_a_closed_shell_has_them_only_with_the_moments():
    assert gpu_hirsh.populations(solve()).local_spins is None
    assert not gpu_hirsh.populations(solve(), moments=True).local_spins.any()


@pytest.mark.quick_cases("sulfate", "hydroxide")
@pytest.mark.parametrize(
    ("molecule", "fragments", "states"),
    [
        ({"atom": CARBONYL.format(1.95, 3.07), "charge": 2, "method": "UHF", "spin": 4}, None, [2, 0, 0]),
        ({"atom": tetrahedron("Ni", ("C", 1.83), ("O", 2.97))}, None, [0] * 5),
        ({"atom": tetrahedron("S", ("O", 1.49)), "charge": -2}, None, [6, -2, -2, -2, -2]),
        ({"atom": "Na 0 0 0; O 0 0 1.95; H 0 0 2.91"}, [[0], [1, 2]], [1, -1]),
        ({"atom": "Ag 0 0 0; Cl 0 0 2.3", "basis": "def2-svp", "ecp": "def2-svp"}, None, [1, -1]),
    ],
    ids=["iron", "nickel", "sulfate", "hydroxide", "ecp"],
)
def test_oxidation_states(molecule, fragments, states):
    found = gpu_hirsh.oxidation_states(solve(**{"basis": "3-21g", "fitted": True} | molecule), fragments)
    assert list(found.states) == states and found.reliability > 70


def test_a_tie_is_shared_and_warned_of(capsys):
    found = quietly(solve("N 0 0 0; N 0 0 1.1", "6-31g"), gpu_hirsh.oxidation_states)
    assert list(found.states) == [0, 0] and found.reliability == 50 and "same claim" in found.warnings[0]
    assert main(["oxidation-states", str(ROOT / "examples" / "water.xyz"), "--basis", "6-31g"]) == 0
    assert "-2" in capsys.readouterr().out
