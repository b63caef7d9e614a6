"""The remainder, split into dispersion, the environment and what is left."""

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, mp, qmmm, scf
from pyscf.scf import dispersion

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.job.job import Job
from tests.support.files import checkpoint
from tests.support.molecules import METHYL, ROOT, SKEWED_WATER, assert_fields, quietly

FITTED = {"route": "r-space", "eri": "df"}
FIELD = np.array([0.004, -0.002, 0.01])
PLACES, CHARGES = np.array([[0.0, 0.5, -3.0], [2.5, 1.0, 1.0]]), np.array([0.6, -0.4])


def water(atom=SKEWED_WATER, **keywords):
    return gto.M(atom=atom, basis="6-31g", verbose=0, **keywords)


def in_field(mean_field, nuclei=False):
    mol, hamiltonian = mean_field.mol, mean_field.get_hcore()
    mean_field.get_hcore = lambda *_: hamiltonian + np.tensordot(FIELD, mol.intor("int1e_r"), 1)
    if nuclei:
        mean_field.energy_nuc = lambda *_: mol.energy_nuc() - mol.atom_charges() @ mol.atom_coords() @ FIELD
    return mean_field


SOURCES = {
    "point charges": lambda: qmmm.mm_charge(scf.RHF(water(cart=True)), PLACES, CHARGES),
    "smeared charges": lambda: qmmm.mm_charge(scf.RHF(water()), PLACES, CHARGES, radii=[1.5, 1.0]),
    "field": lambda: in_field(scf.RHF(water())),
    "x2c": lambda: scf.RHF(water()).x2c(),
    "pcm": lambda: scf.UHF(water(METHYL, spin=1)).PCM(),
    "smd": lambda: scf.RHF(water()).SMD("water"),
    "ddcosmo": lambda: scf.RHF(water()).ddCOSMO(),
    "all at once": lambda: qmmm.mm_charge(dft.RKS(water(), xc="pbe-d3bj").density_fit().x2c(), PLACES, CHARGES).PCM(),
    "mp2 in a solvent": lambda: mp.MP2(scf.RHF(water()).PCM().run()),
    "a solvent that follows mp2": lambda: scf.RHF(water()).PCM().run().MP2(),
    # With degenerate orbitals, PySCF's loop does not always settle: they turn, and it keeps its first multipliers.
    "a solvent that follows ccsd": lambda: scf.RHF(water()).ddCOSMO().run().CCSD(),
    "casci among charges": lambda: mcscf.CASCI(qmmm.mm_charge(scf.RHF(water()), PLACES, CHARGES).run(), 4, 4),
}


@pytest.mark.quick_cases("point charges", "field", "x2c", "casci among charges")
@pytest.mark.parametrize("name", SOURCES)
def test_nothing_is_left_unexplained(name):
    source = SOURCES[name]().run()
    matrix, real = gpu_hirsh.decompose(source), gpu_hirsh.decompose(source, **FITTED)
    assert abs(matrix.e_unexplained) < 1e-6 < abs(matrix.e_remainder) and matrix.remainder_cause
    assert_fields(real, {"e_environment": matrix.e_environment}, 1e-6)
    assert "e_environment" in str(matrix) and matrix.fragments().e_environment[0] == matrix.e_environment.sum()


def test_an_atom_in_a_field_has_the_energy_of_its_charge_and_dipole():
    result = gpu_hirsh.decompose(in_field(scf.RHF(water()), nuclei=True).run())
    moments = result.charges[:, None] * water().atom_coords() + result.dipoles
    assert_fields(result, {"e_environment": -moments @ FIELD, "e_unexplained": 0}, 1e-6)


@pytest.mark.thorough
def test_a_far_ion_takes_borns_energy_alone():
    def solvated(atoms):
        return gpu_hirsh.decompose(scf.RHF(water(atoms, charge=1)).PCM().run(), weights="becke").e_environment

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Job, "warn", lambda *_: None)  # that the two atoms do not interact
        np.testing.assert_allclose(solvated("Li 0 0 0; He 0 0 30"), [solvated("Li 0 0 0")[0], 0], atol=1e-5)


@pytest.mark.quick_cases("b3lyp-d3bj-None")
@pytest.mark.parametrize(
    ("xc", "correction"), [("b3lyp-d3bj", None), ("pbe", "d3zero"), ("pbe0", "d3bjatm"), ("pbe-d4", None)]
)
def test_dispersion_by_pair(xc, correction):
    mean_field = dft.RKS(water(str(ROOT / "examples" / "water_dimer.xyz")), xc=xc).set(disp=correction)
    mean_field.grids.level = 1
    result = gpu_hirsh.decompose(mean_field.run(), grid="coarse")
    assert abs(result.e_unexplained) < 1e-6 and result.e_dispersion[0, 3] < -5e-5
    assert np.triu(result.e_dispersion).sum() == pytest.approx(mean_field.get_dispersion(), abs=1e-12)
    waters = quietly(result, gpu_hirsh.Result.fragments)
    assert waters.e_dispersion[0, 1] == pytest.approx(result.e_dispersion[:3, 3:].sum())


def test_a_files_dispersion_is_split_once_it_is_named(tmp_path):
    mean_field = dft.RKS(water(f"{SKEWED_WATER}; ghost-O 0 0 3"), xc="b3lyp-d3bj").run()
    result = gpu_hirsh.decompose(checkpoint(mean_field, tmp_path), xc="b3lyp-d3bj")
    ghostless = dft.RKS(water(), xc="b3lyp-d3bj").get_dispersion()
    assert np.triu(result.e_dispersion).sum() == pytest.approx(ghostless, abs=1e-12)
    result.save(tmp_path / "saved.json")
    assert_fields(gpu_hirsh.load(tmp_path / "saved.json"), result, 0)


@pytest.mark.thorough
def test_ghost_atoms_have_no_dispersion_in_any_pyscf(monkeypatch):
    monkeypatch.setattr(dispersion, "_get_dispersion_mol", lambda mol: (mol, np.arange(mol.natm)), raising=False)
    haunted = scf.RHF(water(f"{SKEWED_WATER}; ghost-O 0 0 3")).set(disp="d4").run()
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="ghost atoms in it, a fault of PySCF") as caught:
        gpu_hirsh.decompose(haunted, grid="coarse")
    assert "unknown" not in str(caught[0].message)

    dimer, options = ROOT / "examples" / "water_dimer.xyz", {"basis": "sto-3g", "counterpoise": True, "grid": "coarse"}
    plain, corrected = (gpu_hirsh.binding(dimer, xc=xc, **options) for xc in ("hf", "hf-d4"))
    atoms = gto.M(atom=str(dimer))._atom
    whole, *free = (
        scf.RHF(water(part, unit="bohr")).set(disp="d4").get_dispersion() for part in (atoms, atoms[:3], atoms[3:])
    )
    assert corrected.e_binding - plain.e_binding == pytest.approx(whole - sum(free), abs=1e-8)


@pytest.mark.thorough
def test_what_is_left_is_warned_of():
    mean_field = scf.RHF(water()).PCM().run()
    mean_field.e_tot += 2e-4
    result = quietly(mean_field)
    assert result.e_unexplained == pytest.approx(2e-4, abs=1e-7) and "+2.000e-04 hartree" in result.warnings[0]


def test_a_solvent_that_has_not_settled_is_named():
    mean_field = scf.RHF(water()).ddCOSMO().run()
    mean_field.with_solvent.max_cycle = 1
    result = quietly(mean_field.CCSD().run())
    assert abs(result.e_unexplained) > 1e-5 and "a solvent that has not settled" in " ".join(result.warnings)


@pytest.mark.quick_cases("hf")
@pytest.mark.parametrize("method", ["hf", "mp2", "casscf(2,2)"])
def test_a_solvent_on_the_command_line(method, tmp_path, capsys):
    words = ["run", str(ROOT / "examples" / "water.xyz"), "--basis", "6-31g", "--method", method, "--solvent"]
    assert main([*words, "DMSO", "--json", str(tmp_path / "out.json")]) == 0
    result = gpu_hirsh.load(tmp_path / "out.json")
    assert -0.02 < result.e_environment.sum() < -0.005 and abs(result.e_unexplained) < 1e-6 and not result.warnings
    assert main([*words, "watr"]) == 1 and "such as water" in capsys.readouterr().err
