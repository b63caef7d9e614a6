"""Our use of gpu4pyscf: with a stand-in for its objects, and against the names in its source."""

import ast
import ctypes
import ctypes.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from pyscf import dft, qmmm, scf

import gpu_hirsh
from gpu_hirsh.backends import choose
from gpu_hirsh.backends.cuda import device
from gpu_hirsh.cli import main
from gpu_hirsh.scf import on_gpu
from gpu_hirsh.scf.same_method import FragmentSolver, part_of
from tests.support.molecules import ROOT, TINY, quietly, solve

WATER = ROOT / "examples" / "water.xyz"
SMALL = {"basis": "sto-3g", **TINY}
SOURCE = ROOT / "build" / "gpu4pyscf" / "gpu4pyscf"  # .ci/validate puts it there
# For a file and a class: each member that we use, with the keywords that we give it.
USED = {
    ("df/df.py", "DF"): "mol auxmol auxbasis _cderi _cderi_idx _rsh_parameters reset() loop(blksize,unpack)",
    ("df/df_jk.py", "_DFHF"): "with_df only_dfj to_cpu()",
    ("scf/hf.py", "SCF"): "mol mo_coeff mo_occ e_tot converged conv_tol chkfile kernel make_rdm1 do_disp",
    ("scf/hf.py", "RHF"): "to_cpu()",
    ("scf/rohf.py", "ROHF"): "",
    ("qmmm/itrf.py", "QMMMSCF"): "mm_mol to_cpu()",
    ("dft/rks.py", "KohnShamDFT"): "xc grids _numint",
    ("dft/numint.py", "NumInt"): "omega to_cpu()",
    ("dft/gen_grid.py", "Grids"): "coords weights reset(mol) build()",
    ("solvent/pcm.py", "PCM"): "surface _intermediates v_grids_n e v method frozen to_cpu()",
}


@pytest.mark.slow
@pytest.mark.parametrize(("file", "name"), USED)
def test_the_names_that_we_use_are_in_its_source(file, name):
    if not SOURCE.exists():
        pytest.skip("run .ci/validate")
    (kind,) = (n for n in ast.parse((SOURCE / file).read_text()).body if getattr(n, "name", "") == name)
    methods = {node.name: node.args for node in kind.body if isinstance(node, ast.FunctionDef)}
    stored = [node for node in ast.walk(kind) if isinstance(getattr(node, "ctx", None), ast.Store)]
    members = {*methods, *(getattr(node, "attr", None) or getattr(node, "id", None) for node in stored)}
    for use in USED[file, name].split():
        member, is_called, keywords = use.rstrip(")").partition("(")
        assert member in members, member
        if is_called:
            given, accepted = set(filter(None, keywords.split(","))), [each.arg for each in methods[member].args[1:]]
            assert set(accepted[: len(accepted) - len(methods[member].defaults)]) <= given <= set(accepted), member


@pytest.fixture(autouse=True)
def water_is_worth_a_gpu(monkeypatch):
    monkeypatch.setattr(choose, "_WORTH_A_GPU", 0)


@pytest.fixture
def made(fake_device, monkeypatch):
    """The objects that `to_gpu` makes. They compute on the host, and lose omega on either way."""
    fake_device()
    monkeypatch.setitem(sys.modules, "gpu4pyscf", module := ModuleType("gpu4pyscf"))
    module.__spec__, objects = ModuleSpec("gpu4pyscf", None), []

    def moved(mean_field, kind):
        out = mean_field.view(kind)
        if hasattr(out, "_numint"):
            out._numint = dft.numint.NumInt()
        return out

    def to_gpu(mean_field):
        members = {"__module__": "gpu4pyscf.scf", "to_cpu": lambda own: moved(own, type(mean_field))}
        objects.append(moved(mean_field, type("OnDevice", (type(mean_field),), members)))
        return objects[-1]

    for kind in (scf.hf.RHF, dft.rks.RKS, type(solve(fitted=True))):
        monkeypatch.setattr(kind, "to_gpu", to_gpu)
    return objects


@pytest.mark.parametrize("route", ["r-space", "matrix"])
def test_the_integrals_leave_the_device_unless_the_route_borrows_them(made, route):
    result = quietly(WATER, gpu_hirsh.analyse, route=route, **SMALL)
    assert "on the GPU" in " ".join(result.notes) and (made[0].with_df._cderi is None) == (route == "r-space")


def test_an_unsettled_scf_warns_at_once_and_hands_its_density_on(made, monkeypatch):
    starts, kernel = [], scf.hf.kernel

    def two_cycles_on_the_device(mean_field, *arguments, dm0=None, **keywords):
        if mean_field in made:
            mean_field.max_cycle = 2
        elif mean_field.mol.natm == 3:
            starts.append((dm0, len(caught)))
        return kernel(mean_field, *arguments, dm0=dm0, **keywords)

    monkeypatch.setattr(scf.hf, "kernel", two_cycles_on_the_device)
    with pytest.warns(gpu_hirsh.GpuHirshWarning) as caught:
        gpu_hirsh.analyse(WATER, **SMALL)
    assert "did not converge in gpu4pyscf" in str(caught[0].message) and starts[0][1] == 1
    np.testing.assert_allclose(starts[0][0], made[0].make_rdm1())


def test_what_it_lacks_is_done_on_the_host(made, monkeypatch, capsys):
    monkeypatch.setattr(scf.hf.RHF, "to_gpu", lambda _: (_ for _ in ()).throw(NotImplementedError("no ECP here")))
    assert main(["populations", str(WATER), "--basis", "sto-3g", "--grid", "24,86"]) == 0
    assert "no ECP here" in capsys.readouterr().err


def test_without_it_a_note_says_what_it_would_do(fake_device, capsys):
    fake_device()
    assert main(["populations", str(WATER), "--basis", "sto-3g", "--grid", "24,86"]) == 0
    assert "with gpu4pyscf installed" in capsys.readouterr().out


def test_without_it_analyse_takes_the_local_scf_to_the_gpu(fake_device):
    device = fake_device()
    assert quietly(WATER, gpu_hirsh.analyse, **SMALL).settings["scf"] == "local"
    assert device.launches["applied_potentials"] and device.launches["syevd"]


def test_point_charges_are_added_by_its_own_function(made, monkeypatch):
    def qmmm_for_scf(moved, charges):
        assert moved is made[0] and not hasattr(moved, "mm_mol")
        return qmmm.itrf.qmmm_for_scf(moved, charges)

    monkeypatch.setitem(sys.modules, "gpu4pyscf.qmmm.itrf", SimpleNamespace(qmmm_for_scf=qmmm_for_scf))
    keywords = {"point_charges": [[0, 0, -2.5, 0.8]], **SMALL}
    found, expected = (quietly(WATER, gpu_hirsh.analyse, backend=name, **keywords) for name in ("cuda", "cpu"))
    assert "on the GPU" in " ".join(found.notes) and found.e_source == pytest.approx(expected.e_source, abs=1e-8)
    assert found.e_environment == pytest.approx(expected.e_environment, abs=1e-5)


def test_it_finds_the_libraries_of_wheels_by_a_toolkits_names(monkeypatch, tmp_path):
    (tmp_path / "gpu4pyscf.py").write_text(
        "import ctypes.util\ncublas = ctypes.CDLL('libcublas.so')\ncusolver = ctypes.util.find_library('cusolver')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(
        on_gpu, "_libraries_in_wheels", lambda: {"cublas": ctypes.util.find_library("m"), "cusolver": "a"}
    )
    before = ctypes.CDLL, ctypes.util.find_library
    on_gpu._import_gpu4pyscf()
    module = sys.modules.pop("gpu4pyscf")
    assert module.cublas.cos and module.cusolver == "a" and before == (ctypes.CDLL, ctypes.util.find_library)


def test_a_fragment_follows_its_complex_to_the_gpu_with_the_same_omega(made):
    mol = solve(basis="sto-3g").mol
    on_host, on_device = (each.set(omega=0.7) for each in (mol.RKS(xc="lrc-wpbe"), mol.RKS(xc="lrc-wpbe").to_gpu()))
    found, expected = (
        FragmentSolver(each).solve(part_of(mol, [0, 1], -1, 0, False), [0, 1]) for each in (on_device, on_host)
    )
    assert found is made[1] and found.omega == 0.7 and found.e_tot == pytest.approx(expected.e_tot, abs=1e-8)


def test_it_is_not_let_loose_on_the_other_gpus(made, fake_device, capsys):
    fake_device(devices=2)
    assert main(["populations", str(WATER), "--basis", "sto-3g", "--grid", "24,86", "--device", "1"]) == 0
    assert not made and "CUDA_VISIBLE_DEVICES" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("visible", "asked", "left", "index"), [(None, 1, "1", 0), ("4, GPU-a", 1, "GPU-a", 0), ("4", 1, "4", 1)]
)
def test_the_command_hides_the_other_gpus_before_cuda_starts(monkeypatch, tmp_path, visible, asked, left, index):
    for node in range(2):
        (tmp_path / f"nvidia{node}").touch()
    monkeypatch.setattr(device, "DEVICE_NODES", str(tmp_path / "nvidia[0-9]*"))
    monkeypatch.setattr(
        device.os, "environ", environment := {} if visible is None else {"CUDA_VISIBLE_DEVICES": visible}
    )
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    seen = []
    monkeypatch.setattr("gpu_hirsh.scf.sources.choose_backend", lambda *a: seen.append(a[2]) or sys.exit())
    with pytest.raises(SystemExit):
        main(["populations", str(WATER), "--basis", "sto-3g", "--device", str(asked)])
    assert (environment["CUDA_VISIBLE_DEVICES"], seen) == (left, [index])
