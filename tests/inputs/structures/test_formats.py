"""Each format of structure: what is read, and what is refused."""

import ase
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.chemistry.state import electronic_state
from gpu_hirsh.inputs.structures.readers.frames import frames_of
from tests.support import structures
from tests.support.molecules import FIELD, from_command, paper_geometry
from tests.support.structures import Structure

QUICK = "--basis", "sto-3g", "--grid", "coarse"
WATER = Structure(["O", "H", "H"], np.array([[0, 0, 0.1], [0, 0.76, 0.69], [0.1, -0.76, 0.68]]))


@pytest.fixture
def read(tmp_path):
    def frames(text, name="input"):
        (tmp_path / name).write_text(text)
        return frames_of(tmp_path / name)

    return frames


def state(frame, charge=None, spin=None):
    found = electronic_state(frame, charge, spin)
    return found.charge, found.spin


def random_structure(random):
    """A saturated molecule, shaken and turned, or an ion of it."""
    centre, ligand, length = [("C", "H", 1.09), ("Si", "Cl", 2.02), ("C", "Br", 1.94), ("Sn", "H", 1.7)][
        random.integers(4)
    ]
    corners = np.array([[0, 0, 0], [1, 1, 1], [-1, -1, 1], [1, -1, -1], [-1, 1, -1]]) * length / 3**0.5
    places = Rotation.random(random_state=random).apply(corners + random.normal(0, 0.02, (5, 3)))
    charge = int(random.choice([0, 1, 2]))
    return Structure([centre, *[ligand] * 4], places + random.uniform(-30, 30, 3), charge, charge % 2)


@pytest.mark.parametrize("write", structures.WRITERS)
def test_a_structure_written_in_any_form_reads_back_the_same(read, write):
    random = np.random.default_rng(22)
    for _ in range(12):
        given = random_structure(random)
        text = write(given)
        (frame,) = read(text.replace("\n", "\r\n") if random.integers(2) else text)
        assert frame.symbols == given.symbols
        np.testing.assert_allclose(frame.coordinates, given.places, atol=6e-4)
        assert state(frame) == (given.charge, 0 if write is structures.mmcif else given.spin)


@pytest.mark.parametrize("write", [structures.xyz, structures.pdb, structures.sdf, structures.mol2])
def test_records_are_frames(read, write):
    moved = Structure(WATER.symbols, WATER.places + 1)
    first, second = read(write(WATER) + write(moved))
    np.testing.assert_allclose(second.coordinates - first.coordinates, 1, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "atom", "charge", "note"),
    [
        ("carbonate.xyz", 0, 0.394, "charge -2"),
        ("frozen_flags.xyz", 0, -0.394, "freeze flags"),
        ("wrapped.extxyz", 0, -0.394, "make it whole"),
    ],
)
def test_what_a_file_states_is_used(tmp_path, name, atom, charge, note):
    result = from_command(tmp_path, "populations", FIELD / name, *QUICK)
    assert result.charges[atom] == pytest.approx(charge, abs=1e-3) and note in " ".join(result.notes)


def test_magnesium_binds_water_as_the_ion_that_the_file_states(tmp_path, capsys):
    found = from_command(tmp_path, "bind", FIELD / "magnesium.xyz", "--basis", "6-31g")
    assert found.e_binding * 627.5095 == pytest.approx(-92.06, abs=0.05)
    assert "charge +2, spin 0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("0 3", (0, 2)), ("multiplicity=3", (0, 2)), ("charge=1 spin=2", (1, 1)), ("charge=1 spin=1", (1, 1)),
        ("spin=1", (0, 0)), ("spin=2", (0, 2)), ('{"charge": -2, "multiplicity": 1}', (-2, 0)), ("Charge: 2+", (2, 0)),
        ("step 12 energy -76.0", (0, 0)), ("partial_charge=0.3", (0, 0)),
    ],
)  # fmt: skip
def test_charges_and_spins_in_a_comment(read, title, expected):
    assert state(*read(f"3\n{title}\n{WATER.rows(structures.PLAIN)}")) == expected


def test_a_flag_overrides_the_file_with_a_note():
    (frame,) = frames_of(FIELD / "cation.extxyz")
    assert state(frame) == (1, 1) and state(frame, 0, 0) == (0, 0)
    assert "in place of the 1" in electronic_state(frame, 0, 0).notes[0]


def test_a_word_that_hints_at_a_charge_is_warned_of(read):
    (frame,) = read(f"3\nwater dication\n{WATER.rows(structures.PLAIN)}")
    assert "dication" in electronic_state(frame, None, None).warnings[0]
    assert not electronic_state(frame, 2, None).warnings


def test_qm9s_trailing_lines_and_exponents():
    (frame,) = frames_of(FIELD / "qm9like.xyz")
    assert 0.9 < pdist(frame.coordinates).min() < 1.1


def test_a_peptides_hg1_is_hydrogen_and_a_metals_hg_is_mercury(read):
    (thiol,) = read("3\n\nS 0 0 0\nHG1 0 0.96 0.93\nHG2 0 -0.96 0.93\n")
    (salt,) = read("3\n\nHG1 0 0 0\nCL1 0 0 2.25\nCL2 0 0 -2.25\n")
    assert thiol.symbols == ["S", "H", "H"] and salt.symbols == ["Hg", "Cl", "Cl"]


@pytest.mark.parametrize(
    "text",
    [
        "# hf\n\nt\n\n0 1\nO\nO 1 oo\nH 1 oh 2 a\nH 2 oh 1 a 3 d\n\noo=1.45\noh 0.97\na=100.\nd=115.\n\n",
        "! hf\n* gzmt 0 1\nO\nO 1 1.45\nH 1 0.97 2 100\nH 2 0.97 1 100 3 115\n*\n",
        "! hf\n* int 0 1\nO 0 0 0 0 0 0\nO 1 0 0 1.45 0 0\nH 1 2 0 0.97 100 0\nH 2 1 3 0.97 100 115\n*\n",
    ],
)
def test_z_matrices(read, text):
    (frame,) = read(text)
    atoms = ase.Atoms(frame.symbols, frame.coordinates)
    found = atoms.get_distance(0, 1), atoms.get_distance(1, 3), atoms.get_angle(3, 1, 0), atoms.get_dihedral(3, 1, 0, 2)
    assert found == pytest.approx((1.45, 0.97, 100, 115))


def residue_lines(name, number, atoms, chain="A", location=" ", occupancy=1.0):
    layout = "ATOM      1  {:<3}{}{} {}{:4d}    {:8.3f}{:8.3f}{:8.3f}{:6.2f}  0.00           {}\n"
    return "".join(layout.format(a, location, name, chain, number, *place, occupancy, a[0]) for a, place in atoms)


def waters(*shifts, **keywords):
    sites = (zip(("O", "H1", "H2"), WATER.places + np.array([shift, 0, 0])) for shift in shifts)
    return "".join(residue_lines("HOH", 5 + n, atoms, **keywords) for n, atoms in enumerate(sites))


def test_the_fullest_alternate_location_is_taken(read):
    (frame,) = read(waters(0, location="A", occupancy=0.3) + waters(0.5, location="B", occupancy=0.7))
    assert frame.coordinates[0, 0] == 0.5 and len(frame.atoms) == 3 and "(B)" in frame.stated.notes[0]


FLAT = structures.sdf(Structure(WATER.symbols, np.array([[0, 0, 0], [1.3, 0.75, 0], [-1.3, 0.75, 0]])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (residue_lines("GLY", 1, [("N", (0, 0, 0)), ("CA", (1.46, 0, 0)), ("C", (2, 1.4, 0))]), "hydrogens are"),
        (structures.sdf(Structure(["C", "O"], np.array([[0, 0, 0], [1, 1, 0.2]]))).replace("MULT", "X"), "hydrogens"),
        (FLAT.replace("  written          3D", "  written           2D"), "flat 2D"),
        ('2\nLattice="0 2.8 2.8 2.8 0 2.8 2.8 2.8 0"\nNa 0 0 0\nCl 2.8 0 0\n', "solid"),
        ("$coord\n0 0 0 he\n$periodic 3\n$end\n", "periodic"),
        ("! hf\n* xyz 0 1\nHe 0 0 0\nQ 1.0 0 0 3\n*\n", "point charges"),
        ("# hf geom=check\n\nt\n\n0 1\n\n", "checkpoint"),
        (structures.sdf(WATER).split("M  ")[0], "cut off"),
        ("data_x\nloop_\n_atom_site_label\n_atom_site_fract_x\nC1 0.1\n", "crystal"),
        ("# Generated by Multiwfn\nWfntype=   0\n", "save it as Molden"),
        ("  * O   R   C   A *\n", "orca_2mkl"),
        (" Entering Gaussian System, Link 0=g16\n", "formchk"),
        ('{"Molecule": {"Atoms": []}}', "orca_2mkl"),
    ],
    ids=lambda value: value[:12],
)  # fmt: skip
def test_what_cannot_be_read_rightly_is_refused_by_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_what_an_input_asks_beyond_its_atoms_is_warned_of(read):
    (frame,) = read(structures.gaussian(WATER).replace("hf/", "scrf=water hf/"))
    assert "solvent" in frame.stated.warnings[0]


def test_an_atoms_object_is_a_structure():
    atoms = structures.atoms_object(Structure(WATER.symbols, WATER.places, 1, 1))
    (frame,) = frames_of(atoms)
    assert state(frame) == (1, 1) and np.array_equal(frame.coordinates, WATER.places)
    atoms.set_cell([3, 3, 3])
    atoms.pbc = True
    with pytest.raises(InputError, match="solid"):
        frames_of(atoms)


def test_residue_names_reach_the_saved_result_and_its_fragments(tmp_path, capsys):
    (tmp_path / "two.pdb").write_text(waters(0, 3))
    result = from_command(
        tmp_path, "run", tmp_path / "two.pdb", *QUICK, "--route", "r-space", "--eri", "df", "--fragments", "residues"
    )
    assert result.residue_numbers == ["5"] * 3 + ["6"] * 3 and result.atom_names[:2] == ["O", "H1"]
    assert "A:HOH5 - A:HOH6" in capsys.readouterr().out
    assert result.fragments(["A:HOH6"]).groups == result.fragments(["A:6-9", "HOH5"]).groups == [[3, 4, 5], [0, 1, 2]]
    with pytest.raises(InputError, match="no residue 'ASP189'"):
        result.fragments(["ASP189"])


def test_names_are_given_to_a_wavefunction_only_if_its_atoms_fit(tmp_path, capsys):
    (tmp_path / "one.pdb").write_text(waters(7))
    named = gpu_hirsh.populations(FIELD / "nwchem_cart.molden", names=tmp_path / "one.pdb", grid="coarse")
    assert named.residue_names == ["HOH"] * 3 and named.chains == ["A"] * 3
    assert main(["populations", paper_geometry("nh3"), *QUICK, "--names", str(tmp_path / "one.pdb")]) == 1
    assert "names are for 3 atoms" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("method", "code", "words"), [("b3lyp-d3", 1, "b3lyp-d3zero"), ("B3LYP-D3(BJ)", 0, "Dispersion")]
)
def test_spellings_of_dispersion(capsys, method, code, words):
    pytest.importorskip("pyscf.dispersion")
    assert main(["run", paper_geometry("h2"), *QUICK, "--method", method]) == code
    assert words in "".join(capsys.readouterr())
