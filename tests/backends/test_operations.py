import _thread
import signal
import threading
import time

import numpy as np
import pytest
from pyscf import dft, gto

import gpu_hirsh
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.cpu import native
from gpu_hirsh.backends.operands.basis_table import tabulate
from gpu_hirsh.errors import BackendError
from gpu_hirsh.grids.molecular import cells
from tests.support import operations
from tests.support.molecules import METHYL, MOLECULES, SKEWED_WATER, TINY, assert_fields, quietly, solve


@pytest.mark.parametrize(("natom", "npoint"), [(1, 2), (5, 700), (150, 259)])
def test_stockholder(backend, natom, npoint):
    operations.check_stockholder(backend, natom, npoint)


@pytest.mark.parametrize("arguments", [(1, 1), (35, 301, True), (3, 777), (2, 300, False, 90.0)])
def test_grid_stage(backend, arguments):
    operations.check_grid_stage(backend, *arguments)


@pytest.mark.parametrize(("count", "top", "cart"), [(1, 6, False), (7, 4, True), (13, 3, False), (35, 3, True)])
def test_exact_pairs(backend, count, top, cart):
    operations.check_exact_pairs(backend, count, operations.UP_TO_H[:top], cart)


@pytest.mark.parametrize("arguments", [(1, 2, [1]), (7, 2300, [3]), (35, 333, [37, 2])])
def test_pair_sums(backend, arguments):
    operations.check_pair_sums(backend, *arguments)


@pytest.mark.parametrize(("cart", "omega"), [(False, 0.0), (True, 0.33)])
def test_potentials(backend, cart, omega):
    random, basis = np.random.default_rng(1), tabulate(operations.molecule(operations.UP_TO_H, cart))
    orbitals, points = (
        random.normal(size=(basis.nao, 3)),
        random.normal(size=(300, 3)) * np.geomspace(0.01, 9, 300)[:, None],
    )
    operations.agree(backend, lambda one, _: [one.potentials(basis, orbitals, points, omega)])


def test_cells_are_pyscfs(backend):
    mol = gto.M(atom=str(MOLECULES / "glycine.xyz"), verbose=0)
    grids = dft.Grids(mol).set(atom_grid=(12, 26), alignment=0).build(sort_grids=False)
    for one in (backend, choose_backend("numpy", 0)[0]):
        weights = one.to_host(one.cell_weights(cells(mol, np.arange(mol.natm), 0.5), one.to_device(grids.coords)))
        own = weights[grids.atm_idx, np.arange(len(grids.weights))]
        np.testing.assert_allclose(own, grids.weights / grids.quadrature_weights, atol=1e-12)


@pytest.mark.parametrize("keywords", [{}, {"eri": "df"}, {"route": "r-space"}], ids=str)
@pytest.mark.parametrize(
    "molecule",
    [{"atom": SKEWED_WATER, "cart": True}, {"atom": METHYL, "basis": "6-31g", "method": "UHF", "spin": 1}],
    ids=["closed", "open"],
)
def test_whole_decomposition_matches_numpy(tuned, molecule, keywords):
    found, expected = (quietly(solve(**molecule), backend=name, **TINY, **keywords) for name in (tuned, "numpy"))
    assert found.backend == tuned
    assert_fields(found, expected, 1e-9)


@pytest.mark.thorough
def test_default_settings_match_numpy_on_a_larger_molecule():
    mean_field = solve(str(MOLECULES / "glycine.xyz"), "6-31g")
    assert_fields(*(gpu_hirsh.decompose(mean_field, backend=name, grid="coarse") for name in ("cpu", "numpy")), 1e-9)


def test_without_native_kernels_the_user_is_told(monkeypatch):
    monkeypatch.setattr(native, "_LIBRARY", "{}.missing")
    monkeypatch.setattr(native, "_load", native.Kernels)
    monkeypatch.setitem(__import__("sys").modules, "cupy", None)
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="slow NumPy path"):
        assert gpu_hirsh.decompose(solve(basis="6-31g"), grid="coarse").backend == "numpy"
    with pytest.raises(BackendError, match="C compiler"):
        gpu_hirsh.decompose(solve(), backend="cpu")


def test_ctrl_c_ends_the_pair_kernel_between_turns(monkeypatch, request):
    # A background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    mol = gto.M(atom=str(MOLECULES / "caffeine.xyz"), basis="def2-tzvp", verbose=0)
    backend, turns = choose_backend("cpu", 0.0)[0], []
    call = native.Kernels.__call__

    def interrupted(kernels, name, **arguments):
        turns.append(threading.Timer(0.05, _thread.interrupt_main))
        turns[-1].start()
        call(kernels, name, **arguments)
        time.sleep(0.5)

    monkeypatch.setattr(native.Kernels, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        backend.exact_pairs(mol, np.ones((1, mol.nao, mol.nao)))  # minutes of work in all
    assert len(turns) == 1
