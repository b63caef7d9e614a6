import pytest
from pyscf import df, gto

import gpu_hirsh
from bench.scf.fitting import errors, hydride
from gpu_hirsh.atoms.fitting import default_fitting_basis
from tests.support.molecules import TINY, WATER, quietly, solve
from tests.support.own_scf import HARD, scf_of

KCAL = 1 / 627.5095


@pytest.mark.parametrize(
    ("name", "basis", "exact"),
    [("ch3br", "cc-pvdz", -2612.00065), ("hi", "3-21g", -6887.870996), ("agcl", "lanl2dz", -159.644102)],
)
def test_the_default_fits_where_pyscfs_does_not(name, basis, exact):
    assert scf_of(HARD / f"{name}.xyz", basis=basis)[0].e_tot == pytest.approx(exact, abs=0.2 * KCAL)


@pytest.mark.quick_cases("Zn-lanl2dz", "Xe-lanl2dz")
@pytest.mark.parametrize(
    ("element", "basis"),
    [("Ga", "6-31g*"), ("Kr", "cc-pvdz"), ("Rb", "sto-3g"), ("Cs", "3-21g"), ("Zn", "lanl2dz"), ("Xe", "lanl2dz")],
)
def test_each_kind_of_failure_is_mended(element, basis):
    ours, pyscfs = errors(hydride(element, basis))
    assert abs(ours) < 1 < abs(pyscfs)


@pytest.mark.parametrize("basis", ["sto-3g", "6-31g*", "cc-pvtz", "def2-svp", "lanl2dz"])
def test_a_sound_choice_of_pyscfs_stays(basis):
    mol = gto.M(atom=WATER, basis=basis, verbose=0)
    assert default_fitting_basis(mol) == df.make_auxbasis(mol)


@pytest.mark.parametrize("function", [gpu_hirsh.analyse, gpu_hirsh.populations])
def test_the_users_own_poor_fit_is_named(function):
    warned = " ".join(quietly(solve("H 0 0 0; I 0 0 1.61", "3-21g", fitted=True), function, grid="coarse").warnings)
    assert "auxiliary basis does not suit" in warned and "free I by" in warned and "Hamiltonian" not in warned


def test_the_matrix_route_fits_an_exact_scf_with_the_same_care():
    result = quietly(solve("H 0 0 0; Br 0 0 1.41", "cc-pvdz"), eri="df", **TINY)
    assert abs(result.e_remainder) < 0.2 * KCAL


@pytest.mark.thorough
def test_the_bond_energy_of_methyl_bromide():
    result = gpu_hirsh.decompose(HARD / "ch3br.xyz", basis="cc-pvdz", density_fit=True)
    assert result.e_bond[0, 1] / KCAL == pytest.approx(-36.4, abs=0.1)
