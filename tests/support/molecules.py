"""Small SCFs shared between tests, and comparisons of whole results."""

import json
import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pyscf import dft, gto, scf

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.results.fields import ATOM_FIELDS, PAIR_FIELDS

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
FIELD = DATA / "field"
MOLECULES = DATA / "molecules"
WATER = "O 0 0 0; H 0 0.7527 0.5648; H 0 -0.7527 0.5648"
METHYL = "C 0 0 0; H 0 1.073 0; H 0.929245 -0.5365 0; H -0.929245 -0.5365 0"
SKEWED_WATER = "O 0.1 0 0.05; H 0.2 0.7527 0.5648; H -0.1 -0.8 0.6"
CHAIN = "; ".join(f"F {0.3 * n**2} 0 {2.7 * n}; H {0.3 * n**2} 0.1 {2.7 * n + 0.92}" for n in range(6))
TINY = {
    "grid": (24, 86),
    "pair_grid": (10, 26),
}  # for comparing two paths, where accuracy is beside the point
# Left to itself, r-space takes exact potentials for molecules as small as these. Users' molecules get fitted ones.
ROUTES = {
    "matrix": {"route": "matrix"},
    "r-space": {"route": "r-space", "eri": "exact"},
    "fitted": {"route": "r-space", "eri": "df"},
}


@cache
def solve(atom=WATER, basis="cc-pvdz", method="RHF", xc=None, fitted=False, **keywords):
    mol = gto.M(atom=atom, basis=basis, verbose=0, **keywords)
    mean_field = getattr(dft, method)(mol, xc=xc) if xc else getattr(scf, method)(mol)
    mean_field = mean_field.density_fit() if fitted else mean_field
    return mean_field.run(conv_tol=1e-11, max_cycle=200)


def paper_geometry(name):
    return str(DATA / "paper" / "geometries" / f"{name}.xyz")


def case(name):
    """The SCF of a stored case, and its expected fields."""
    expected = json.loads((DATA / "cases" / f"{name}.json").read_text())
    given = expected.pop("input")
    return solve(given["atom"], given["basis"], given["method"], spin=given["spin"]), expected


def quietly(source, function=gpu_hirsh.decompose, **keywords):
    """For tests that look at result.warnings, or are about something else."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpu_hirsh.GpuHirshWarning)
        return function(source, **keywords)


def from_command(tmp_path, *words):
    """The result that a command saves."""
    assert main([*map(str, words), "--json", str(tmp_path / "saved.json")]) == 0
    return gpu_hirsh.load(tmp_path / "saved.json")


def numbers(result):
    values = {name: getattr(result, name, None) for name in (*ATOM_FIELDS, *PAIR_FIELDS, "dipoles", "e_total")}
    return {name: value for name, value in values.items() if value is not None}


def assert_fields(result, expected, tolerance):
    for name, value in (expected if isinstance(expected, dict) else numbers(expected)).items():
        np.testing.assert_allclose(getattr(result, name), value, rtol=0, atol=tolerance, err_msg=name)


def require(present, what):
    """A user's machine may lack a tool; CI may not."""
    if not present:
        (pytest.fail if os.environ.get("GPU_HIRSH_REQUIRE_TOOLS") else pytest.skip)(f"needs {what}")


@cache
def peer(name):
    """Another program's figures, and the SCF that they belong to."""
    theirs = json.loads((DATA / "peers" / f"{name}.json").read_text())
    given, xc = theirs["input"], theirs["input"].get("xc", "hf")
    keywords = {"charge": given["charge"], "spin": given["spin"], "cart": given.get("cart", False)}
    if xc == "hf":
        return theirs, solve(given["atom"], given["basis"], given.get("method", "RHF"), **keywords)
    mean_field = gto.M(atom=given["atom"], basis=given["basis"], verbose=0, **keywords).RKS(xc=xc)
    mean_field.grids.level = 4
    return theirs, mean_field.run(conv_tol=1e-11)


def ferrocene():
    turns = np.arange(5) * 2 * np.pi / 5
    rings = [
        (s, r * np.cos(t), r * np.sin(t), z) for z in (1.65, -1.65) for s, r in (("C", 1.22), ("H", 2.3)) for t in turns
    ]
    return "Fe 0 0 0; " + "; ".join("{} {:.8f} {:.8f} {:.8f}".format(*atom) for atom in rings)
