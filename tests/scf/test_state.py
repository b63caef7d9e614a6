"""The state that an SCF of ours reaches, and what is said of it."""

import numpy as np
import pytest
from pyscf import gto, scf

import gpu_hirsh
from gpu_hirsh.errors import ConvergenceError, GpuHirshWarning
from gpu_hirsh.scf.fitted_builds import fast_builds
from gpu_hirsh.scf.state import descent, rivals
from gpu_hirsh.scf.state.orbitals import Orbitals
from gpu_hirsh.scf.state.search import Search, is_ordinary, solve_on_host
from gpu_hirsh.scf.state.solvers import Watcher
from tests.support.molecules import DATA, ROOT, TINY, WATER, quietly, solve
from tests.support.own_scf import HARD, frame, scf_of

PAPER = sorted((DATA / "paper" / "geometries").glob("*.xyz"))


@pytest.mark.quick_cases("c2", "h2_stretched")
@pytest.mark.parametrize(
    ("name", "method", "energy"),
    [
        pytest.param(name, method, energy, id=name)
        for name, method, energy in (
            ("nickel_hydride", None, -1507.168187),
            ("fecl2", None, -2181.124302),
            ("c2", None, -75.343408),
            ("h2_stretched", "uhf", -0.998742),
        )
    ],
)
def test_an_unstable_solution_is_followed_down(name, method, energy):
    solved = scf_of(HARD / f"{name}.xyz", method)[0]
    assert solved.e_tot == pytest.approx(energy, abs=1e-6) and Orbitals.of(solved).gap > 0.3


@pytest.mark.thorough
def test_another_start_finds_a_metals_lower_state():
    solved = scf_of("Co 0 0 0; H 0 0 1.52", basis="6-31g", spin=2)[0]
    assert solved.e_tot == pytest.approx(-1381.723521, abs=1e-5)
    assert solved.stability(return_status=True)[2]


def test_a_saddle_above_an_energy_that_was_seen_is_left():
    solved = scf_of(HARD / "lif_far.xyz", basis="6-31g", density_fit=False)[0]
    seen = []
    usual = scf.RHF(solved.mol).run(callback=lambda cycle: seen.append(cycle["e_tot"]))
    assert usual.converged and solved.e_tot < min(seen) - 1e-3 and solved.stability(return_status=True)[2]


@pytest.mark.thorough
def test_a_state_with_a_lower_level_empty_is_never_handed_on():
    with pytest.warns(GpuHirshWarning, match=r"closed by cycle \d,"), pytest.raises(ConvergenceError, match="uhf"):
        gpu_hirsh.analyse(HARD / "lif_far.xyz", method="pbe")
    assert np.abs(quietly(HARD / "lif_far.xyz", gpu_hirsh.analyse, method="uhf", **TINY).charges).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("mended", [{"method": "pbe", "solvent": "water"}, {"method": "cam-b3lyp"}])
def test_a_closing_gap_is_named_early_and_its_advice_mends_it(mended):
    path = HARD / "glycylglycine_zwitterion.sdf"
    with pytest.raises(GpuHirshWarning, match=r"closed by cycle \d,.*--solvent water.*cam-b3lyp"):
        gpu_hirsh.analyse(path, method="pbe", basis="6-31g")
    solved, _, warned = scf_of(path, basis="6-31g", **mended)
    assert is_ordinary(solved, Orbitals.of(solved)) and not warned


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("method", ["hf", "b3lyp"])
def test_an_ordinary_closed_shell_pays_for_no_test(monkeypatch, method, fitted):
    for module, name in ((descent, "downhill"), (rivals, "rough_orbitals")):
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("its state was tested"))
    assert scf_of(WATER, method, "6-31g", density_fit=fitted)[1:] == ("", "")


def test_a_direct_scf_finds_its_doubts_too():
    assert "--spin 2" in scf_of(HARD / "o2.xyz", basis="6-31g", density_fit=False, max_memory=90)[2]


@pytest.mark.quick_cases("o2.xyz-2")
@pytest.mark.parametrize(("name", "spin"), [("o2.xyz", 2), ("fe2_water.pdb", 4)])
def test_a_doubtful_singlet_names_a_spin_that_is_lower_by_what_it_says(name, spin):
    singlet, _, warned = scf_of(HARD / name, basis="6-31g")
    assert f"try --spin {spin}," in warned
    drop = (singlet.e_tot - scf_of(HARD / name, basis="6-31g", spin=spin)[0].e_tot) * 627.5095
    assert 30 < float(warned.split(" lies ")[1].split()[0]) < drop + 0.5


@pytest.mark.slow
def test_a_functional_finds_a_metals_high_spin_too():
    assert "try --spin 4," in scf_of(HARD / "fe2_water.pdb", "b3lyp", "6-31g")[2]


def test_a_stated_singlet_stays_and_hears_only_of_the_unrestricted_state():
    warned = scf_of(HARD / "o2.xyz", basis="6-31g", spin=0)[2]
    assert "--spin" not in warned and "--method uhf" in warned


@pytest.mark.parametrize("method", ["hf", "b3lyp"])
def test_the_unrestricted_state_that_a_warning_names_is_there(method):
    restricted, _, warned = scf_of(HARD / "h2_stretched.xyz", method, "6-31g")
    assert f"--method u{method} " in warned and "--spin" not in warned
    broken, notes, _ = scf_of(HARD / "h2_stretched.xyz", f"u{method}", "6-31g")
    assert f"lies {(restricted.e_tot - broken.e_tot) * 627.5095:.0f} kcal/mol" in warned and "<S^2>" in notes


def test_the_trials_leave_a_solvent_as_the_state_has_it():
    result = quietly(HARD / "h2_stretched.xyz", basis="6-31g**", solvent="water", **TINY)
    assert result.warnings and abs(result.e_unexplained) < 1e-8


def test_the_users_own_wavefunction_is_never_changed():
    unstable = solve("H 0 0 0; H 0 0 3", "6-31g", "UHF")
    before = unstable.mo_coeff.copy()
    assert quietly(unstable, **TINY).e_source == unstable.e_tot
    np.testing.assert_array_equal(unstable.mo_coeff, before)


def test_a_fragment_is_tested_like_any_structure():
    pair = frame("C 0 0 0; C 0 0 1.243; He 0 0 6")
    binding = quietly(pair, gpu_hirsh.binding, basis="6-31g", spin=0, **TINY)
    assert abs(binding.e_binding) < 1e-4
    assert any("C2: the first solution was unstable" in note for note in binding.notes)


@pytest.mark.quick_cases("o2", "li2", "f2")
@pytest.mark.parametrize("path", PAPER, ids=lambda path: path.stem)
def test_the_papers_molecules_keep_their_states(path):
    plain = scf.RHF(gto.M(atom=str(path), basis="cc-pvdz", cart=True, verbose=0)).run()
    assert scf_of(path, basis="cc-pvdz", cart=True, density_fit=False)[0].e_tot == pytest.approx(plain.e_tot, abs=1e-8)


@pytest.mark.parametrize("fitted", [False, True])
def test_the_second_order_solver_finishes_what_the_usual_one_leaves(fitted):
    def solved(cycles, tolerance=1e-9):
        mean_field = (
            gto.M(atom=WATER, basis="cc-pvdz", verbose=0).RHF().set(max_cycle=cycles, conv_tol=tolerance, chkfile=None)
        )
        mean_field = mean_field.density_fit() if fitted else mean_field
        assert not mean_field.run().converged
        solve_on_host(mean_field, None, Watcher(), Search("no luck"))
        return mean_field

    assert solved(4).e_tot == pytest.approx(solve(fitted=fitted).e_tot, abs=1e-8)
    with pytest.raises(ConvergenceError, match="no luck"):
        solved(1, tolerance=1e-30)


@pytest.mark.parametrize("omega", [None, 0.4])
@pytest.mark.parametrize("on_disk", [False, True])
def test_fock_matrices_from_factors_are_pyscfs(omega, on_disk):
    mean_field = gto.M(atom=str(ROOT / "examples" / "water.xyz"), basis="cc-pvdz", verbose=0).UHF().density_fit()
    mean_field.with_df.max_memory = 1 if on_disk else 1e5
    densities = np.random.default_rng(0).standard_normal((2, 3, 24, 24))
    densities += densities.swapaxes(2, 3)
    densities[1, 2] = 0
    with fast_builds(mean_field):
        ours = mean_field.get_jk(dm=densities, omega=omega)
    np.testing.assert_allclose(ours, mean_field.get_jk(dm=densities, omega=omega), rtol=0, atol=1e-10)
    assert "get_jk" not in vars(mean_field.with_df)
