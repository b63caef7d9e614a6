"""Checkpoints, the cache, and starts from orbitals at hand."""

import shutil
from dataclasses import fields, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from pyscf import scf

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError, OutputError
from gpu_hirsh.features.batch.store import Saved
from gpu_hirsh.features.batch.tasks import Recipe, Task
from gpu_hirsh.features.batch.workers.worker import Parcel, _attempt
from gpu_hirsh.features.binding import complex as complexes
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.scf.kept import cache, keeper
from gpu_hirsh.scf.kept.neighbour import Neighbour
from gpu_hirsh.scf.kind import of_chosen_kind
from gpu_hirsh.scf.order import order_for
from gpu_hirsh.scf.sources import rehearse, solved
from gpu_hirsh.scf.state.solvers import Watcher
from tests.support.molecules import DATA, ROOT, TINY, WATER, assert_fields, quietly
from tests.support.own_scf import HARD, counting_cycles, frame, keywords, scf_of

EXAMPLES = ROOT / "examples"
DIMER = EXAMPLES / "water_dimer.pdb"
SMALL = {"basis": "6-31g"}
SURROUNDED = {"method": "pbe", "basis": "sto-3g", "solvent": "water", "point_charges": [[5.0, 4.0, 3.0, 0.5]]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "scf_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv(cache.SIZE_VARIABLE, "100")
    monkeypatch.setattr(keeper, "WORTH_KEEPING", 0.0)


def entries():
    return sorted(Path("cache").glob("*"))


def test_a_checkpoint_is_pyscfs_and_a_source_with_its_method_environment_and_names(monkeypatch):
    first = quietly(DIMER, gpu_hirsh.analyse, chk="dimer.chk", cache=False, **SURROUNDED, **TINY)
    assert scf.chkfile.load_scf("dimer.chk")[1]["e_tot"] == first.e_source
    saved = Path("dimer.chk").read_bytes()
    with counting_cycles(monkeypatch) as cycles:
        again = quietly("dimer.chk", gpu_hirsh.analyse, **TINY)
    assert_fields(again, first, 1e-7)
    assert not cycles and Path("dimer.chk").read_bytes() == saved and "taken from dimer.chk" in " ".join(again.notes)
    assert again.residue_names == first.residue_names == ["HOH"] * 6
    assert again.settings | {"max_memory": 0} == first.settings | {"max_memory": 0}


@pytest.mark.quick_cases("bind", "populations")
@pytest.mark.parametrize(
    "command",
    [
        "run",
        "populations",
        "bind",
        "critical-points",
        "oxidation-states",
        "cube --atom 1 --out a.cube",
        "batch --out b",
    ],
)
def test_every_command_takes_a_checkpoint(command, capsys):
    scf_of(DIMER, "lda,vwn", "sto-3g", chk="dimer.chk")
    name, *flags = command.split()
    assert main([name, "dimer.chk", *flags]) == 0
    shown = capsys.readouterr()
    assert "doubt" not in shown.err and (name in ("cube", "batch", "oxidation-states") or "lda,vwn/sto-3g" in shown.out)
    if name == "batch":
        assert gpu_hirsh.load("b/dimer.json").settings["method"] == "lda,vwn"


def test_a_checkpoints_residues_can_be_named(capsys):
    scf_of(DIMER, basis="sto-3g", chk="dimer.chk")
    assert main(["analyse", "dimer.chk", "--ligand", "HOH1"]) == 0 and "HOH2" in capsys.readouterr().out


def test_a_checkpoint_of_the_first_format_opens():
    result = quietly(DATA / "formats" / "checkpoint_v1.chk", gpu_hirsh.analyse)
    assert (result.settings["method"], result.residue_names[0]) == ("pbe", "HOH")
    assert abs(result.e_unexplained) < 1e-3 and np.abs(result.e_environment).max() > 1e-3


def test_a_correlated_method_is_run_again_on_its_checkpoint():
    first = quietly(frame(WATER), method="mp2", frozen_core=True, basis="sto-3g", chk="water.chk", **TINY)
    assert quietly("water.chk", **TINY).e_source == pytest.approx(first.e_source, abs=1e-9)


@pytest.mark.parametrize("how", ["chk", "source", "cache"])
def test_a_killed_job_goes_on_where_it_was(monkeypatch, how):
    flags = {"basis": "6-31g"} if how == "cache" else {"basis": "6-31g", "chk": "job.chk"}
    with counting_cycles(monkeypatch) as whole:
        energy = scf_of(WATER, basis="6-31g", cache=False)[0].e_tot
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        see = Watcher.see

        def killed_in_cycle_five(watcher, orbitals):
            see(watcher, orbitals)
            if watcher.cycles == 5:
                raise KeyboardInterrupt

        patch.setattr(Watcher, "see", killed_in_cycle_five)
        patch.setattr(keeper, "_BETWEEN_DRAFTS", 0.0)
        scf_of(WATER, **flags)
    with counting_cycles(monkeypatch) as rest:
        resumed, notes, _ = (
            scf_of("job.chk", basis=None, density_fit=False) if how == "source" else scf_of(WATER, **flags)
        )
    assert resumed.e_tot == pytest.approx(energy, abs=1e-9) and len(rest) < len(whole) - 1 and "went on" in notes


def test_no_other_file_is_overwritten():
    scf_of(WATER, basis="sto-3g", chk="water.chk")
    Path("notes.txt").write_text("precious")
    Path("cut.chk").write_bytes(Path("water.chk").read_bytes()[:3000])
    for name, cause in (("water.chk", "another structure, basis"), ("notes.txt", "no sound"), ("cut.chk", "no sound")):
        before = Path(name).read_bytes()
        with pytest.raises(OutputError, match=cause):
            scf_of(WATER, basis="6-31g", chk=name)
        assert Path(name).read_bytes() == before


def test_a_checkpoint_that_pyscf_has_changed_is_a_plain_one():
    scf_of(WATER, "pbe", "sto-3g", chk="water.chk")
    scf.RHF(scf.chkfile.load_scf("water.chk")[0]).run(chkfile="water.chk")
    assert gpu_hirsh.decompose("water.chk", **TINY).settings["method"] == "hf"


def test_one_checkpoint_cannot_hold_many_scfs():
    with pytest.raises(InputError, match="leave --chk out"):
        gpu_hirsh.analyse(EXAMPLES / "hf_scan.xyz", out="scan", chk="a.chk")
    with pytest.raises(InputError, match="leave --chk out"):
        gpu_hirsh.binding([DIMER, DIMER], chk="a.chk")


def test_other_weights_and_a_binding_reuse_the_scf_and_say_so(monkeypatch):
    first = gpu_hirsh.analyse(DIMER, **SMALL)
    with counting_cycles(monkeypatch) as cycles:
        other = gpu_hirsh.analyse(DIMER, weights="becke", **SMALL)
        assert not cycles and other.e_source == first.e_source and "taken from the cache" in " ".join(other.notes)
        binding = quietly(DIMER, gpu_hirsh.binding, density_fit=True, **SMALL)
        assert set(cycles) == {13} and "the SCF was taken from the cache" in binding.notes
        cycles.clear()
        again = quietly(DIMER, gpu_hirsh.binding, density_fit=True, **SMALL)
    assert not cycles and again.e_binding == pytest.approx(binding.e_binding, abs=1e-10)


def test_a_kept_scf_keeps_its_warnings():
    assert "--spin 2" not in scf_of(HARD / "o2.xyz", basis="sto-3g", spin=0)[2]
    for _ in range(2):
        _, notes, warned = scf_of(HARD / "o2.xyz", basis="sto-3g")
        assert "from the cache" in notes and "--spin 2" in warned


def test_every_input_that_matters_is_in_the_key():
    Path("one.nw").write_text("BASIS\nH S\n 1.0 1.0\nI S\n 1.0 1.0\nEND\n")

    def key(atoms="I 0 0 0; H 0 0 1.6", **changes):
        options, settings = keywords(**{"basis": "def2-svp", "spin": 2, "density_fit": "scf" not in changes} | changes)
        return of_chosen_kind(order_for(frame(atoms), options, settings), options.scf, settings, "cpu", False).key

    changes = {
        "basis": ["def2-tzvp", {"H": "6-31g"} | {"I": "def2-svp"}, {"H": "one.nw", "I": "def2-svp"}],
        "cart": [True],
        "charge": [2],
        "spin": [0],
        "restricted": [True],
        "density_fit": [False],
        "scf": ["local"],
        "solvent": ["water", "toluene"],
        "point_charges": [[[5, 0, 0, 1]], [[5, 0, 0, -1]], [[6, 0, 0, 1]]],
        "method": ["pbe", "b3lyp", "0.3*hf + 0.7*pbe, pbe", "casscf(2,2)"],
        "ecp": [{"I": "crenbl"}],
        "auxbasis": ["def2-universal-jfit", "autoaux"],
        "atoms": ["I 0 0 0; H 0 0 1.6000001", "H 0 0 1.6; I 0 0 0", "Br 0 0 0; H 0 0 1.6"],
    }
    keys = [key(), key(spin=0, method="uhf"), *(key(**{name: each}) for name in changes for each in changes[name])]
    Path("one.nw").write_text("BASIS\nH S\n 1.1 1.0\nEND\n")
    keys.append(key(basis={"H": "one.nw", "I": "def2-svp"}))
    assert len(set(keys)) == len(keys)
    assert {each.name for each in fields(ScfOptions)} - set(changes) == {"frozen_core", "chk", "cache"}
    assert key(weights="mbis", grid="fine", max_memory=900, method="UHF", chk="a.chk") == keys[0]
    assert key(method="mp2", frozen_core=True) == keys[0]


@pytest.mark.parametrize("damage", ["cut", "empty", "changed", "swapped"])
def test_a_damaged_entry_is_redone(damage):
    energy = scf_of(WATER, basis="sto-3g")[0].e_tot
    (entry,) = entries()
    if damage == "changed":
        with h5py.File(entry, "r+") as file:
            file["scf/mo_coeff"][0, 0] += 1e-3
    elif damage == "swapped":
        scf_of(WATER, basis="6-31g", chk="other.chk", cache=False)
        shutil.copy("other.chk", entry)
    else:
        entry.write_bytes(entry.read_bytes()[: 5000 if damage == "cut" else 0])
    redone, notes, _ = scf_of(WATER, basis="sto-3g")
    assert redone.e_tot == pytest.approx(energy, abs=1e-9) and not notes and "cache" in scf_of(WATER, basis="sto-3g")[1]


def test_the_cache_drops_what_was_used_longest_ago(monkeypatch):
    def is_kept(length):
        return "cache" in scf_of(f"H 0 0 0; H 0 0 {length}", basis="sto-3g")[1]

    is_kept(0.7)
    monkeypatch.setenv(cache.SIZE_VARIABLE, str(2.5 * entries()[0].stat().st_size / 1e6))
    assert list(map(is_kept, (0.8, 0.7, 0.9, 0.7, 0.8))) == [False, True, False, True, False] and len(entries()) == 2


def test_short_scfs_and_the_switches_keep_nothing(monkeypatch):
    assert main(["populations", str(DIMER), "--basis", "sto-3g", "--no-cache"]) == 0
    with monkeypatch.context() as patch:
        patch.setenv(cache.SIZE_VARIABLE, "0")
        scf_of(WATER, basis="sto-3g")
    monkeypatch.setattr(keeper, "WORTH_KEEPING", 1e3)
    scf_of(WATER, basis="sto-3g")
    assert not entries()


def test_a_batchs_worker_adds_nothing_to_the_cache():
    text, problem = _attempt(
        Parcel("a.xyz", frame(WATER), Recipe(*keywords(basis="sto-3g"), False), {}, {}, None), 1, 2000
    )
    assert text and not problem and not entries()


def series(atoms, lengths, neighbour):
    rehearsals = (
        rehearse(frame(atoms.format(each)), *keywords(basis="6-31g", cache=False), energies=False) for each in lengths
    )
    return [solved(rehearsal, neighbour).source.e_tot for rehearsal in rehearsals]


def test_a_frame_starts_from_the_one_before(monkeypatch):
    formaldehyde = "O 0 0 {}; C 0 0 0; H 0 0.94 -0.58; H 0 -0.94 -0.58", (1.2, 1.205, 1.21, 1.215)
    with counting_cycles(monkeypatch) as alone:
        expected = series(*formaldehyde, None)
    with counting_cycles(monkeypatch) as together:
        assert series(*formaldehyde, Neighbour()) == pytest.approx(expected, abs=1e-9)
    assert len(together) < len(alone)


def test_a_doubtful_frame_does_not_depend_on_the_one_before():
    breaking = "N 0 0 0; N 0 0 {}", (1.25, 1.5, 1.75)
    assert series(*breaking, Neighbour()) == pytest.approx(series(*breaking, None), abs=1e-7)


def test_a_complex_starts_from_its_fragments_which_are_solved_once(monkeypatch):
    with counting_cycles(monkeypatch) as started:
        binding = quietly(DIMER, gpu_hirsh.binding, cache=False, **SMALL)
    monkeypatch.setattr(complexes, "_from_fragments", lambda *_: None)
    with counting_cycles(monkeypatch) as plain:
        assert quietly(DIMER, gpu_hirsh.binding, cache=False, **SMALL).e_binding == pytest.approx(
            binding.e_binding, abs=1e-9
        )
    assert started.count(26) < plain.count(26) and started.count(13) == plain.count(13)


@pytest.mark.parametrize(
    ("source", "flags", "is_redone"),
    [
        (frame(WATER), {"basis": "6-31g"}, False),
        (frame("C 0 0 0; O 0 0 1.13"), {"basis": "6-31g"}, False),
        (frame("H 0 0 0; Br 0 0 1.41"), {"basis": "6-31g*", "density_fit": False}, False),
        (frame("H 0 0 0; Br 0 0 1.41"), {"basis": "6-31g*"}, True),
        (frame(WATER), {"basis": "ma-def2-svp"}, True),
        (frame(WATER), {"basis": "sto-3g", "method": "uhf"}, True),
        (frame(WATER), {"basis": "sto-3g", "charge": 1, "spin": 1}, True),
        (frame("C 0 0 0; C 0 0 1.243"), {"basis": "sto-3g"}, True),
        (frame("H 0 0 0; H 0 0 3"), {"basis": "sto-3g"}, True),
    ],
)
def test_a_batch_redoes_what_an_earlier_release_may_have_got_wrong(source, flags, is_redone):
    result = quietly(source, gpu_hirsh.populations, grid="coarse", **{"density_fit": True} | flags)
    task = Task(Path("a.xyz"), "a", frame=source, key="same", recipe=Recipe(*keywords(**flags)))
    earlier = replace(result, versions=result.versions | {"gpu_hirsh": "0.1.0"})
    assert Saved(Path("a.json"), earlier, {"key": "same", "revision": 2}).is_of(task) == (not is_redone)
    for version in (gpu_hirsh.__version__, "0.10.0", "1.0.0rc1"):
        assert Saved(Path("a.json"), replace(result, versions={"gpu_hirsh": version}), {"key": "same"}).is_of(task)
