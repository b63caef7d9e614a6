"""What whole jobs ask of the device. bench/gpu/budget.py counts the same for a large molecule."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from pyscf import gto, lib

import gpu_hirsh
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.cpu.native import Kernels
from gpu_hirsh.backends.cuda.device import is_spoiled
from gpu_hirsh.backends.operands.sampled import Sampled
from gpu_hirsh.energy.matrix import fitted_integrals, fitted_store
from gpu_hirsh.energy.rspace import batches
from gpu_hirsh.errors import BackendError
from gpu_hirsh.grids import molecular
from gpu_hirsh.settings import thresholds
from gpu_hirsh.support.arrays import on_host
from tests.support.molecules import METHYL, MOLECULES, TINY, WATER, assert_fields, quietly, solve

FITTED = {"route": "r-space", "eri": "df"}
FAR_APART = f"{WATER}; F 14 0 0; H 14.9 0 0"  # so that half of the function pairs vanish


def test_fitted_r_space_matches_cpu(cuda, monkeypatch):
    monkeypatch.setattr(thresholds, "FIT_FUNCTIONS", 100)
    mean_field = solve(FAR_APART, "6-31g")
    assert_fields(*(quietly(mean_field, backend=name, **FITTED, **TINY) for name in (cuda, "cpu")), 1e-5)


def test_a_large_grid_is_made_and_sorted_on_the_device(cuda, monkeypatch):
    monkeypatch.setattr(molecular, "_WORTH_A_DEVICE", 0)
    mol = solve(FAR_APART, "6-31g").mol
    grids = [molecular.molecular_grid(mol, (20, 50), choose_backend(name, 0.0)[0]) for name in (cuda, "cpu")]
    ours, theirs = (np.c_[on_host(grid.points), on_host(grid.volumes)] for grid in grids)
    assert len(ours) == len(theirs)
    np.testing.assert_allclose(*(np.sort(rows[rows[:, 3] != 0], axis=0) for rows in (ours, theirs)), atol=1e-11)
    widths = [np.ptp(rows[:, :3].reshape(-1, 256, 3), axis=1).mean() for rows in (ours, theirs)]
    assert widths[0] < 1.1 * widths[1]


def test_the_device_finds_the_reaches_that_the_host_does(cuda):
    random = np.random.default_rng(0)
    sizes = (10 ** random.uniform(-9, 0, (40, 7)) * 10 ** random.uniform(-5, 0, (40, 1))).astype(np.float32)
    samples = Sampled(None, np.ones(sizes.shape, np.int32), sizes)
    pairs = np.argwhere(np.triu(np.ones((7, 7))))[3:]
    batch = batches.Batch(pairs, random.random(len(pairs), np.float32), None, None)
    cuts = SimpleNamespace(square_block=1e-9, product_block=1e-7)
    job = SimpleNamespace(backend=choose_backend(cuda, 0.0)[0], plan=SimpleNamespace(cuts=cuts))
    (found,), expected = batches.reaches_ahead(job, samples, [batch]), batches.reach_of(job, samples, batch)
    assert 5 < len(expected.blocks) < 35 and 0 < np.count_nonzero(expected.dropped) < 40
    for name in ("blocks", "orbitals", "pairs", "wanted", "dropped"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-5, err_msg=name)


def test_fitted_r_space_stays_on_the_device(fake_device, monkeypatch):
    device, mean_field = fake_device(), solve(basis="6-31g")
    quietly(mean_field, backend="cpu", **TINY)  # the free atoms
    ran, call = set(), Kernels.__call__
    monkeypatch.setattr(Kernels, "__call__", lambda *given, **named: ran.add(given[1]) or call(*given, **named))
    quietly(mean_field, backend="cuda", **FITTED, **TINY)
    assert (
        ran == {"sort_points"}
        and device.counts["waits"] < 70
        and device.counts["bytes up"] + device.counts["bytes down"] < 5e6
    )


def test_qtaim_follows_each_path_in_one_launch(fake_device):
    device, mean_field = fake_device(), solve("H 0 0 0; H 0 0 0.74", "6-31g")
    found, expected = (
        gpu_hirsh.populations(mean_field, weights="qtaim", grid="coarse", backend=n) for n in ("cuda", "cpu")
    )
    assert_fields(found, expected, 1e-8)
    assert sum(device.launches.values()) < 1000


@pytest.mark.parametrize("borrowed", [False, True])
@pytest.mark.parametrize("share", [0.75, 1e-4, 0.0])
def test_only_the_pairs_that_matter_cross_and_only_once_if_they_fit(fake_device, monkeypatch, borrowed, share):
    device, mean_field, sizes = fake_device(), solve(FAR_APART, fitted=borrowed), []
    monkeypatch.setattr(fitted_store, "_HELD_SHARE", share)
    read = fitted_store.FittedIntegrals.read

    def watched(integrals, *arguments, **keywords):
        sizes.append([run.shape[1] for run in integrals.runs])
        return read(integrals, *arguments, **keywords)

    monkeypatch.setattr(fitted_store.FittedIntegrals, "read", watched)
    found = quietly(mean_field, backend="cuda", eri="df", **TINY)
    held, streamed = sizes[0]
    assert held + streamed < 0.55 * mean_field.mol.nao * (mean_field.mol.nao + 1) / 2 and device.counts["waits"] < 200
    assert (held > 0, streamed > 0) == (share > 0, share < 0.75)
    assert_fields(found, quietly(mean_field, backend="cpu", eri="df", **TINY), 1e-9)


@pytest.mark.parametrize("xc", ["camb3lyp", "hse06"])
def test_range_separated_exchange_needs_no_tensor_on_the_host(cuda, monkeypatch, xc):
    mean_field = solve(METHYL, "6-31g", "UKS", xc, fitted=True, spin=1)
    expected = quietly(mean_field, backend="cpu", **TINY)
    monkeypatch.setattr("pyscf.df.DF.get_jk", lambda *_, **__: pytest.fail("the host made exchange"))
    assert_fields(quietly(mean_field, backend=cuda, **TINY), expected, 1e-8)


class FittingOnDevice:
    """What gpu4pyscf 1.9's DF object shows of its factors. It is no subclass of PySCF's."""

    def __init__(self, own):
        cupy, nao = pytest.importorskip("cupy"), own.mol.nao
        squares = lib.unpack_tril(own._cderi).reshape(-1, nao * nao)
        p, q = np.divmod(np.arange(nao * nao), nao)
        pairs = np.random.default_rng(0).permutation(
            np.flatnonzero((p // 4 <= q // 4) & (np.abs(squares).max(axis=0) > 1e-14))
        )
        self.mol, self.auxmol, self.auxbasis, self._rsh_parameters = own.mol, own.auxmol, own.auxbasis, (None,) * 3
        self._cderi, self._cderi_idx = [cupy.asarray(squares[:, pairs])], (cupy.asarray(pairs.astype(np.int32)), None)

    def loop(self, blksize, unpack):
        assert not unpack
        return ((None, self._cderi[0][start : start + 50]) for start in range(0, len(self._cderi[0]), 50))


def test_gpu4pyscfs_integrals_are_borrowed(fake_device, monkeypatch):
    fake_device()
    plain = solve(FAR_APART, fitted=True)
    expected, on_device = quietly(plain, backend="cpu", **TINY), plain.copy()
    on_device.with_df = FittingOnDevice(plain.with_df)
    assert_fields(quietly(on_device, backend="cpu", **TINY), expected, 1e-9)
    monkeypatch.setattr(fitted_integrals, "make_integrals", lambda *_: pytest.fail("they were made again"))
    assert_fields(quietly(on_device, backend="cuda", **TINY), expected, 1e-9)


def test_single_precision_gives_what_the_cpus_does(cuda):
    mean_field = solve(basis="6-31g")
    assert_fields(*(quietly(mean_field, backend=name, grid="coarse", **FITTED) for name in (cuda, "cpu")), 2e-5)


def test_a_fit_that_fails_is_an_error(cuda):
    backend = choose_backend(cuda, 0.0)[0]
    with pytest.raises(BackendError, match="a fit failed"), backend.session():
        backend.solve_fit(backend.to_device(np.array([[1.0, 2.0], [2.0, 1.0]])), backend.xp.ones((2, 1)), 0.0)


def test_a_fit_that_fails_stops_the_job_at_the_next_wait(cuda):
    backend = choose_backend(cuda, 0.0)[0]
    went_on = False
    with pytest.raises(BackendError, match="a fit failed"), backend.session():
        solution = backend.solve_fit(backend.to_device(-np.eye(2)), backend.xp.ones((2, 1)), 0.0)
        backend.to_host(solution)
        went_on = True
    assert not went_on


def test_the_driver_is_asked_for_memory_once_and_a_second_job_finds_the_pool_full(fake_device):
    device, mean_field = fake_device(), solve(basis="6-31g")
    for jobs in (1, 2):
        quietly(mean_field, backend="cuda", **FITTED, **TINY)
        assert device.counts["questions about memory"] == jobs and not device.counts["releases"]


def test_auto_leaves_a_small_molecule_on_the_host(fake_device):
    device = fake_device()
    assert quietly(solve(), gpu_hirsh.populations, grid=TINY["grid"]).backend == "cpu" and not device.touched
    caffeine = gto.M(atom=str(MOLECULES / "caffeine.xyz"), basis="6-31g")
    assert choose_backend("auto", 0.0, None, caffeine)[0].name == "cuda"


def test_a_cuda_error_is_named_and_known_for_what_it_leaves(fake_device, monkeypatch):
    fake_device()
    backend, runtime = choose_backend("cuda", 0.0)[0], pytest.importorskip("cupy").cuda.runtime
    with pytest.raises(BackendError, match=r"the GPU failed.*cudaErrorIllegalAddress"), backend.session():
        raise runtime.CUDARuntimeError(700)
    assert not is_spoiled()
    for status, lasts in ((700, True), (2, False)):
        monkeypatch.setattr(runtime, "deviceSynchronize", Mock(side_effect=runtime.CUDARuntimeError(status)))
        assert is_spoiled() == lasts
