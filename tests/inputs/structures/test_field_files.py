"""Files as programs and people write them: each is read rightly, or refused by its cause."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gpu_hirsh
from gpu_hirsh.errors import InputError
from gpu_hirsh.features.fragments.grouping import formula
from gpu_hirsh.inputs.bases.basis_files import read_basis_file
from gpu_hirsh.inputs.structures.chemistry.state import electronic_state
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.wavefunction.atom_names import residues
from tests.support.molecules import FIELD, quietly

FILES = FIELD / "readers"


def read(path, charge=None, spin=None):
    (frame,) = read_frames(path)
    return frame, electronic_state(frame, charge, spin)


def written(tmp_path, text, name="input"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def edited(tmp_path, name, old, new):
    text = (FILES / name).read_text()
    assert old in text
    return written(tmp_path, text.replace(old, new), name)


@pytest.mark.parametrize(
    ("name", "atoms", "charge", "warning"),
    [
        ("pyridinium_ammonium.pdb", "C5H10N2", 2, None), ("title_uhf.xyz", "O2", 0, None),
        ("title_charge.xyz", "H2O", 0, None), ("methylsilane.pqr", "CH6Si", 0, None),
        ("altloc_two_residues.pdb", "H2O", 0, None), ("water_named_os.pdb", "H2O", 0, None),
        ("water_from_obabel.pdb", "H2O", 0, None), ("carbon_monoxide.mol2", "CO", 0, None),
        ("long_cap_bond.pdb", "CH4", 0, None), ("charmm_sodium.pdb", "H2NaO", 1, None),
        ("oxalyl_chloride.pdbqt", "C2Cl2O2", 0, None), ("orca_closed_by_end.inp", "FH", 0, None),
        ("qchem.in", "HO", -1, None), ("benzene_no_h.xyz", "C6", 0, "hydrogens seem to be missing"),
        ("water_one_h.pdb", "HO", -1, "named as water"), ("link1.gjf", "H2O", 0, "1 more of its jobs"),
        ("orca_compound.inp", "H2O", 0, "1 more of its jobs"), ("orca_cosmors.inp", "H2O", 0, "ddcosmo.*--solvent"),
    ],
)  # fmt: skip
def test_what_is_read(name, atoms, charge, warning):
    frame, state = read(FILES / name)
    assert sorted(re.findall(r"[A-Z][a-z]?\d*", formula(frame.symbols))) == sorted(re.findall(r"[A-Z][a-z]?\d*", atoms))
    assert (state.charge, state.spin) == (charge, 0)
    assert re.search(warning, state.warnings[0]) if warning else not state.warnings


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("iron_some_charges.pdb", r"no charge for Fe1.*rest has \+1: give --charge"), ("water_in_nm.xyz", "nanometres"),
        ("implicit_CH2.sdf", "hydrogens are missing"), ("implicit_h_salt.sdf", "hydrogens are missing"),
        ("orca_parameter.inp", "scan"), ("water.gro", "obabel -igro"),
    ],
)  # fmt: skip
def test_what_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        read(FILES / name)


@pytest.mark.parametrize("name", ["units_deg_au.gjf", "units_au_rad.gjf", "orca_closed_comment.inp"])
def test_units(name):
    np.testing.assert_allclose(pdist(read(FILES / name)[0].coordinates), [0.960, 0.960, 1.518], atol=2e-3)


@pytest.mark.parametrize("name", ["ghostfrags.inp", "massage.gjf"])
def test_ghosts(name):
    assert read(FILES / name)[0].symbols == ["O", "H", "H", "GHOST-O", "GHOST-H", "GHOST-H"]


def test_residues_of_charmm_and_open_babel():
    assert list(residues(read(FILES / "charmm.pdb")[0].names)) == ["WT1:TIP3_1", "WT2:TIP3_1"]
    assert list(residues(read(FILES / "water_from_obabel.pdb")[0].names)) == ["HOH1"]


def test_a_parameter_with_one_value(tmp_path):
    assert read(edited(tmp_path, "orca_parameter.inp", ", 1.2, 4", ""))[0].coordinates[1, 2] == 0.9


def test_the_charges_of_a_pqr_file_count(tmp_path):
    rows = zip(("OW", "HW1", "HW2"), (0.0, 0.757, -0.757), (-100.117, -100.703, -100.703), (-0.1, 0.55, 0.55))
    text = "".join(f"ATOM  1 {name} WAT A1001 -100.000 {y:.3f}{z:.3f} {q:.4f} 1.5000\n" for name, y, z, q in rows)
    frame, state = read(written(tmp_path, text), spin=1)
    assert (frame.symbols, state.charge, list(residues(frame.names))) == (["O", "H", "H"], 1, ["A:WAT1001"])


def test_a_mol2_carbon_that_is_short_of_a_neighbour(tmp_path):
    places = ["0 0 0 C.3", "1.08 0 0 H", "-0.54 0.94 0 H", "-0.54 -0.94 0.01 H"]
    atoms = "".join(f"{n} {place[-1] if n > 1 else 'C'}{n} {place}\n" for n, place in enumerate(places, 1))
    text = f"@<TRIPOS>MOLECULE\nm\n4 3\n@<TRIPOS>ATOM\n{atoms}@<TRIPOS>BOND\n1 1 2 1\n2 1 3 1\n3 1 4 1\n"
    with pytest.raises(InputError, match=r"hydrogens are missing.*radical.*--spin"):
        read(written(tmp_path, text))
    assert read(tmp_path / "input", spin=1)[1].charge == 0


@pytest.mark.parametrize("name", ["two_waters.dat", "two_waters.in"])
def test_fragments_of_psi4_and_q_chem(name):
    frame, state = read(FILES / name)
    assert (frame.symbols, state.charge, state.spin, state.warnings) == (list("OHHOH"), -1, 0, ())
    binding = quietly(FILES / name, gpu_hirsh.binding, basis="sto-3g", grid="coarse")
    assert (binding.groups, list(binding.charges)) == ([[0, 1, 2], [3, 4]], [0, -1])


def test_fragments_need_not_be_molecules(tmp_path):
    text = "molecule {\n0 2\nH 0 0 0\n--\n0 2\nF 1 r\nr = 1.8\nunits bohr\n}"
    frame, state = read(written(tmp_path, text))
    assert state.spin == 2 and pdist(frame.coordinates) == pytest.approx(0.9525, abs=1e-4)
    assert [(each.atoms, each.spin) for each in frame.fragments] == [((0,), 1), ((1,), 1)]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("two_waters.dat", "O_b", "Gh(O_b)"), ("two_waters.dat", "O_b", "@O"), ("two_waters.in", "O  2.7", "@O  2.7")],
)
def test_their_ghosts(tmp_path, name, old, new):
    assert read(edited(tmp_path, name, old, new))[0].symbols[3] == "GHOST-O"


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("massage.gjf", "massage", "massage Invented=(a, b)", "invented=(a, b)"),
        ("massage.gjf", "massage", "massage Field=X+10", "electric field"),
        ("ghostfrags.inp", "! HF", "! HF Invented", "'invented'"),
        ("ghostfrags.inp", "! HF", "%invented a 1 end\n! HF", "%invented"),
        ("ghostfrags.inp", "! HF", "%scf maxiter 9 efield 0, 0, 0.1 end\n! HF", "%scf efield"),
        ("two_waters.in", "$rem", "$external_charges\n0 0 9 1\n$end\n$rem", "--point-charges"),
        ("two_waters.in", "$rem", "$rem\nsolvent_method smd", "--solvent"),
        ("two_waters.dat", "set basis", "set perturb_h true\nset basis", "electric field"),
        ("two_waters.dat", "set basis", "dimer.set_molecular_charge(1)\nset basis", "set_molecular_charge"),
    ],
)
def test_whatever_is_not_known_to_be_harmless_is_named(tmp_path, name, old, new, named):
    (warning,) = read(edited(tmp_path, name, old, new))[1].warnings
    assert named in warning


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("massage.gjf", "hf/6-31g", "uwB97XD/6-311++G(2d,p) Opt = (tight, calcfc) freq int=ultrafine NoSymm pop=nbo"),
        ("massage.gjf", "hf/6-31g", "CCSD(T)/aug-cc-pVTZ SCF=(xqc,maxcycle=99) geom=connectivity output=wfn"),
        ("ghostfrags.inp", "! HF", "%pal nprocs 4 end\n%maxcore 900\n%scf maxiter 200 end\n! RKS PBE0 D3BJ def2/J Opt"),
        ("ghostfrags.inp", "! HF", "! DLPNO-CCSD(T) def2-TZVP/C RIJCOSX TightSCF DefGrid3 r2SCAN-3c"),
    ],
)
def test_ordinary_keywords_pass_in_silence(tmp_path, name, old, new):
    assert not read(edited(tmp_path, name, old, new))[1].warnings


def test_a_basis_file_that_is_cut_off(tmp_path):
    with pytest.raises(InputError, match="cut off"):
        read_basis_file(FILES / "cut_basis.nw")
    with pytest.raises(InputError, match="cut off"):
        read_basis_file(written(tmp_path, "H 0\nS 1 1.0\n0.4 1.0\n****\nO 0\nS 1 1.0\n20.0 1.0\n"))
    assert len(read_basis_file(written(tmp_path, (FILES / "cut_basis.nw").read_text() + "END\n")).shells) == 2


@pytest.mark.parametrize(
    ("name", "keywords", "charge", "spin"),
    [
        ("agcl_occupations_one.molden", {"ecp": "lanl2dz", "weights": "hirshfeld"}, 0.489, 0),
        ("oh_odd_numbers.wfn", {"weights": "hirshfeld"}, -0.176, 1),
        ("nh2_rohf.mkl", {}, -0.533, 1),
    ],
)
def test_wavefunction_files(name, keywords, charge, spin):
    result = quietly(FILES / name, gpu_hirsh.populations, **keywords)
    assert result.charges[0] == pytest.approx(charge, abs=1e-3) and result.settings["spin"] == spin
    assert not any("stationary" in warning for warning in result.warnings)


ABSURD = {
    "a long number": lambda: "3\nt\nO " + "1" * 20_000 + "x 0 0\nH 0 0 1\nH 0 1 0\n",
    "a long title": lambda: "1\n" + "word " * 10_000_000 + "\nH 0 0 0\n",
    "many atoms": lambda: "3000000\n\n" + "H 0 0 0\n" * 3_000_000,
    "many atoms, uncounted": lambda: "H 0 0 0\n" * 3_000_000,
    "many atoms in a PDB file": lambda: (FILES / "charmm.pdb").read_text().replace("END\n", "") * 100_000,
    "many atoms in an input": lambda: "# hf\n\nt\n\n0 1\n" + "H 0 0 0\n" * 3_000_000,
}
UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.readers.frames import read_frames
size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 400_000_000,) * 2)
for name in sys.argv[1:]:
    try:
        read_frames(Path(name))
    except InputError:
        print("refused")
"""


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_absurd_inputs_are_refused_in_little_memory(tmp_path):
    paths = [written(tmp_path, make(), name) for name, make in ABSURD.items()]
    assert subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], text=True) == "refused\n" * len(paths)
