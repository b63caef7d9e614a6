"""The local SCF against SCFs with exact integrals, and the tests of its state."""

import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.errors import ConvergenceError, GpuHirshWarning
from gpu_hirsh.inputs.objects.mean_field import local_backend_of
from gpu_hirsh.scf.local import doubts, driver, search
from gpu_hirsh.scf.local.cycles import Cycles
from gpu_hirsh.scf.local.steps import Stepper
from gpu_hirsh.scf.local.system import System
from gpu_hirsh.scf.state import doubts as usual_doubts
from gpu_hirsh.scf.state.orbitals import Orbitals
from gpu_hirsh.scf.state.solvers import Watcher
from tests.support.molecules import CHAIN, METHYL, MOLECULES, ROOT, SKEWED_WATER, WATER, quietly, solve
from tests.support.own_scf import HARD, scf_of

HYDROXYL = "O 0 0 0; H 0 0 0.97"
CASES = {
    "water": (SKEWED_WATER, "hf", "cc-pvdz", {}),
    "cartesian": (SKEWED_WATER, "hf", "6-31g*", {"cart": True}),
    "anion": (HYDROXYL, "hf", "aug-cc-pvtz", {"charge": -1}),
    "radical": (METHYL, "hf", "6-31g", {"spin": 1}),
    "restricted radical": (METHYL, "rohf", "6-31g", {"spin": 1}),
    "one electron": ("H 0 0 0; H 0 0 1", "hf", "cc-pvdz", {"spin": 1, "charge": 1}),
    "ghosts": (f"{WATER}; ghost-O 0 0 -2.8", "hf", "def2-svp", {}),
    "ecp": ("I 0 0 0; H 0 0 1.6", "hf", "def2-svp", {}),
    "heavy": ("Br 0 0 0; H 0 0 1.41", "hf", "cc-pvdz", {}),
    "chain": (CHAIN, "hf", "6-31g", {}),
    "lda": (SKEWED_WATER, "svwn", "6-31g", {}),
    "gga": (METHYL, "pbe", "6-31g", {"spin": 1}),
    "meta": (SKEWED_WATER, "tpssh", "6-31g", {}),
    "long range": (SKEWED_WATER, "cam-b3lyp", "6-31g", {}),
    "short range": (METHYL, "hse06", "6-31g", {"spin": 1}),
    "dispersion": (SKEWED_WATER, "b3lyp-d3bj", "6-31g", {}),
    "charges": (SKEWED_WATER, "hf", "6-31g", {"point_charges": [[0, 0, -2.5, 0.8], [3, 0, 0, -0.5]]}),
    "solvent": (SKEWED_WATER, "hf", "6-31g", {"solvent": "water"}),
}


def local(source, method=None, basis="6-31g", **others):
    return scf_of(source, method, basis, density_fit=False, scf="local", **others)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(search, "is_tested_in_pyscf", lambda _: False)


@pytest.mark.quick_cases("water")
@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_exact_integrals(name):
    atoms, method, basis, others = CASES[name]
    ours, _, warned = local(atoms, method, basis, **others)
    exact = scf_of(atoms, method, basis, density_fit=False, **others)[0]
    assert local_backend_of(ours) == "cpu" and not warned
    assert abs(ours.e_tot - exact.e_tot) < 2e-5 * np.count_nonzero(ours.mol.atom_charges())
    # The exact energy of our orbitals errs by the square of their own error.
    assert abs(exact.energy_tot(ours.make_rdm1()) - exact.e_tot) < 5e-8 * ours.mol.natm
    filled = np.asarray(ours.mo_occ) > (method == "rohf")  # its open level holds an empty one of beta
    np.testing.assert_allclose(np.asarray(ours.mo_energy)[filled], np.asarray(exact.mo_energy)[filled], atol=5e-4)


@pytest.mark.thorough
def test_no_term_moves_by_a_tenth_of_a_millihartree():
    path = MOLECULES / "glycine.xyz"
    ours, exact = (
        gpu_hirsh.analyse(path, basis="6-31g", **kind) for kind in ({"scf": "local"}, {"density_fit": False})
    )
    for name in ("e_self", "e_int"):
        np.testing.assert_allclose(getattr(ours, name), getattr(exact, name), rtol=0, atol=1e-4)
    assert ours.settings["scf"] == "local" and "the local SCF's energy" in str(ours) and "scf" not in exact.settings


@pytest.mark.thorough
def test_the_plain_back_end_gives_the_same():
    plain, native = (local("Li 0 0 0; H 0 0 1.6", "pbe0", "sto-3g", backend=name)[0] for name in ("numpy", "cpu"))
    assert local_backend_of(plain) == "numpy" and plain.e_tot == pytest.approx(native.e_tot, abs=2e-6)


def test_the_free_atoms_potential_is_pyscfs_though_distant_functions_are_left_out():
    system = System(gto.M(atom=f"{WATER}; He 0 0 5; He 0 0 12", basis="6-31g*", verbose=0).RHF())
    mol = system.mol
    clouds = system.promolecule._molecule
    integrals = (mol + clouds).intor("int3c2e", shls_slice=(0, mol.nbas, 0, mol.nbas, mol.nbas, mol.nbas + clouds.nbas))
    np.testing.assert_allclose(system.core, system.mean_field.get_hcore() + integrals.sum(axis=2), rtol=0, atol=1e-8)


def test_a_turn_keeps_the_orbitals_orthonormal_and_nearly_diagonalises():
    levels = np.r_[np.linspace(-2, -0.5, 8), np.linspace(0.2, 3, 20)]
    noise = 1e-3 * np.random.default_rng(0).normal(size=(28, 28))
    fock = np.diag(levels) + noise + noise.T
    turned = Stepper(levels, np.eye(28), 8).step(fock, True)[1]
    assert np.abs(turned.T @ turned - np.eye(28)).max() < 1e-8
    assert 1e-7 < np.abs(turned[:, 8:].T @ fock @ turned[:, :8]).max() < 1e-4


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["hf", "b3lyp", "pbe"])
def test_the_lowest_triplet_is_that_of_true_empty_orbitals(monkeypatch, method):
    seen = []
    for module in (doubts, usual_doubts):
        monkeypatch.setattr(module, "is_low_triplet", lambda excitation, _: seen.append(excitation))
    local(ROOT / "examples" / "h2co.xyz", method)
    scf_of(ROOT / "examples" / "h2co.xyz", method, "6-31g")
    assert len(seen) == 2 and seen[0] == pytest.approx(seen[1], abs=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["c2", "nickel_hydride", "fecl2"])
def test_a_small_molecule_in_doubt_gets_pyscfs_state(name):
    ours, notes, _ = local(HARD / f"{name}.xyz", basis="def2-svp")
    fitted, its_notes, _ = scf_of(HARD / f"{name}.xyz")
    assert local_backend_of(ours) and notes == its_notes
    assert ours.e_tot == pytest.approx(ours.undo_df().energy_tot(fitted.make_rdm1()), abs=1e-4)


@pytest.mark.thorough
def test_a_doubtful_singlet_names_its_lower_spin():
    assert "try --spin 2," in local(HARD / "o2.xyz")[2]


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "method"), [("c2", None), ("h2_stretched", "uhf")])
def test_a_large_molecule_is_followed_down_by_rough_builds(as_if_large, name, method):
    ours, notes, warned = local(HARD / f"{name}.xyz", method)
    exact = scf_of(HARD / f"{name}.xyz", method, "6-31g", density_fit=False)[0]
    assert "unstable" in notes and ours.e_tot == pytest.approx(exact.e_tot, abs=4e-5)
    assert ("low triplet" in warned) == (name == "c2")


@pytest.mark.thorough
def test_a_large_stable_radical_is_left_as_it_is(as_if_large):
    assert local(METHYL, spin=1)[1:] == ("", "")


def test_the_exact_orbitals_have_the_exact_energy_and_no_gradient():
    exact = solve(SKEWED_WATER, "6-31g")
    cycles = Cycles(System(exact.copy()))
    cycles.advance([exact.mo_coeff[:, :5]])
    rough_error = cycles.errors(cycles.last.focks)[1]
    cycles.refine()
    assert cycles.last.energy == pytest.approx(exact.e_tot, abs=2e-5)
    assert cycles.errors(cycles.last.focks)[1] < 1e-4 < rough_error


@pytest.mark.thorough
def test_without_convergence_pyscf_takes_over_and_a_checkpoint_remembers_that(monkeypatch, tmp_path):
    monkeypatch.setattr(driver, "_MOST_CYCLES", 2)
    path = ROOT / "examples" / "water.xyz"
    with pytest.warns(GpuHirshWarning, match="local SCF did not converge, so PySCF's"):
        result = gpu_hirsh.populations(path, basis="sto-3g", scf="local", chk=tmp_path / "a.chk")
    again = quietly(tmp_path / "a.chk")
    assert "scf" not in result.settings and "scf" not in again.settings and abs(again.e_unexplained) < 1e-8
    monkeypatch.setattr(search, "is_beyond_this_machine", lambda _: True)
    with pytest.raises(ConvergenceError, match="would not fit this machine"):
        local(path)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pbe", "b3lyp"])
def test_a_closing_gap_is_named(as_if_large, monkeypatch, method):
    monkeypatch.setattr(search, "is_beyond_this_machine", lambda _: True)
    try:
        said = local(HARD / "glycylglycine_zwitterion.sdf", method)[2]
    except ConvergenceError as error:
        said = str(error)
    assert "--solvent water" in said


@pytest.mark.thorough
def test_a_killed_scf_goes_on_from_its_checkpoint(monkeypatch, tmp_path):
    whole = local(SKEWED_WATER)[0]
    note = Watcher._note

    def dies(watcher, *given):
        note(watcher, *given)
        if watcher.cycles == 5:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Watcher, "_note", dies)
        local(SKEWED_WATER, chk=tmp_path / "a.chk")
    resumed, notes, _ = local(SKEWED_WATER, chk=tmp_path / "a.chk")
    assert "went on from the unfinished" in notes and resumed.e_tot == pytest.approx(whole.e_tot, abs=2e-6)
    kept = scf_of(tmp_path / "a.chk", basis=None, density_fit=False)[0]
    assert local_backend_of(kept) and Orbitals.of(kept).energy == resumed.e_tot


@pytest.mark.thorough
def test_a_start_that_has_converged_is_not_left():
    exact = solve(SKEWED_WATER, "6-31g")
    energies = []
    watcher = Watcher()
    watcher.see = lambda orbitals: energies.append(orbitals.energy)
    assert driver.Driver(Cycles(System(exact.copy())), watcher, starts_converged=True).run(exact.make_rdm1())
    assert np.abs(np.array(energies) - exact.e_tot).max() < 2e-5
