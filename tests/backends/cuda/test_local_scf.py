"""The local SCF on the device, against the same on the CPU."""

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.backends.cpu.native import Kernels
from gpu_hirsh.inputs.objects.mean_field import local_backend_of
from gpu_hirsh.scf.local import search
from tests.support.molecules import METHYL, SKEWED_WATER, assert_fields, quietly
from tests.support.own_scf import scf_of

LITHIUM_HYDRIDE = "Li 0 0 0; H 0 0 1.6"
BERYLLIUM_HYDRIDE = "Be 0 0 0; H 0 0 1.34"
CASES = {
    "closed shell": (LITHIUM_HYDRIDE, "hf", "6-31g", {}),
    "water": (SKEWED_WATER, "hf", "cc-pvdz", {}),
    "cartesian": (SKEWED_WATER, "hf", "6-31g*", {"cart": True}),
    "radical": (METHYL, "hf", "6-31g", {"spin": 1}),
    "restricted radical": (BERYLLIUM_HYDRIDE, "rohf", "6-31g", {"spin": 1}),
    "one electron": ("H 0 0 0; H 0 0 1", "hf", "cc-pvdz", {"spin": 1, "charge": 1}),
    "ghosts": (f"{LITHIUM_HYDRIDE}; ghost-O 0 0 -2.8", "hf", "6-31g", {}),
    "ecp": ("I 0 0 0; H 0 0 1.6", "hf", "def2-svp", {}),
    "heavy": ("Br 0 0 0; H 0 0 1.41", "hf", "3-21g", {}),
    "lda": (SKEWED_WATER, "svwn", "6-31g", {}),
    "gga": (BERYLLIUM_HYDRIDE, "pbe", "6-31g", {"spin": 1}),
    "meta": (SKEWED_WATER, "tpssh", "6-31g", {}),
    "long range": (SKEWED_WATER, "wb97x-3c", None, {}),
    "short range": (LITHIUM_HYDRIDE, "hse06", "6-31g", {}),
    "charges": (SKEWED_WATER, "hf", "6-31g", {"point_charges": [[0, 0, -2.5, 0.8], [3, 0, 0, -0.5]]}),
    "solvent": (SKEWED_WATER, "hf", "6-31g", {"solvent": "water"}),
}
TERMS = ("e_self", "e_int", "e_promotion", "e_bond", "charges", "sedi")


@pytest.mark.parametrize("name", CASES)
def test_each_kind_agrees_with_the_cpu_in_every_term(cuda, monkeypatch, name):
    monkeypatch.setattr(search, "is_tested_in_pyscf", lambda _: False)  # or PySCF would do most of a radical's work
    atoms, method, basis, others = CASES[name]
    found, expected = (
        scf_of(atoms, method, basis, density_fit=False, scf="local", backend=backend, **others)[0]
        for backend in (cuda, "cpu")
    )
    assert local_backend_of(found) == "cuda:0" and isinstance(found.mo_coeff, np.ndarray)
    assert found.e_tot == pytest.approx(expected.e_tot, abs=2e-5)
    ours, theirs = (quietly(each, gpu_hirsh.analyse, backend="cpu") for each in (found, expected))
    assert_fields(ours, {term: getattr(theirs, term) for term in TERMS}, 2e-5)


def test_a_ligands_whole_job_runs_on_the_device(cuda, monkeypatch, tmp_path):
    """With CUB's reductions on, as CuPy has them on a real device."""
    core = pytest.importorskip("cupy")._core
    (path := tmp_path / "two.xyz").write_text("4\n\nLi 0 0 0\nH 0 0 1.6\nH 0 0.1 4\nH 0 0.1 4.74\n")
    keywords = {"ligand": [2, 3], "basis": "sto-3g", "scf": "local", "grid": "coarse"}
    expected = quietly(path, gpu_hirsh.binding, backend="cpu", **keywords)
    ran = set()
    call = Kernels.__call__
    monkeypatch.setattr(Kernels, "__call__", lambda *given, **named: ran.add(given[1]) or call(*given, **named))
    before = core.get_routine_accelerators(), core.get_reduction_accelerators()
    core.set_routine_accelerators(["cub"])
    core.set_reduction_accelerators(["cub"])
    try:
        found = quietly(path, gpu_hirsh.binding, backend=cuda, **keywords)
        assert core.get_routine_accelerators() and core.get_reduction_accelerators()
    finally:
        core.set_routine_accelerators(before[0])
        core.set_reduction_accelerators(before[1])
    assert ran == {"sort_points"}
    assert found.steps == pytest.approx(expected.steps, abs=2e-5)
    for term in ("electrostatic", "pauli", "orbital"):
        np.testing.assert_allclose(getattr(found.contacts, term), getattr(expected.contacts, term), rtol=0, atol=2e-5)
