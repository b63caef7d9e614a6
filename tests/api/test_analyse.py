"""The front door, and what keeps the matrix route from misleading."""

import shlex
import shutil
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from pyscf import gto, qmmm

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.cli.parser import EXAMPLES
from gpu_hirsh.errors import GpuHirshWarning, InputError
from tests.support.molecules import ROOT, WATER, assert_fields, from_command, quietly, solve

FOLDER, KCAL = ROOT / "examples", 627.5094740631


@pytest.fixture(scope="module")
def ethanes():
    return [gpu_hirsh.analyse(FOLDER / f"ethane_{name}.xyz", basis="6-31g") for name in ("staggered", "eclipsed")]


def rows(text, heading):
    """Of the table whose heading starts so, as lists of words."""
    table = next(block for block in text.split("\n\n") if block.startswith(heading))
    return [line.split() for line in table.splitlines()[2:] if not line.startswith(" ")]


def test_the_defaults_are_a_fitted_scf_and_fitted_real_space(tmp_path, capsys):
    found = from_command(tmp_path, "analyze", FOLDER / "water.xyz")
    mean_field = solve(str(FOLDER / "water.xyz"), "def2-svp", fitted=True)
    assert_fields(found, gpu_hirsh.decompose(mean_field, route="r-space", eri="df"), 2e-5)
    printed = capsys.readouterr().out
    assert "density-fitted Hartree-Fock in def2-SVP" in printed and printed.strip() == found.summary()


def test_every_kind_of_source():
    from_file = gpu_hirsh.analyse(FOLDER / "water.xyz", basis="6-31g", density_fit=False)
    mol = gto.M(atom=str(FOLDER / "water.xyz"), basis="6-31g", verbose=0)
    atoms = gpu_hirsh.analyse(ase.io.read(FOLDER / "water.xyz"), basis="6-31g", density_fit=False)
    for found in (atoms, gpu_hirsh.analyse(mol, density_fit=False), gpu_hirsh.analyse(mol.RHF().run(conv_tol=1e-11))):
        assert_fields(found, from_file, 2e-5)
        assert str(found) == found.summary() and isinstance(found, gpu_hirsh.Result)


@pytest.mark.parametrize("source", [FOLDER / "hf_scan.xyz", [FOLDER / "water.xyz"] * 2])
def test_several_structures_need_a_folder(source):
    with pytest.raises(InputError, match="--out or out="):
        gpu_hirsh.analyse(source)


def test_the_summary_shows_like_atoms_and_pairs_once(ethanes):
    text = str(staggered := ethanes[0])
    assert [row[:2] for row in rows(text, "Atoms")] == [["C1", "2"], ["H3", "6"]]
    (carbons, *numbers), (_, count, *_) = rows(text, "Bonds")
    expected = [
        term[0, 1] * KCAL for term in (staggered.e_int - staggered.e_int_fock, staggered.e_int_fock, staggered.e_int)
    ]
    assert (carbons, count) == ("C1-C2", "6") and list(map(float, numbers[3:])) == pytest.approx(expected, abs=0.006)
    assert sorted(int(row[1]) for row in rows(text, "Contacts")) == [3, 6, 6, 6]
    assert max(map(len, text.partition("Accuracy")[0].splitlines())) <= 100 and len(text.splitlines()) < 30


def test_unlike_atoms_are_not_merged():
    bent = gpu_hirsh.analyse(solve("O 0 0 0; H 0 0.7527 0.5648; H 0 -0.7557 0.5648", "6-31g"))
    assert len(rows(str(bent), "Atoms")) == 3 and len(rows(str(bent), "Bonds")) == 2


def test_a_lone_atom_and_a_ghost():
    assert len(rows(str(gpu_hirsh.analyse(solve("He 0 0 0; ghost-He 0 0 2", "6-31g"))), "Atoms")) == 2


def test_a_difference_starts_with_terms_that_add_up_to_the_total(ethanes):
    text = gpu_hirsh.compare(*ethanes).to_text("kcal/mol")
    total, table = (ethanes[1].e_total - ethanes[0].e_total) * KCAL, rows(text, "The terms")
    assert text.startswith(f"Change of the total energy: {total:+.2f} kcal/mol")
    assert sum(float(row[3 if row[0] != "all" else 2]) for row in table) == pytest.approx(total, abs=0.03)
    changes = {(row[0], row[1]): row[2:4] for row in table}
    rise = (ethanes[1].e_int - ethanes[0].e_int)[0, 1] * KCAL
    assert changes["self-energy", "H3"][0] == "6" and changes["interaction", "C1-C2"][1] == f"{rise:.2f}" and rise > 0


def test_a_difference_by_fragments_and_as_csv(ethanes, tmp_path, capsys):
    methyls = [[0, 2, 3, 4], [1, 5, 6, 7]]
    before, after = (result.fragments(methyls).e_int_classical[0, 1] for result in ethanes)
    changes = gpu_hirsh.compare(*ethanes, fragments=methyls).changes
    assert next(c.change for c in changes if c.term == "e_int_classical") == pytest.approx(after - before)
    for name, result in zip("ab", ethanes):
        result.save(tmp_path / name)
    assert (
        main(
            ["compare", *(str(tmp_path / name) for name in "ab"), "--fragments", "1,3-5", "--csv", str(tmp_path / "c")]
        )
        == 0
    )
    assert f'"e_int_classical","F1 CH3-F2 CH3",{before},{after}' in (tmp_path / "c-changes.csv").read_text()
    assert "F1 CH3 - F2 CH3" in capsys.readouterr().out


def test_the_matrix_route_warns_where_its_error_is_not_small():
    near, far = (quietly(solve(f"{WATER}; He 0 0 {z}", "6-31g"), grid="coarse") for z in (-2.5, -3))
    for show in (near.fragments, lambda: gpu_hirsh.compare(near, far)):
        with pytest.warns(GpuHirshWarning, match="gpu-hirsh analyse"):
            assert "even signs may be wrong" in show().to_text()
    assert not replace(near, projection_error=1e-7).fragments().warnings


def test_a_batch_with_no_route_says_so_before_it_starts(tmp_path):
    with pytest.raises(GpuHirshWarning, match="no route is named"):
        gpu_hirsh.batch(FOLDER / "water.xyz", tmp_path, basis="sto-3g")
    assert not list(tmp_path.glob("*.json"))


@pytest.mark.parametrize("text", ["x y z q\n0 0 -2 0.4\n", "# q,x,y,z\n0.4,0,0,-2\n", "1\n0.4 0 0 -2\n"])
def test_point_charges(tmp_path, text):
    (tmp_path / "charges").write_text(text)
    words = "--basis", "sto-3g", "--no-density-fit", "--point-charges", tmp_path / "charges"
    found = from_command(tmp_path, "analyse", FOLDER / "water.xyz", *words)
    plain = gto.M(atom=str(FOLDER / "water.xyz"), basis="sto-3g", verbose=0).RHF()
    assert found.e_source == pytest.approx(qmmm.mm_charge(plain, np.array([[0, 0, -2.0]]), [0.4]).run().e_tot, abs=1e-8)
    assert found.e_environment.sum() < -1e-3


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0 0 -2 0.4\n", "first or last"), ("2\n0.4 0 0 -2\n", "promises 2"), ("x y z q\n0 0 0 1\n", "from a nucleus")],
)
def test_bad_point_charges(tmp_path, text, cause):
    (tmp_path / "charges").write_text(text)
    with pytest.raises(InputError, match=cause):
        gpu_hirsh.analyse(FOLDER / "water.xyz", point_charges=tmp_path / "charges")


@pytest.mark.thorough
def test_each_commands_help_ends_with_an_example_that_runs(tmp_path, monkeypatch, capsys):
    shutil.copytree(FOLDER, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for name in EXAMPLES:
        with pytest.raises(SystemExit):
            main([name, "--help"])
        program, *words = shlex.split(capsys.readouterr().out.splitlines()[-1])
        assert (program, words[0], main(words)) == ("gpu-hirsh", name, 0)
