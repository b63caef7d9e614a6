"""A valence basis never runs with all electrons, and an ECP is found, read or asked for."""

import pytest
from pyscf import scf

import gpu_hirsh
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.frame import Frame
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from tests.support.files import MADE, ecp_sections, fchk, triangle
from tests.support.molecules import ROOT, quietly, solve

SILVER_HYDRIDE = "Ag 0 0 0; H 0 0 1.618"


def lone(symbol, basis, spin=0):
    return build_molecule(Frame("", ((symbol, (0.0, 0.0, 0.0)),)), ScfOptions(basis, spin=spin), Settings())


@pytest.mark.parametrize(
    ("symbol", "basis", "core"),
    [
        ("O", "ccecp-cc-pvdz", 2), ("O", "bfd-vdz", 2), ("S", "ccECP_aug-cc-pVTZ", 10), ("Xe", "def2-mtzvp", 28),
        ("Xe", "unc-def2-svp", 28), ("Xe", "ma-def2-SVP", 28), ("Zn", "AUG-CC-PVDZ-PP", 10), ("Zn", "cc-pwCVDZ-PP", 10),
        ("S", "LANL2DZ", 10), ("O", "lanl2dz", 0), ("Zn", "def2-svp", 0), ("Xe", "3-21g", 0), ("Hg", "ano-rcc", 0),
    ],
)  # fmt: skip
def test_a_basis_finds_its_ecp(symbol, basis, core):
    assert lone(symbol, basis).atom_nelec_core(0) == core


def test_zinc_in_capitals():
    assert scf.RHF(lone("Zn", "AUG-CC-PVDZ-PP")).kernel() == pytest.approx(-225.9526, abs=1e-4)


def test_water_with_ccecp():
    result = gpu_hirsh.populations(solve(str(ROOT / "examples" / "water.xyz"), "ccecp-cc-pvdz", ecp="ccecp"))
    assert result.charges[0] == pytest.approx(-0.9405, abs=1e-4)


def test_a_basis_for_pseudopotentials_is_refused():
    with pytest.raises(InputError, match=r"GTH.*--basis"):
        lone("O", "gth-dzvp")


def test_an_scf_whose_ecp_was_forgotten():
    with pytest.raises(InputError, match=r"Ag is a valence basis.*--ecp def2-svp"):
        gpu_hirsh.decompose(solve(SILVER_HYDRIDE, "def2-svp"))
    with pytest.raises(InputError, match=r"O is a valence basis.*--ecp ccecp"):
        gpu_hirsh.populations(solve(basis="ccecp-cc-pvdz"))


@pytest.mark.parametrize("name", ["hi_hidden_ecp.molden", "iodine_as_mn.fchk"])
def test_a_hidden_ecp(name):
    with pytest.raises(InputError, match=r"--ecp.*def2-svp"):
        gpu_hirsh.decompose(MADE / name)
    with pytest.raises(InputError):
        gpu_hirsh.decompose(MADE / name, ecp="lanl2dz")
    result = gpu_hirsh.decompose(MADE / name, ecp="def2-svp", grid="coarse")
    assert result.e_total == pytest.approx(-297.231526, abs=2e-6) and "I" in result.elements


def test_ghosts_with_nuclear_charges():
    assert "ghost" in " ".join(quietly(MADE / "ghost_h2_with_nuclei.molden", grid="coarse").warnings)


@pytest.fixture
def chloride():
    return solve("H 0 0 0; Cl 0 0 1.28", "lanl2dz", ecp="lanl2dz")


def test_an_fchk_brings_its_ecp_and_a_flag_overrides_it(chloride, tmp_path):
    path = fchk(chloride, tmp_path, "RHF", *ecp_sections(chloride.mol))
    assert gpu_hirsh.decompose(path, grid="coarse").e_total == pytest.approx(chloride.e_tot, abs=1e-6)
    assert "another ECP" in quietly(path, ecp="sbkjc", grid="coarse").warnings[0]


def test_the_files_core_hamiltonian_exposes_a_wrong_ecp(chloride, tmp_path):
    path = fchk(chloride, tmp_path, "RHF", triangle("Core Hamiltonian Matrix", chloride.get_hcore()))
    assert gpu_hirsh.decompose(path, ecp="lanl2dz", grid="coarse").e_total == pytest.approx(chloride.e_tot, abs=1e-6)
    electrons, parts = chloride.mol._ecp["Cl"]
    with pytest.raises(InputError, match="core Hamiltonian differs"):
        gpu_hirsh.decompose(path, ecp={"Cl": [electrons, parts[:-1]]})
