"""SCF objects and checkpoints."""

import copy
import json

import h5py
import numpy as np
import pytest
from pyscf import gto, lib, scf
from pyscf.pbc import gto as periodic

import gpu_hirsh
from gpu_hirsh.errors import InputError
from tests.support.files import checkpoint
from tests.support.molecules import METHYL, WATER, assert_fields, quietly, solve


def changed(**attributes):
    return copy.copy(solve()).set(**attributes)


def moved():
    return changed(mol=solve().mol.set_geom_(WATER.replace("0.7527", "0.9"), inplace=False))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: scf.RHF(solve().mol), "not been run"),
        (lambda: changed(converged=False), "not converged"),
        (lambda: solve().mol, "expected a PySCF SCF"),
        (lambda: None, "expected a PySCF SCF"),
        (lambda: solve().TDA(), "correlated"),
        (lambda: solve().to_ghf(), "generalised"),
        (lambda: changed(mo_coeff=solve().mo_coeff * np.exp(0.3j)), "complex"),
        (lambda: changed(mo_occ=solve().mo_occ * 0.9), "fractional"),
        (moved, "not orthonormal"),
        (lambda: periodic.M(atom="He 0 0 0", a=np.eye(3) * 3, verbose=0).RHF(), "periodic"),
        (lambda: changed(mo_coeff=solve().mo_coeff[:-1]), "23 coefficients"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(gpu_hirsh.GpuHirshError, match=cause):
        gpu_hirsh.decompose(make())


def test_arrays_left_on_a_device(water, fake_device):
    fake_device()
    cupy = pytest.importorskip("cupy")
    mean_field = changed(mo_coeff=cupy.asarray(solve().mo_coeff), mo_occ=cupy.asarray(solve().mo_occ))
    assert_fields(gpu_hirsh.decompose(mean_field, backend="cpu"), water, 1e-10)


def test_symmetry_and_a_second_order_solver(water):
    mean_field = gto.M(atom=WATER, basis="cc-pvdz", symmetry=True, verbose=0).RHF().newton().run(conv_tol=1e-12)
    assert_fields(gpu_hirsh.decompose(mean_field), water, 1e-5)


def rewrite(path, **entries):
    with h5py.File(path, "r+") as file:
        stored = json.loads(file["mol"][()]) | entries
        del file["mol"]
        file["mol"] = json.dumps(stored)


@pytest.mark.parametrize(
    "system",
    [
        {"cart": True},
        {"atom": METHYL, "method": "UHF", "spin": 1},
        {"atom": METHYL, "method": "ROHF", "spin": 1},
        {"atom": "H 0 0 0; I 0 0 1.61", "basis": "def2-svp", "ecp": "def2-svp"},
        {"atom": WATER + "; ghost-O 0 0 -3"},
        {"nucmod": "G"},
    ],
    ids=str,
)
def test_a_checkpoint_gives_what_its_scf_gives(system, tmp_path):
    result = gpu_hirsh.decompose(checkpoint(solve(**system), tmp_path))
    assert_fields(result, gpu_hirsh.decompose(solve(**system)), 1e-8)
    assert "chose 'exact'" in str(result) and "does not name its method" in str(result)


@pytest.mark.thorough
def test_a_dft_checkpoint_needs_its_functional_named(tmp_path):
    path = checkpoint(solve(basis="6-31g", method="RKS", xc="pbe"), tmp_path)
    assert "--method" in quietly(path).remainder_cause
    assert abs(gpu_hirsh.decompose(path, xc="pbe").e_remainder) < 1e-5


def test_a_checkpoint_never_runs_code(water, tmp_path):
    path, witness = checkpoint(solve(), tmp_path), tmp_path / "witness"
    code = f"open({str(witness)!r},'w')"
    rewrite(path, atom=code, basis=code, ecp=code, pseudo=code)
    assert_fields(gpu_hirsh.decompose(path), water, 1e-8)
    for entries in (
        {"_atom": [["H", [code, 0, 0]]]},
        {"_atom": [[f"H 0 0 {code}", [0, 0, 0]]]},
        {"_basis": {"H": f"H S\n{code} 1"}},
    ):
        path.unlink()
        rewrite(checkpoint(solve(), tmp_path), **entries)
        with pytest.raises(InputError, match="other than symbols and numbers"):
            gpu_hirsh.decompose(path)
    assert not witness.exists()


def test_damaged_checkpoints(tmp_path):
    path = checkpoint(solve(), tmp_path)
    with h5py.File(path, "r+") as file:
        del file["scf/mo_coeff"]
        file.create_dataset("scf/mo_coeff", (10**6, 10**6), "f8")
    with pytest.raises(InputError, match="more than the basis allows"):
        gpu_hirsh.decompose(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"scf\.chk: a damaged or cut-off"):
        gpu_hirsh.decompose(path)
    path.unlink()
    lib.chkfile.save_mol(solve().mol, str(path))
    with pytest.raises(InputError, match="no 'scf'"):
        gpu_hirsh.decompose(path)
