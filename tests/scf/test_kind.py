"""Which SCF a job takes: our local one or PySCF's."""

import pytest

import gpu_hirsh
from gpu_hirsh.api.beforehand import dry_run
from gpu_hirsh.cli import main
from gpu_hirsh.errors import GpuHirshWarning, InputError, UnsupportedError
from gpu_hirsh.scf import kind
from tests.support.molecules import MOLECULES, ROOT, TINY, quietly
from tests.support.own_scf import frame

SMALL = ROOT / "examples" / "water_dimer.xyz"
LARGE = MOLECULES / "ala10.xyz"


def taken(function, source, **keywords):
    step = dry_run(function, source, basis="6-31g", **keywords)[1]
    return next(word for word in ("local", "fitted", "exact") if word in step)


@pytest.mark.parametrize(
    ("function", "keywords", "small", "large"),
    [
        (gpu_hirsh.analyse, {}, "fitted", "local"),
        (gpu_hirsh.analyse, {"scf": "local"}, "local", "local"),
        (gpu_hirsh.analyse, {"density_fit": True}, "fitted", "fitted"),
        (gpu_hirsh.analyse, {"density_fit": False}, "exact", "exact"),
        (gpu_hirsh.analyse, {"auxbasis": "def2-universal-jkfit"}, "fitted", "fitted"),
        (gpu_hirsh.analyse, {"method": "wb97x-v"}, "fitted", "fitted"),
        (gpu_hirsh.analyse, {"backend": "numpy", "max_memory": 1e5}, "fitted", "fitted"),
        (gpu_hirsh.analyse, {"route": "matrix"}, "fitted", "fitted"),
        (gpu_hirsh.populations, {}, "exact", "exact"),
        (gpu_hirsh.populations, {"scf": "auto"}, "exact", "local"),
    ],
)
def test_the_choice(function, keywords, small, large):
    assert (taken(function, SMALL, **keywords), taken(function, LARGE, **keywords)) == (small, large)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [({}, "local"), ({"density_fit": False}, "exact"), ({"steps": True}, "exact"), ({"relaxed": True}, "exact")],
)
def test_a_bindings_choice(monkeypatch, keywords, expected):
    assert taken(gpu_hirsh.binding, SMALL, **keywords) == "exact"
    monkeypatch.setattr(kind, "is_local_faster", lambda _: True)
    assert taken(gpu_hirsh.binding, SMALL, **keywords) == expected


def test_the_command_has_the_flag(capsys):
    for command in ("analyse", "run", "bind", "populations"):
        assert not main([command, str(SMALL), "--basis", "sto-3g", "--scf", "local", "--dry-run"])
        assert "SCF, local" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scf": "fast"}, "one of auto, local"),
        ({"scf": "local", "density_fit": True}, "two kinds"),
        ({"scf": "local", "density_fit": False}, "two kinds"),
        ({"scf": "local", "auxbasis": "autoaux"}, "its own auxiliary"),
    ],
)
def test_a_contradiction_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        gpu_hirsh.analyse(SMALL, **keywords)


def test_a_file_takes_no_scf():
    with pytest.raises(InputError, match="already holds a wavefunction"):
        gpu_hirsh.analyse(ROOT / "examples" / "water.molden", scf="local")


def test_what_needs_empty_orbitals_takes_pyscfs_scf_and_says_so():
    with pytest.warns(GpuHirshWarning, match="mp2 needs true empty orbitals"):
        result = gpu_hirsh.populations(frame("H 0 0 0; H 0 0 0.74"), basis="6-31g", method="mp2", scf="local")
    assert "scf" not in result.settings


@pytest.mark.thorough
def test_the_notes_name_the_scf_that_was_taken(monkeypatch):
    monkeypatch.setattr(kind, "is_local_faster", lambda _: True)
    notes = " ".join(quietly(SMALL, gpu_hirsh.analyse, basis="sto-3g", **TINY).notes)
    assert "the local one, which is the faster" in notes and "density-fitted" not in notes


@pytest.mark.thorough
def test_a_local_checkpoint_is_refused_where_empty_orbitals_are_needed(tmp_path):
    gpu_hirsh.populations(SMALL, basis="sto-3g", scf="local", chk=tmp_path / "a.chk")
    with pytest.raises(InputError, match="start from the structure"):
        gpu_hirsh.analyse(tmp_path / "a.chk", method="mp2")
    with pytest.raises(UnsupportedError, match="start from the structure"):
        gpu_hirsh.binding(tmp_path / "a.chk", steps=True)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("source", "keywords"),
    [
        (SMALL, {"counterpoise": True}),
        (SMALL, {"method": "b3lyp-d3bj"}),
        (frame("F 0 0 0; H 0 0 0.92"), {"fragments": [[0], [1]], "charges": [0, 0], "spins": [1, -1]}),
    ],
    ids=["counterpoise", "functional", "radicals"],
)
def test_a_binding_and_its_steps_are_those_of_exact_integrals(source, keywords):
    ours, exact = (gpu_hirsh.binding(source, basis="6-31g", scf=name, **keywords) for name in ("local", None))
    assert ours.e_binding != exact.e_binding
    for name in ("e_binding", "e_electrostatic", "e_pauli", "e_orbital"):
        assert getattr(ours, name) == pytest.approx(getattr(exact, name), abs=0.05 / 627.5), name


@pytest.mark.thorough
def test_a_batch_keeps_local_results_apart_from_others(tmp_path):
    def statuses(**keywords):
        water = ROOT / "examples" / "water.xyz"
        items = gpu_hirsh.analyse([water], out=tmp_path, basis="sto-3g", workers=1, **keywords)
        return [item.status for item in items]

    assert statuses(density_fit=True) + statuses() + statuses(scf="local") == ["done", "skipped", "done"]
