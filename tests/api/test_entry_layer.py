"""What every public function promises: typed keywords, one spelling for each thing, and every kind of source."""

import inspect
import re
import typing

import ase
import pytest

import gpu_hirsh
from gpu_hirsh import errors
from gpu_hirsh.cli import main
from tests.support.molecules import ROOT, assert_fields, quietly, solve

FUNCTIONS = [name for name in gpu_hirsh.__all__ if inspect.isfunction(getattr(gpu_hirsh, name))]
WATER = ROOT / "examples" / "water.xyz"
SMALL = {"basis": "sto-3g"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_explicit_typed_and_described(name):
    function = getattr(gpu_hirsh, name)
    hints = typing.get_type_hints(function)
    described = ", ".join(re.findall(r"(?m)^\s*(\w[\w,\s]*):\s", function.__doc__)).replace(",", " ").split()
    for parameter in inspect.signature(function).parameters.values():
        takes_any_number = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert takes_any_number == ((name, parameter.name) == ("compare", "others"))
        assert parameter.name in hints and parameter.name in described
    assert hints["return"] is not typing.Any


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_class_that_is_returned_is_exported(name):
    returned = typing.get_type_hints(getattr(gpu_hirsh, name))["return"]
    for kind in re.findall(r"gpu_hirsh[\w.]*\.(\w+)", str(returned)):
        assert kind in gpu_hirsh.__all__


def test_each_error_is_exported():
    kinds = [errors.GpuHirshError]
    for name in gpu_hirsh.__all__:
        getattr(gpu_hirsh, name)  # loads every module that defines one
    for kind in kinds:
        kinds += kind.__subclasses__()
        assert getattr(gpu_hirsh, kind.__name__) is kind


def test_method_and_xc_are_one_keyword():
    by_method, by_xc = (gpu_hirsh.populations(WATER, **SMALL, **{name: "pbe"}) for name in ("method", "xc"))
    assert by_method.settings["method"] == "pbe"
    assert_fields(by_method, by_xc, 1e-8)
    with pytest.raises(gpu_hirsh.InputError, match="two names for one keyword"):
        gpu_hirsh.populations(WATER, **SMALL, method="pbe", xc="b3lyp")


def test_a_keyword_of_another_function_warns_at_the_callers_line():
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="route means nothing to populations") as caught:
        gpu_hirsh.populations(solve(), route="r-space")
    assert caught[0].filename == __file__


def test_a_mistyped_keyword_is_refused_with_the_right_one():
    for kind in (TypeError, gpu_hirsh.InputError):
        with pytest.raises(kind, match="did you mean 'weights'"):
            gpu_hirsh.decompose(solve(), weigths="mbis")


@pytest.mark.parametrize("name", ["analyse", "decompose", "populations", "critical_points", "oxidation_states"])
def test_each_function_takes_a_structure_as_its_command_does(name):
    atoms = ase.Atoms("HF", [(0, 0, 0), (0, 0, 0.92)])
    assert "F" in str(quietly(atoms, getattr(gpu_hirsh, name), **SMALL))
    assert "O" in str(quietly(WATER, getattr(gpu_hirsh, name), **SMALL))


def test_a_cube_comes_from_a_structure(tmp_path):
    gpu_hirsh.write_cube(WATER, 0, tmp_path / "o.cube", spacing=1.0, **SMALL)
    assert "density of O1" in (tmp_path / "o.cube").read_text()


def test_one_spelling_asks_for_all_rows(tmp_path, capsys):
    chain = quietly(solve("; ".join(f"He 0 0 {2 * n + 0.01 * n * n}" for n in range(13)), "sto-3g"), grid="coarse")
    assert "60 of 78" in chain.to_text() and "60 of" not in chain.to_text(all=True)
    assert chain.to_text(all=True) == chain.to_text(all_pairs=True)
    chain.save(tmp_path / "chain.json")
    for flag in ("--all", "--all-pairs"):
        assert main(["report", str(tmp_path / "chain.json"), flag]) == 0
        assert "60 of" not in capsys.readouterr().out


@pytest.mark.parametrize("name", [name for name in gpu_hirsh.__all__ if hasattr(getattr(gpu_hirsh, name), "to_text")])
def test_each_printout_takes_that_spelling(name):
    assert "all" in inspect.signature(getattr(gpu_hirsh, name).to_text).parameters
