import pytest
from pyscf import gto

from gpu_hirsh.errors import ConvergenceError
from gpu_hirsh.scf.on_host import solve_on_host
from tests.support.molecules import WATER, solve


@pytest.mark.parametrize("fitted", [False, True])
def test_the_second_order_solver_finishes_what_the_usual_one_leaves(fitted):
    def unsolved(cycles):
        mean_field = gto.M(atom=WATER, basis="cc-pvdz", verbose=0).RHF().set(max_cycle=cycles, chkfile=None)
        return mean_field.density_fit() if fitted else mean_field

    assert not unsolved(4).run().converged
    assert solve_on_host(unsolved(4), None, "").e_tot == pytest.approx(solve(fitted=fitted).e_tot, abs=1e-8)
    with pytest.raises(ConvergenceError, match="no luck"):
        solve_on_host(unsolved(1), None, "no luck")
