"""Each residue's share of a ligand's binding, and the shares of any binding by atom."""

import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from unittest import mock

import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError
from tests.support.molecules import DATA, FIELD, ROOT, WATER, from_command, quietly, solve

KCAL = 627.5094740631
METHANES = FIELD / "three_methanes.pdb"
PEPTIDE = ROOT / "examples" / "peptide.pdb"
LIGAND = ROOT / "examples" / "acetamidinium.sdf"
SAVED_SITE = DATA / "formats" / "binding_v1_site.json"
TERMS = ("electrostatic", "pauli", "orbital", "dispersion", "other")


@cache
def methanes(**keywords):
    return gpu_hirsh.binding(METHANES, ligand="LIG", basis="6-31g", **keywords)


def terms_of(contacts):
    return {label: [getattr(contacts, name)[row] * KCAL for name in TERMS] for row, label in enumerate(contacts.labels)}


def assert_adds_up(found):
    for contacts in (found.contacts, found.side_chain_contacts, found.ligand_contacts):
        sums = [getattr(contacts, name).sum() for name in TERMS[:4]]
        steps = [found.e_electrostatic, found.e_pauli, found.e_orbital, found.e_dispersion_change or 0]
        assert sums == pytest.approx(steps, abs=1e-10)
        assert contacts.total.sum() == pytest.approx(found.e_binding, abs=1e-10)
        assert contacts.pauli.min() >= 0


@pytest.mark.quick_cases("plain")
@pytest.mark.parametrize("keywords", [{}, {"scf": "local"}, {"steps": True}], ids=["plain", "local", "steps"])
def test_a_clash_repels(keywords):
    """The figures are those of an independent script, on the matrix route."""
    found = methanes(**keywords)
    assert found.contacts.labels == ["A:OKK3", "A:BAD2"]
    assert terms_of(found.contacts)["A:BAD2"] == pytest.approx([-1.62, 6.10, -0.24, 0, 0], abs=0.03)
    assert terms_of(found.contacts)["A:OKK3"] == pytest.approx([-0.03, 0.29, -0.08, 0, 0], abs=0.03)
    assert_adds_up(found)


def test_contacts_solve_three_scfs_and_split_no_energy():
    with mock.patch("gpu_hirsh.features.binding.run.run_pipeline", side_effect=AssertionError):
        found = gpu_hirsh.binding(METHANES, ligand="LIG", basis="sto-3g")
    assert found.e_int is None and "not affinities" in str(found)


def test_a_far_ion_is_given_the_polarisation_that_it_causes():
    found = gpu_hirsh.binding(solve(f"{WATER}; He 0 0 -2.8; Li 0 3.3 3.3", "6-31g", charge=1), ligand=[0, 1, 2])
    alone = gpu_hirsh.binding(solve(f"{WATER}; Li 0 3.3 3.3", "6-31g", charge=1))
    ion = found.contacts.groups.index([4])
    assert found.contacts.pauli[ion] < 1e-5
    assert found.contacts.electrostatic[ion] == pytest.approx(alone.e_electrostatic, rel=0.02)
    assert (
        alone.e_orbital < found.contacts.orbital[ion] < alone.e_orbital / 2
    )  # alone, water also borrows its functions
    assert_adds_up(found)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "keywords",
    [{"method": "mp2"}, {"solvent": "water"}, {"method": "hf-d3bj", "counterpoise": True}, {"method": "pbe0-d4"}],
    ids=lambda keywords: "-".join(map(str, keywords.values())),
)
def test_every_method_adds_up(keywords):
    dimer = ROOT / "examples" / "water_dimer.pdb"
    found = quietly(dimer, gpu_hirsh.binding, ligand="HOH1", basis="6-31g", **keywords)
    plain = quietly(dimer, gpu_hirsh.binding, basis="6-31g", **keywords)
    assert found.steps == pytest.approx(plain.steps, abs=2e-5)
    assert_adds_up(found)
    assert found.contacts.other.sum() == pytest.approx((found.e_correlation or 0) + found.e_environment.sum(), abs=2e-5)


@pytest.mark.thorough
def test_a_radical_ligand():
    complex_scf = solve(f"{WATER}; N 0 0 -3; H 0.8 0 -3.6; H -0.8 0 -3.6", "6-31g", "UHF", spin=1)
    found = gpu_hirsh.binding(complex_scf, ligand=[3, 4, 5])
    assert found.spins == [1, 0]
    assert_adds_up(found)


def test_a_cut_site_from_the_command(tmp_path, capsys):
    outputs = ["--csv", tmp_path / "t", "--pymol", tmp_path / "site.pml", "--figure", tmp_path / "site.svg"]
    found = from_command(tmp_path, "bind", PEPTIDE, "--ligand", LIGAND, "--within", 3, "--basis", "sto-3g", *outputs)
    printed = capsys.readouterr().out
    assert printed.index("What binds LIG (kcal/mol)") < printed.index("Why they bind")
    assert found.contacts.labels[0] == "A:ASP4" and found.charges == [1, -1]
    assert_adds_up(found)
    parts = terms_of(found.side_chain_contacts)
    assert parts["A:ASP4 side chain"][1] > 10 > 0.05 > parts["A:ASP4 backbone"][1]
    rows = list(csv.DictReader((tmp_path / "t-residues.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert sum(float(row["total"]) for row in rows) == pytest.approx(found.e_binding * KCAL, abs=1e-6)
    remarks = {row["residue"]: row["remark"] for row in rows}
    assert remarks == {"A:ASP4": "charge -1", "A:HOH101": "", "the cut's edge": ""}
    assert "affinities" in (tmp_path / "site.svg").read_text()
    assert main(["report", str(tmp_path / "saved.json"), "--side-chains"]) == 0
    assert "A:ASP4 side chain" in capsys.readouterr().out


def test_the_manual_shows_the_saved_site():
    shown = (ROOT / "docs" / "ligands.md").read_text().split("```output\n")[1].split("```")[0]
    assert len(shown.splitlines()) > 5 and shown in str(gpu_hirsh.load(SAVED_SITE))


@pytest.mark.slow
def test_the_worked_example_still_gives_the_saved_site():
    found = gpu_hirsh.binding(PEPTIDE, ligand=LIGAND, within=5)
    saved = gpu_hirsh.load(SAVED_SITE)
    assert found.contacts.total * KCAL == pytest.approx(saved.contacts.total * KCAL, abs=0.02)


@pytest.mark.parametrize("suffix", ["pml", "py"])
def test_names_stay_text_in_the_pymol_script(suffix, tmp_path):
    hostile = "x\npython end\nsystem touch hacked;'\"\\"
    found = replace(methanes(), residue_labels=[hostile, "b"], residue_names=[hostile] * 15, title=hostile)
    found.save_pymol(tmp_path / f"site.{suffix}")
    lines = (tmp_path / f"site.{suffix}").read_text().splitlines()
    if suffix == "pml":
        assert lines[0] == "python" and lines.index("python end") == len(lines) - 1
        lines = lines[1:-1]
    pymol = mock.MagicMock()
    with mock.patch.dict(sys.modules, pymol=pymol, chempy=mock.MagicMock()):
        exec("\n".join(lines), {})
    labels = [call.kwargs["label"] for call in pymol.cmd.pseudoatom.call_args_list]
    assert labels == ["b +0.173", f"{hostile} +4.24"]


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("pymol"), reason="needs PyMOL")
def test_pymol_gives_each_atom_its_residues_share(tmp_path):
    found = gpu_hirsh.load(SAVED_SITE)
    found.save_pymol(tmp_path / "site.pml")
    listing = "iterate binding_site and segi SITE, print('atom', resn + resi, b)"
    words = ["pymol", "-cq", tmp_path / "site.pml", "-d", "colour_contacts pauli", "-d", listing]
    lines = [line.split() for line in subprocess.check_output(words, text=True).splitlines()]
    for label, share in zip(found.contacts.labels[:2], found.contacts.pauli * KCAL):
        values = {float(line[2]) for line in lines if line[:2] == ["atom", label.removeprefix("A:")]}
        assert list(values) == [pytest.approx(share, abs=1e-4)]


def test_a_binding_without_a_ligand_says_how_to_get_one(tmp_path):
    found = gpu_hirsh.load(DATA / "formats" / "binding_v1.json")
    assert found.contacts is None
    with pytest.raises(InputError, match="--ligand"):
        found.save_pymol(tmp_path / "site.pml")


def test_a_damaged_site_is_refused(tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(json.loads(SAVED_SITE.read_text()) | {"pair_touch": None}))
    with pytest.raises(InputError):
        gpu_hirsh.load(tmp_path / "site.json")


def test_analyse_says_that_its_terms_lack_repulsion(tmp_path, capsys):
    outputs = ["--figure", str(tmp_path / "site.svg"), "--html", str(tmp_path / "site.html")]
    assert main(["analyse", str(METHANES), "--basis", "sto-3g", "--ligand", "LIG", *outputs]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "site.svg").read_text(), (tmp_path / "site.html").read_text()):
        assert "lack repulsion" in text and "gpu-hirsh bind" in text


def test_spectators_have_no_pauli_repulsion():
    chain = f"{WATER}; F 0 0 -2.65; H 0 0 -1.72; F 0 0 -5.3; H 0 0 -4.38"
    found = gpu_hirsh.binding(solve(chain, "6-31g"), [[0, 1, 2]], steps=True)
    shares = found.pair_e_pauli.sum(axis=1) / 2
    assert shares.min() >= 0 and shares.sum() == pytest.approx(found.e_pauli)
    assert shares[5:].sum() < 0.02 * found.e_pauli
    assert found.atom_gain.sum() == pytest.approx(found.e_orbital) and found.atom_gain.argmin() == 0
    assert found.atom_polarisation_gain.sum() == pytest.approx(found.e_polarisation)


def test_the_channels_have_a_line_for_counterpoise():
    found = gpu_hirsh.binding(ROOT / "examples" / "water_dimer.xyz", basis="6-31g", steps=True, counterpoise=True)
    assert found.channel_energies.sum() + found.e_counterpoise == pytest.approx(found.e_orbital, abs=1e-6)
    line = next(line for line in found.to_text("kcal/mol").splitlines() if line.startswith("counterpoise"))
    assert float(line.split()[1]) == pytest.approx(found.e_counterpoise * KCAL, abs=0.006)
