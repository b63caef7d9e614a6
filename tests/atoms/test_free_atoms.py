import os
import subprocess
import sys

import numpy as np
import pytest
from pyscf import dft, gto, scf
from pyscf.data.elements import ELEMENTS
from scipy.integrate import trapezoid

import gpu_hirsh
from gpu_hirsh.atoms import library
from gpu_hirsh.atoms.cache import fingerprint
from gpu_hirsh.atoms.configurations import candidates
from gpu_hirsh.atoms.ion import ground_state
from gpu_hirsh.atoms.isolate import isolated_atom
from gpu_hirsh.atoms.repulsion import Repulsion
from gpu_hirsh.atoms.rohf import AtomSolver
from gpu_hirsh.backends.base import TABLE_RADII
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.frame import Frame
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.wavefunction.functionals import HARTREE_FOCK, parse_functional
from tests.support.molecules import ROOT, assert_fields, solve

SAMPLE = ("H", "Li", "S", "Ca", "Cr", "Fe", "Cu", "Pd", "I", "W", "Rn")


def atom(symbol, basis, cart=False):
    frame = Frame("", ((symbol, (0, 0, 0)), (symbol, (0, 0, 5))))
    return isolated_atom(build_molecule(frame, ScfOptions(basis, cart), Settings()), 1)


def test_the_nitrogen_dianion():
    assert ground_state(AtomSolver(atom("N", "aug-cc-pvtz", True), HARTREE_FOCK), 9).energy == pytest.approx(
        -54.008659, abs=1e-6
    )


@pytest.mark.thorough_cases("Cr", "Cu", "Pd", "W")
@pytest.mark.parametrize(
    "symbol", [pytest.param(s, marks=[pytest.mark.slow] * (s not in SAMPLE)) for s in ELEMENTS[1:87]]
)
def test_atoms_and_ions_converge(symbol):
    try:
        solver = AtomSolver(atom(symbol, "def2-svp"), HARTREE_FOCK)
    except InputError:
        pytest.skip("PySCF has no def2-SVP for it")
    neutral = solver.atom.atom_charge(0)
    ions = {n: ground_state(solver, n) for n in range(max(1, neutral - 2), neutral + 2)}
    for electrons, ion in ions.items():
        assert trapezoid(4 * np.pi * TABLE_RADII**2 * np.exp(ion.log_density), TABLE_RADII) == pytest.approx(
            electrons, rel=1e-3
        )
        assert ion.spin_averaged_energy > ion.energy - 1e-9
    assert (np.diff([ion.energy for n, ion in ions.items() if n <= neutral]) < -0.1).all()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("symbol", "limit"),
    [("Ti", -848.405997), ("Cr", -1043.356376), ("Fe", -1262.443665), ("Cu", -1638.963742)],
)
def test_the_d_block_reaches_the_ground_states_hartree_fock_limit(symbol, limit):
    """Real orbitals may relax a little below the spherical limit; any other term lies far above."""
    solver = AtomSolver(atom(symbol, "cc-pvdz"), HARTREE_FOCK)
    assert ground_state(solver, gto.charge(symbol)).energy == pytest.approx(limit, abs=0.008)


def test_configurations():
    assert candidates(8, 0, 10) == [(4, 6, 0, 0)]
    assert candidates(26, 0, 24) == [(8, 12, 4, 0), (7, 12, 5, 0), (6, 12, 6, 0)]
    assert candidates(53, 28, 25) == [(4, 11, 10, 0)]
    assert candidates(79, 60, 19) == [(4, 6, 9, 0), (3, 6, 10, 0)]


def test_a_lanthanides_4f_shell_is_inside_or_outside_the_ecp():
    assert candidates(58, 47, 8) == [(2, 6, 0, 0)]  # 4f inside: Ce3+ is 5s2 5p6
    assert candidates(58, 54, 4)[0] == (2, 0, 1, 1)  # a xenon core
    assert candidates(64, 46, 18)[0] == (4, 6, 1, 7)
    assert {(4, 6, 0, 0), (2, 0, 1, 7)} <= set(candidates(64, 54, 10))  # it could be either


@pytest.mark.thorough
def test_cerium_with_4f_outside_its_ecp_finds_its_ground_state():
    solver = AtomSolver(isolated_atom(gto.M(atom="Ce", basis="sbkjc", ecp="sbkjc", verbose=0), 0), HARTREE_FOCK)
    with_f, without_f = solver.solve((4, 6, 1, 1)).energy, solver.solve((3, 6, 3, 0)).energy
    assert ground_state(solver, 12).energy == pytest.approx(with_f, abs=1e-7)
    assert with_f < without_f - 0.05


@pytest.mark.quick_cases("lda,vwn")
@pytest.mark.parametrize("xc", ["lda,vwn", "pbe0", "tpss"])
def test_kohn_sham_atoms(xc):
    mol = gto.M(atom="N", basis="6-31g*", spin=3, verbose=0)
    expected = dft.ROKS(mol, xc=xc)
    expected.grids.level = 6
    ion = ground_state(AtomSolver(isolated_atom(mol, 0), parse_functional(xc)[0]), 7)
    assert ion.energy == pytest.approx(expected.kernel(), abs=1e-6)
    averaged = dft.rks.RKS(mol, xc=xc).set(grids=expected.grids).energy_tot(sum(expected.make_rdm1()))
    assert ion.spin_averaged_energy == pytest.approx(averaged, abs=1e-5)


def test_the_cache_goes_by_content():
    by_data = gto.M(atom="H 0 0 0; O 1 2 3", basis={"H": "sto-3g", "O": gto.load("cc-pvdz", "O")}, spin=1)
    name = fingerprint(atom("O", "cc-pvdz"), "hf")
    assert fingerprint(isolated_atom(by_data, 1), "hf") == name
    others = (atom("O", "cc-pvdz", True), "hf"), (atom("O", "6-31g"), "hf"), (atom("O", "cc-pvdz"), "pbe")
    assert name not in {fingerprint(*other) for other in others}


def test_a_damaged_entry_is_made_again_and_a_sound_one_reused(water, tmp_path, monkeypatch):
    monkeypatch.setenv("GPU_HIRSH_CACHE", str(tmp_path))
    gpu_hirsh.decompose(solve())
    first, second, third, *_ = sorted(tmp_path.iterdir())
    first.write_bytes(b"")
    second.write_bytes(third.read_bytes())
    third.write_bytes(b"\1" + third.read_bytes()[1:-9])
    assert_fields(gpu_hirsh.decompose(solve()), water, 1e-8)
    monkeypatch.setattr(library, "ground_state", lambda *_: pytest.fail("solved again"))
    assert_fields(gpu_hirsh.decompose(solve()), water, 1e-8)


def test_an_unwritable_cache_costs_only_time(water, monkeypatch):
    monkeypatch.setenv("GPU_HIRSH_CACHE", os.devnull)
    assert_fields(gpu_hirsh.decompose(solve()), water, 1e-8)


@pytest.mark.thorough
def test_processes_share_a_cache(tmp_path):
    environment = os.environ | {"GPU_HIRSH_CACHE": str(tmp_path / "cache"), "OMP_NUM_THREADS": "1"}
    command = [
        sys.executable,
        "-m",
        "gpu_hirsh",
        "run",
        ROOT / "examples" / "water.xyz",
        "--basis",
        "6-31g",
        "--backend",
        "cpu",
        "--json",
    ]
    runs = [
        subprocess.Popen([*command, tmp_path / f"{n}.json"], env=environment, stdout=subprocess.DEVNULL)
        for n in range(3)
    ]
    assert [run.wait() for run in runs] == [0, 0, 0]
    results = [gpu_hirsh.load(tmp_path / f"{n}.json") for n in range(3)]
    assert_fields(results[0], results[1], 1e-8)
    assert results[2].hardware.endswith(", 1 thread)") and not list((tmp_path / "cache").glob(".*"))


@pytest.mark.parametrize("omega", [0.0, 0.4, -0.1])
@pytest.mark.parametrize("cart", [False, True])
def test_radial_and_angular_integrals_give_the_four_index_matrices(cart, omega):
    alone = atom("O", "cc-pvtz", cart)
    degrees = np.repeat(alone._bas[:, gto.ANG_OF], np.diff(alone.ao_loc))
    density = np.random.default_rng(1).normal(size=(alone.nao, alone.nao)) * ((degrees[:, None] + degrees) % 2 == 0)
    ours = [Repulsion(alone).matrices(density + density.T, is_exchange, omega) for is_exchange in (False, True)]
    np.testing.assert_allclose(ours, scf.hf.get_jk(alone, density + density.T, omega=omega), atol=1e-9)
