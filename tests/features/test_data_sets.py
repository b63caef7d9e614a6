import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import ase.io
import h5py
import numpy as np
import pandas
import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError
from gpu_hirsh.features.data_sets import hdf5, long_tables
from gpu_hirsh.inputs.structures.readers.xyz import keys_in
from gpu_hirsh.support.units import BOHR
from tests.support.molecules import DATA, METHYL, SKEWED_WATER, WATER, quietly, solve

EV = 27.211386245988
KEYS = {"id": "007", "a/b": 'say "hi" \\', "charge": "0", "note": "=1+1 \N{GREEK SMALL LETTER ALPHA}"}


@pytest.fixture(scope="module")
def results():
    sources = (
        solve(WATER, "sto-3g"),
        solve(METHYL, "sto-3g", "UHF", spin=1),
        solve(SKEWED_WATER, "sto-3g"),
        solve("He", "sto-3g"),
    )
    found = [gpu_hirsh.analyse(each, weights="mbis", moments=True, grid="coarse") for each in sources]
    first = replace(found[0], title="water", input_keys=KEYS, warnings=["O1 has charge -1.20, so beware"])
    return [first, replace(found[1], title='smiles="[CH3]" energy=-1.5'), replace(found[2], title="water"), found[3]]


@pytest.fixture
def folder(results, tmp_path):
    (folder := tmp_path / "results").mkdir()
    for number, result in zip((9, 10, 11, 100), results):
        result.save(folder / f"r-{number}.json")
    return folder


def contents(path):
    with h5py.File(path) as file:
        groups = {
            name: {key: (each[:], dict(each.attrs)) for key, each in group.items()} for name, group in file.items()
        }
        return groups, dict(file.attrs)


@pytest.mark.parametrize("at_once", [hdf5._NUMBERS_AT_ONCE, 1])
def test_spices_layout(results, folder, tmp_path, monkeypatch, at_once):
    monkeypatch.setattr(hdf5, "_NUMBERS_AT_ONCE", at_once)
    assert main(["export", str(folder), str(tmp_path / "set.h5"), "--cutoff", "1.2"]) == 0
    groups, about = contents(tmp_path / "set.h5")
    assert sorted(groups) == ["CH3", "He", "water"] and (about["weights"], about["format_version"]) == ("mbis", 1)
    water, both = {key: values for key, (values, _) in groups["water"].items()}, results[:3:2]
    assert water["atomic_numbers"].tolist() == [8, 1, 1] and water["names"].tolist() == [b"r-9", b"r-11"]
    np.testing.assert_allclose(water["conformations"] * BOHR, [each.coordinates for each in both])
    np.testing.assert_equal(water["mbis_charges"], [each.charges[:, None] for each in both])
    np.testing.assert_equal(water["mbis_octupoles"], [each.octupoles for each in both])
    assert groups["water"]["mbis_quadrupoles"][1] == {"units": "elementary_charge * bohr ** 2"}
    assert water["pair_atoms"].tolist() == [[0, 1], [0, 2]] * 2 and water["pair_conformations"].tolist() == [0, 0, 1, 1]
    sums = water["e_self"].sum(axis=1) + np.bincount(water["pair_conformations"], water["pair_e_int"])
    np.testing.assert_allclose(sums + water["e_int_beyond_cutoff"], water["e_total"], atol=1e-10)
    free_atoms = [each.e_free_atom.sum() for each in both]
    np.testing.assert_allclose(water["formation_energy"], water["dft_total_energy"] - free_atoms)
    np.testing.assert_allclose(water["scf_dipole"][0], solve(WATER, "sto-3g").dip_moment(unit="au"), atol=1e-3)
    assert water["input_id"].tolist() == [b"007", b""] and b"beware" in water["warnings"][0]
    assert groups["CH3"]["smiles"][0].tolist() == [b"[CH3]"] and groups["He"]["pair_atoms"][0].shape == (0, 2)


def test_version_1_of_the_layout_stays(tmp_path):
    """data_set_v1.h5 is from this folder, which the first release made. Later versions may only add to it."""
    gpu_hirsh.export(sorted((DATA / "formats" / "batch_v1").glob("hf_scan*.json")), tmp_path / "now.h5", cutoff=3)
    (stored, about), (now, now_about) = contents(DATA / "formats" / "data_set_v1.h5"), contents(tmp_path / "now.h5")
    for name, datasets in stored.items():
        np.testing.assert_equal({key: now[name][key] for key in datasets}, datasets)
    assert about.items() - {("written_by", about["written_by"])} <= now_about.items()


def test_ase_reads_the_extended_xyz_and_so_do_we(results, folder, tmp_path):
    gpu_hirsh.export(folder, path := tmp_path / "set.extxyz")
    frames = ase.io.read(path, ":")
    for atoms, result in zip(frames, results, strict=True):
        assert atoms.get_potential_energy() == pytest.approx(result.e_source * EV) and not atoms.pbc.any()
        np.testing.assert_allclose(atoms.get_charges(), result.charges, atol=1e-9)
        np.testing.assert_allclose(atoms.arrays["multipoles"], result.multipoles, atol=1e-9)
        np.testing.assert_allclose(atoms.arrays["e_self"], result.e_self * EV)
    assert (frames[0].info["a_b"], frames[0].info["weights"], frames[1].info["input_energy"]) == (
        KEYS["a/b"],
        "mbis",
        -1.5,
    )
    gpu_hirsh.export(results[:1], path)
    assert gpu_hirsh.analyse(path, basis="sto-3g").charges[0] < 0


def test_text_stays_text_in_ase_and_it_writes_the_residues_as_pdb(results, tmp_path):
    keys = {"id": "00123", "code": "1E5", "virial": "high", "Stress": "1", "alert": "a\x1b[2Jb", "count": "12"}
    names = {"atom_names": ["O", "H1", "H2"], "residue_names": ["HOH"] * 3, "residue_numbers": ["60A"] * 3}
    named = replace(results[0], title="F", input_keys=keys, chains=["A"] * 3, **names)
    (path,) = gpu_hirsh.export(named, tmp_path / "one.extxyz")
    atoms = ase.io.read(path)
    expected = {"id": "00123", "code": "1E5", "input_virial": "high", "title": "F", "alert": "a [2Jb", "count": 12}
    assert {key: atoms.info[key] for key in expected} == expected
    ase.io.write(tmp_path / "one.pdb", atoms)
    assert ase.io.read(tmp_path / "one.pdb").arrays["residuenumbers"].tolist() == [60] * 3
    again = gpu_hirsh.populations(path, basis="sto-3g", grid="coarse")
    assert again.residue_numbers == ["60A"] * 3 and keys_in(again.title)["id"] == "00123"


STOPPED = """
import os, resource, sys
from gpu_hirsh.cli import main
from gpu_hirsh.features.data_sets.survey import Entry
how, *words = sys.argv[1:]
if how == "terminated":
    Entry.values = lambda *_: os.kill(os.getpid(), 15)
else:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(how),) * 2)
sys.exit(main(words))
"""


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("suffix", "how"),
    [
        ("h5", "10240"),
        ("h5", "70000"),
        ("h5", "terminated"),
        ("xyz", "2000"),
        ("parquet", "2000"),
        ("csv", "terminated"),
    ],
)
def test_a_failed_export_leaves_one_line_and_no_file(folder, tmp_path, suffix, how):
    (out := tmp_path / "out").mkdir()
    words = [sys.executable, "-c", STOPPED, how, "export", folder, out / f"set.{suffix}"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == (128 + signal.SIGTERM if how == "terminated" else 1)
    assert done.stderr.startswith("gpu-hirsh: error:") and done.stderr.count("\n") == 1 and not list(out.iterdir())


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_long_tables_are_what_load_gives(results, folder, tmp_path, monkeypatch, suffix):
    loaded = gpu_hirsh.load(folder)
    assert list(loaded.structures["id"]) == ["007", "", "", ""] and len(loaded.pairs) == 12 and len(loaded) == 4
    np.testing.assert_equal(loaded.atoms["e_self"].to_numpy(), np.concatenate([each.e_self for each in results]))
    monkeypatch.setattr(long_tables, "_ROWS_AT_ONCE", 1)
    structures, *others = map(getattr(pandas, f"read_{suffix}"), gpu_hirsh.export(folder, tmp_path / f"set.{suffix}"))
    for found, expected in zip(others, (loaded.atoms, loaded.pairs), strict=True):
        pandas.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert structures["note"][0] == "'" * (suffix == "csv") + KEYS["note"] and "pyscf" in structures["versions"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"weights": "isa"}, "weights"), ({"basis_digests": {"O": "x"}}, "basis or ECP of O"), ({"grid": "fine"}, "grid")],
)
def test_different_settings_are_refused(results, folder, tmp_path, change, words):
    replace(results[0], settings=results[0].settings | change).save(folder / "stray.json")
    with pytest.raises(InputError, match=f"r-9 and stray differ in .*{words}"):
        gpu_hirsh.export(folder, tmp_path / "set.h5")


@pytest.mark.parametrize("suffix", ["h5", "xyz", "csv", "parquet"])
def test_a_file_appears_whole_or_not_at_all(folder, tmp_path, monkeypatch, suffix):
    (out := tmp_path / "out").mkdir()
    before = {path: path.read_bytes() for path in gpu_hirsh.export(folder, out / f"set.{suffix}")}
    values = long_tables.Entry.values
    monkeypatch.setattr(long_tables.Entry, "values", lambda e, name: 1 / 0 if e.name == "r-100" else values(e, name))
    with pytest.raises(ZeroDivisionError):
        gpu_hirsh.export(folder, out / f"set.{suffix}")
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_results_of_the_first_release_and_an_unfinished_folder(tmp_path):
    folder = shutil.copytree(
        DATA / "formats" / "batch_v1", tmp_path / "batch", ignore=shutil.ignore_patterns("labels*")
    )
    assert (
        gpu_hirsh.load(folder).structures["e_total"][0]
        == json.loads((folder / "hf_scan-0001.json").read_text())["e_total"]
    )
    (folder / "summary.csv").unlink()
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="has not finished"):
        gpu_hirsh.export(folder, tmp_path / "set.h5")
    for name in ("v1_result", "v1_populations", "v1_correlation_and_environment"):
        for suffix in ("h5", "xyz", "csv"):
            assert quietly(DATA / "formats" / f"{name}.json", gpu_hirsh.export, path=tmp_path / f"old.{suffix}")
