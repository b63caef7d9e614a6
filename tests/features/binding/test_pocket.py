"""Cutting a ligand's site from a protein. Nothing here solves an SCF."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError, UnsupportedError
from gpu_hirsh.features.pocket.pocket import Electrons, make_pocket
from gpu_hirsh.inputs.structures.chemistry.skeleton import Skeleton
from gpu_hirsh.inputs.structures.frame import Frame, atoms_at
from gpu_hirsh.inputs.structures.readers.frames import frames_to_cut
from gpu_hirsh.output.pdb_file import save_pdb
from gpu_hirsh.wavefunction.atom_names import AtomName, residues
from tests.support.molecules import MOLECULES, ROOT

PEPTIDE = ROOT / "examples" / "peptide.pdb"
LIGAND = ROOT / "examples" / "acetamidinium.sdf"


def frame_of(path):
    return frames_to_cut(path)[0]


def cut(source=PEPTIDE, ligand=LIGAND, within=3.0, **stated):
    return make_pocket(source if isinstance(source, Frame) else frame_of(source), ligand, within, Electrons(**stated))


def index_of(frame, number, atom, chain="A"):
    return next(
        n for n, name in enumerate(frame.names) if (name.chain, name.number, name.atom) == (chain, number, atom)
    )


def beyond(frame, first, second, distance):
    """The place at a distance past the second atom, seen from the first."""
    arm = frame.coordinates[second] - frame.coordinates[first]
    return frame.coordinates[second] + distance * arm / np.linalg.norm(arm)


def neon_at(place):
    return Frame("neon", atoms_at(["Ne"], [place]))


def with_atom(frame, symbol, place, name, charge=0):
    charges = (*(frame.formal_charges or [0] * len(frame.atoms)), charge)
    atoms = (*frame.atoms, *atoms_at([symbol], [place]))
    return Frame(frame.title, atoms, names=(*frame.names, name), formal_charges=charges)


def without_lines(tmp_path, is_dropped):
    lines = [line for line in PEPTIDE.read_text().splitlines(True) if not (len(line) > 76 and is_dropped(line))]
    (tmp_path / "fewer.pdb").write_text("".join(lines))
    return tmp_path / "fewer.pdb"


def test_a_residue_keeps_its_peptide_bonds_and_the_cuts_are_listed():
    pocket = cut()
    assert list(residues(pocket.frame.names)) == ["A:ALA3", "A:ASP4", "A:ALA5", "A:HOH101", "LIG"]
    assert pocket.charges == [1, -1] and pocket.frame.stated.charge == 0
    assert pocket.notes == [
        "the site keeps 21 atoms of 88. Within 3 angstrom of the ligand: A:ASP4, A:HOH101",
        "also kept, as far as the nearest bond that can be cut: A:ALA3, A:ALA5",
        "cut, and capped with 3 hydrogens: A:ALA3 C-CA, A:ALA5 CA-CB, A:ALA5 CA-C",
        "charged in the site: A:ASP4 -1",
    ]


@pytest.mark.parametrize("within", [1.8, 3, 4.4, 5, 6, 7, 20])
def test_every_cut_leaves_whole_valences_and_no_clash(within):
    whole = frame_of(PEPTIDE)
    pocket = cut(within=within)
    before, after = (Skeleton.of(each.symbols, each.coordinates).neighbours for each in (whole, pocket.frame))
    for atom in pocket.site:
        name = pocket.frame.names[atom]
        if name.atom.startswith("HX"):
            assert [pocket.frame.symbols[other] for other in after[atom]] == ["C"]
        else:
            assert len(after[atom]) == len(before[whole.names.index(name)])
    is_hydrogen = np.array(pocket.frame.symbols) == "H"
    assert pdist(pocket.frame.coordinates[is_hydrogen]).min() > 1.4
    assert pocket.charges == [1, -1]


def test_a_disulfide_stays_whole_and_is_named():
    chains = frame_of(MOLECULES / "disulfide.pdb")
    near_one_cysteine = neon_at(beyond(chains, index_of(chains, "2", "C"), index_of(chains, "2", "O"), 2.4))
    pocket = cut(chains, near_one_cysteine, 2.5)
    assert pocket.frame.symbols.count("S") == 2 and pocket.charges == [0, 0]
    assert "B:CYS2" not in pocket.notes[0] and "disulfides are kept unbroken: A:CYS2 to B:CYS2" in pocket.notes


@pytest.mark.parametrize("is_at_metal", [True, False])
def test_a_metal_and_its_ligands_stay_together(is_at_metal):
    peptide = frame_of(PEPTIDE)
    place = beyond(peptide, index_of(peptide, "4", "CG"), index_of(peptide, "4", "OD1"), 1.95)
    holo = with_atom(peptide, "Zn", place, AtomName("ZN", "ZN", "200", "A"))
    ends = (index_of(holo, "4", "OD1"), len(peptide.atoms))
    if not is_at_metal:
        ends = (index_of(holo, "4", "CG"), index_of(holo, "4", "OD2"))
    pocket = cut(holo, neon_at(beyond(holo, *ends, 3.2)), 3.25)
    assert {"A:ASP4", "A:ZN200"} <= set(residues(pocket.frame.names))
    assert "the metal of A:ZN200 keeps all that binds it: A:ASP4" in pocket.notes
    assert pocket.charges == [0, 1] and pocket.notes[-1] == "charged in the site: A:ASP4 -1, A:ZN200 +2"


def test_a_written_site_is_read_as_the_same_job(tmp_path, capsys):
    words = ["bind", str(PEPTIDE), "--ligand", str(LIGAND), "--within", "5", "--dry-run"]
    assert main([*words, "--write-site", str(tmp_path / "site.pdb")]) == 0
    assert "A:ASP4 -1" in capsys.readouterr().out
    first = cut(within=5)
    for ligand in ("LIG", LIGAND):
        again = cut(tmp_path / "site.pdb", ligand, None)
        assert (again.charges, again.ligand, again.frame.symbols) == (first.charges, first.ligand, first.frame.symbols)
        np.testing.assert_allclose(again.frame.coordinates, first.frame.coordinates, atol=6e-4)


def test_a_protein_past_the_limit_of_a_job_is_cut(tmp_path):
    peptide = frame_of(PEPTIDE)
    shifts = 25.0 * np.argwhere(np.ones((6, 5, 5)))
    names = [
        replace(name, number=str(int(name.number) % 91 + 10 * copy)) for copy in range(150) for name in peptide.names
    ]
    places = (shifts[:, None] + peptide.coordinates).reshape(-1, 3)
    save_pdb(tmp_path / "large.pdb", [], names, peptide.symbols * 150, places)
    assert cut(tmp_path / "large.pdb").frame.atoms == cut().frame.atoms
    with pytest.raises(InputError, match="cut a site, as with --within 4"):
        cut(tmp_path / "large.pdb", within=None)


@pytest.mark.parametrize(
    "is_dropped",
    [
        lambda line: line[77] == "H",
        lambda line: line[77] == "H" and line[13:15] not in ("H ", "HG", "H1", "H2"),
        lambda line: line[12:26] == " H   ASP A   4",
        lambda line: line[12:26] == " HA  ASP A   4",
        lambda line: line[12:20] == " H1  HOH",
        lambda line: line[77] == "H" and line[17:20] == "HOH",
    ],
    ids=["all", "on carbon", "one on nitrogen", "one on carbon", "one of water", "both of water"],
)
def test_missing_hydrogens_are_refused(is_dropped, tmp_path):
    with pytest.raises(InputError, match="hydrogen"):
        cut(without_lines(tmp_path, is_dropped))


def test_hydrogens_may_be_missing_far_from_the_ligand(tmp_path):
    fewer = without_lines(tmp_path, lambda line: line[77] == "H" and line[17:20] == "ACE")
    assert cut(fewer).frame.atoms == cut().frame.atoms


def test_a_covalent_ligand_is_refused():
    with pytest.raises(UnsupportedError, match="bonded to the site: A:SER8 N and A:ALA7 C"):
        cut(ligand="SER")


def test_a_ligand_in_the_wrong_place_is_refused():
    molecule = frame_of(LIGAND)
    far = replace(molecule, atoms=atoms_at(molecule.symbols, molecule.coordinates + 40))
    for within in (4, None):
        with pytest.raises(InputError, match="frame of coordinates"):
            cut(ligand=far, within=within)
    with pytest.raises(InputError, match="overlaps A:ASP4"):
        cut(ligand=neon_at(frame_of(PEPTIDE).coordinates[index_of(frame_of(PEPTIDE), "4", "CG")] + 0.3))


def test_several_poses_or_copies_are_refused(tmp_path):
    (tmp_path / "poses.sdf").write_text(LIGAND.read_text() * 2)
    with pytest.raises(InputError, match="2 molecules or poses"):
        cut(ligand=tmp_path / "poses.sdf")
    with pytest.raises(InputError, match="'ACE' names 2 residues"):
        cut(MOLECULES / "disulfide.pdb", "ACE")


def test_stated_charges_come_before_the_bonding():
    assert cut(charges=[1, 1]).charges == [1, 1]
    assert cut(total=0).charges == [1, -1]


@pytest.mark.parametrize("within", [0, -1, float("nan"), "4", True])
def test_within_is_a_distance(within):
    with pytest.raises(InputError, match="distance in angstrom"):
        gpu_hirsh.binding(PEPTIDE, ligand=LIGAND, within=within)


@pytest.mark.parametrize("command", ["analyse", "bind"])
def test_a_protein_beside_its_ligand_gets_a_command_that_works(command, capsys):
    assert main([command, str(LIGAND), str(PEPTIDE)]) != 0
    advice = shlex.split(capsys.readouterr().err.partition("run: gpu-hirsh")[2])
    assert main([*advice, "--dry-run"]) == 0
    assert "wb97x-3c" in capsys.readouterr().out
