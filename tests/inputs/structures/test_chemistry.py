"""Where a charge comes from, and the test of sense that every structure takes."""

from dataclasses import replace

import ase.build
import ase.collections
import ase.io
import numpy as np
import pytest
from pyscf import gto

import gpu_hirsh
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.chemistry.sense import sensible
from gpu_hirsh.inputs.structures.chemistry.state import electronic_state
from gpu_hirsh.inputs.structures.frame import Frame, atoms_at
from gpu_hirsh.inputs.structures.readers.frames import frames_of
from gpu_hirsh.inputs.structures.readers.statements import stated_in_title
from gpu_hirsh.support.units import BOHR
from gpu_hirsh.wavefunction.atom_names import AtomName
from tests.support.molecules import METHYL, MOLECULES, ROOT, WATER


def around(centre, ligand, count, bond, tilt=0.0, apex=False):
    """Ligands on a cone, which is a plane without a tilt."""
    turns = 2 * np.pi * np.arange(count) / count
    arms = np.c_[np.cos(turns), np.sin(turns), np.full(count, -tilt)] / np.hypot(1, tilt)
    return [(centre, (0, 0, 0)), *((ligand, bond * arm) for arm in [*arms, *[np.array([0, 0, 1])] * apex])]


def parsed(text):
    return gto.format_atom(text, unit=1)


def known(name, without=()):
    """A molecule of ASE's G2 set, less some of its atoms."""
    atoms = ase.build.molecule(name)
    return [(atom.symbol, atom.position) for atom in atoms if atom.index not in without]


def frame(*molecules, named=True, title=""):
    """The molecules in a row, far apart."""
    atoms = [(s, np.add(place, (12 * n, 0, 0)), n) for n, each in enumerate(molecules) for s, place in each]
    symbols, places, numbers = zip(*atoms)
    names = tuple(AtomName("", "LIG", str(n + 1)) for n in numbers) if named else None
    made = Frame(title, atoms_at(list(symbols), np.array(places, float)), names=names)
    return made.adding(stated_in_title(title, made.protons))


AMMONIUM = around("N", "H", 3, 1.02, 0.354, apex=True)
SULFATE = around("S", "O", 3, 1.49, 0.354, apex=True)
HYDROXIDE = parsed("O 0 0 0; H 0 0 0.97")
IRON = [("Fe", (0, 0, 0))]
CHARGES = {
    "ammonium": (AMMONIUM, 1), "sulfate": (SULFATE, -2), "sulfite": (around("S", "O", 3, 1.52, 0.42), -2),
    "sulfur trioxide": (around("S", "O", 3, 1.42), 0), "chlorate": (around("Cl", "O", 3, 1.49, 0.4), -1),
    "nitrate": (around("N", "O", 3, 1.25), -1), "nitrite": (around("N", "O", 2, 1.25, 0.63), -1),
    "nitronium": (around("N", "O", 2, 1.15), 1), "azide": (around("N", "N", 2, 1.18), -1),
    "carbonate": (around("C", "O", 3, 1.29), -2), "triiodide": (around("I", "I", 2, 2.92), -1),
    "tetrafluoroborate": (around("B", "F", 3, 1.4, 0.354, apex=True), -1),
    "cyanide": (parsed("C 0 0 0; N 0 0 1.17"), -1),
    "hexafluorophosphate": ([*around("P", "F", 4, 1.6, apex=True), ("F", (0, 0, -1.6))], -1),
    "sulfonium": (around("S", "H", 3, 1.35, 0.6), 1), "acetate": (known("CH3COOH", [3]), -1),
    "pyrrolide": (known("C4H4NH", [0]), -1), "nitromethane": (known("CH3NO2"), 0), "dmso": (known("C2H6SO"), 0),
    "thiophene": (known("C4H4S"), 0), "ketene": (known("H2CCO"), 0), "fullerene": (known("C60"), 0),
}  # fmt: skip


@pytest.mark.parametrize("name", CHARGES)
def test_a_charge_follows_from_the_bonding(name):
    atoms, charge = CHARGES[name]
    state = electronic_state(sensible(frame(atoms)), None, None)
    assert state.charge == charge and state.notes[0] == f"charge {charge} follows from the bonding; spin 0 is assumed"


def test_no_closed_shell_of_the_g2_set_is_taken_for_an_ion_or_doubted():
    closed = [
        name for name in ase.collections.g2.names if not ase.build.molecule(name).get_initial_magnetic_moments().any()
    ]
    for name in closed:
        state = electronic_state(sensible(frame(known(name), named=False)), None, None)
        assert (state.charge, state.warnings) == (0, ()), name
    assert len(closed) > 100


def test_a_molecule_that_cannot_be_told_is_asked_for_and_resets_no_other():
    mixed = frame(AMMONIUM, parsed(METHYL), AMMONIUM)
    with pytest.raises(InputError, match=r"no charge for LIG2.*all the rest has \+2: give --charge"):
        electronic_state(mixed, None, None)
    assert electronic_state(mixed, 3, None).charge == 3
    assert electronic_state(mixed, None, 1).charge == 2  # only the methyl can hold that electron


def test_a_spin_makes_a_radical_of_what_would_be_an_anion():
    assert [electronic_state(frame(HYDROXIDE), None, spin).charge for spin in (None, 1)] == [-1, 0]


def test_a_metal_is_asked_for_or_named():
    with pytest.raises(InputError, match="no charge for Fe1"):
        electronic_state(frame(IRON, parsed(WATER)), None, 4)
    assert electronic_state(replace(frame(IRON, AMMONIUM), formal_charges=(2, 0, 0, 0, 0, 0)), None, 4).charge == 3
    assert "with Mg1 as +2" in electronic_state(frame([("Mg", (0, 0, 0))], SULFATE), None, None).notes[0]
    salt = electronic_state(frame(around("Ti", "Cl", 3, 2.17, 0.354, apex=True), named=False), None, None)
    assert "states none for Ti1, which then has the oxidation state +4" in salt.notes[0] and not salt.warnings
    hydrate = frame([("Fe", (0, 0, -2.1)), *parsed(WATER)], named=False)
    assert "oxidation state 0" in electronic_state(hydrate, None, 4).warnings[0]


def test_xyz_is_neutral_unless_its_bonding_rules_that_out():
    def state(*molecules, spin=None):
        return electronic_state(frame(*molecules, named=False), None, spin)

    assert [state(AMMONIUM).charge, state(SULFATE).charge, state(HYDROXIDE, spin=1).charge] == [1, -2, 0]
    torn = state(HYDROXIDE, HYDROXIDE)
    assert torn.charge == 0 and "implies -2" in torn.warnings[0]
    assert not state([("Cl", (0, 0, 0))], [("Cl", (0, 0, 0))]).warnings
    with pytest.raises(InputError, match=r"implies -1.*--spin 1.*--charge"):
        state(HYDROXIDE)


@pytest.mark.parametrize(
    ("title", "expected", "is_doubted"),
    [
        ("charge 2 mult 3", (2, 2), False), ("water, charge 2", (2, 0), False), ("chrg: 1; uhf: 1", (1, 1), False),
        ("UHF/6-31G", (0, 0), False), ("UHF: 3-21G", (0, 0), False), ("Mulliken charge = -0.3", (0, 0), False),
        ("moved charge 2 A away", (0, 0), True), ("spin 2 is higher", (0, 0), True),
        ("run at UHF 2 days ago", (0, 0), True),
    ],
)  # fmt: skip
def test_prose_states_nothing(title, expected, is_doubted):
    state = electronic_state(frame(parsed(WATER), named=False, title=title), None, None)
    assert (state.charge, state.spin) == expected and bool(state.warnings) == is_doubted


def test_prose_counts_where_the_bonding_agrees():
    assert electronic_state(frame(HYDROXIDE, named=False, title="hydroxide with charge -1"), None, None).charge == -1


def test_the_result_says_where_each_came_from():
    result = gpu_hirsh.populations(ROOT / "examples" / "water.xyz", basis="sto-3g", grid="coarse", spin=2)
    assert "charge 0 follows from the bonding; spin 2 is as asked" in result.notes


@pytest.mark.parametrize(("scale", "unit"), [(0.1, "nanometres"), (100, "picometres"), (1 / BOHR, "bohr")])
def test_other_units_are_refused_from_any_source(scale, unit):
    atoms = ase.io.read(MOLECULES / "glycine.xyz")
    atoms.positions *= scale
    with pytest.raises(InputError, match=unit):
        frames_of(atoms)
    with pytest.raises(InputError, match=unit):
        gpu_hirsh.analyse(gto.M(atom=list(zip(atoms.symbols, atoms.positions))))


@pytest.mark.parametrize("comment", ["units=au", "Unit: Bohr", 'units="nm"'])
def test_a_comment_that_states_another_unit(tmp_path, comment):
    (tmp_path / "hf.xyz").write_text(f"2\n{comment}\nF 0 0 0\nH 0 0 1.7\n")
    with pytest.raises(InputError, match="xyz coordinates are in angstrom"):
        frames_of(tmp_path / "hf.xyz")


@pytest.mark.parametrize(
    ("atoms", "named", "refusal", "warning"),
    [
        ([*parsed(WATER), ("H", (0, 0.76, 0.56))], False, "H2 and H4 coincide", None),
        ([*parsed(WATER), ("O", (0.6, 0, 0))], True, "O1 and O4 overlap", None),
        ([("Os", (0, 0, 0)), *parsed(WATER)[1:]], True, "Os1 is bonded as O would be", None),
        ([("Ca", place) if s == "C" else (s, place) for s, place in known("CH4")], False, None, "Ca1 is bonded as C"),
        ([atom for atom in known("CH3CH2OH") if atom[0] != "H"], False, None, "hydrogens seem to be missing"),
        (known("C3H8", [3]), True, None, "hydrogens seem to be missing on C1"),
        ([(s, np.divide(place, BOHR)) for s, place in parsed(WATER)], False, None, "in bohr"),
    ],
)
def test_what_makes_no_sense_is_named(atoms, named, refusal, warning):
    if refusal:
        with pytest.raises(InputError, match=refusal):
            sensible(frame(atoms, named=named))
    else:
        assert warning in sensible(frame(atoms, named=named)).stated.warnings[0]


@pytest.mark.parametrize("distance", [0.4, 0.74, 1.4, 3, 74, 500])
def test_a_scan_of_a_bond_makes_sense_all_the_way(distance):
    assert not sensible(frame(parsed(f"H 0 0 0; H 0 0 {distance}"), named=False)).stated.warnings
