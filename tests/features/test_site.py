import csv

import gemmi
import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError
from tests.support.molecules import ROOT, WATER, solve

KCAL = 627.5094740631


def test_residues_with_a_ligand(tmp_path, capsys):
    stem, pdb = str(tmp_path / "out"), ROOT / "examples" / "water_dimer.pdb"
    outputs = ["--json", f"{stem}.json", "--csv", stem, "--pdb", f"{stem}.pdb", "--figure", f"{stem}.svg"]
    assert main(["analyse", str(pdb), "--basis", "sto-3g", "--method", "hf-d3bj", "--ligand", "1-3", *outputs]) == 0
    result, (row,) = (
        gpu_hirsh.load(f"{stem}.json"),
        csv.DictReader((tmp_path / "out-residues.csv").read_text().splitlines()),
    )
    assert (
        float(row["dispersion"]) == pytest.approx(result.e_dispersion[:3, 3:].sum() * KCAL)
        and "With " in capsys.readouterr().out
    )
    atoms = [each.atom for each in gemmi.read_structure(f"{stem}.pdb")[0].all()]
    assert [atom.b_iso for atom in atoms] == pytest.approx([0] * 3 + [float(row["total"])] * 3, abs=0.006)
    np.testing.assert_allclose([atom.pos.tolist() for atom in atoms], result.coordinates, atol=6e-4)


def test_molecules_stand_in_for_residues_and_the_largest_comes_first():
    result = gpu_hirsh.analyse(solve(f"Ne 0 4 0; {WATER}; F 0 0 -2.65; H 0 0 -1.72", "sto-3g"))
    site = result.site([1, 2, 3])
    assert site.groups == [[4, 5], [0]] and site.total.sum() == pytest.approx(result.fragments([[1, 2, 3]]).e_int[0, 1])
    with pytest.raises(InputError, match="whole structure"):
        result.site("1-6")
