import subprocess
import sys

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.backends import choose
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.cuda import backend as cuda_backend
from gpu_hirsh.backends.cuda import device as cuda_device
from gpu_hirsh.backends.cuda import integral_stream, transfer
from gpu_hirsh.backends.cuda.backend import CudaBackend
from gpu_hirsh.backends.cuda.launch import kernel_names
from gpu_hirsh.backends.plain.backend import NumpyBackend
from gpu_hirsh.cli import main
from gpu_hirsh.errors import BackendError, MemoryLimitError
from tests.support import operations
from tests.support.molecules import SKEWED_WATER, TINY, assert_fields, quietly, solve


def test_importing_the_package_leaves_the_extras_alone():
    code = "import sys, gpu_hirsh.cli; print({'cupy', 'gpu4pyscf', 'dask', 'iodata', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_launches_are_checked_against_the_signature(cuda):
    backend = choose_backend(cuda, 0.0)[0]
    xp, kernel = backend.xp, backend.kernels["density_fields"]
    good = {"phi": xp.zeros((1, 2, 8)), "fields": xp.zeros((1, 8)), "first": 0}
    for change, complaint in (
        ({"phi": np.zeros((1, 2, 8))}, "device array"),
        ({"fields": xp.zeros((1, 8), np.float32)}, "float64"),
        ({"phi": xp.zeros((1, 2, 16))[:, :, ::2]}, "contiguous"),
        ({"phi": xp.zeros((2, 8))}, "shape"),
        ({"npoint": 9}, "shape"),
        ({"first": 0.5}, "does not fit"),
        ({"typo": 1}, "unknown"),
    ):
        with pytest.raises(TypeError, match=complaint):
            kernel((1, 1), 128, **(good | change))


@pytest.mark.parametrize("native_host", [True, False])
def test_many_small_buffers_alternate_safely(cuda, monkeypatch, native_host):
    monkeypatch.setattr(integral_stream, "MOST_BUFFER_BYTES", 1)
    host = choose_backend("cpu", 1e-14)[0] if native_host else NumpyBackend(1e-14)
    operations.check_exact_pairs(CudaBackend(host, None), 3, operations.UP_TO_H[:4])


@pytest.mark.parametrize("late", ["side", "default"])
def test_streams_wait_for_each_other(fake_device, monkeypatch, late):
    device = fake_device(late=late)
    monkeypatch.setattr(transfer, "MOST_BUFFER_BYTES", 2**12)
    monkeypatch.setattr(cuda_backend, "_LARGE_UPLOAD", 0)
    backend, arrays = choose_backend("cuda", 1e-14)[0], np.random.default_rng(0).random((3, 7, 1500))[:, :, ::2]
    with backend.session():
        total = sum(backend.to_device(array) * 2 for array in arrays)
        np.testing.assert_allclose(backend.to_host(total), 2 * arrays.sum(axis=0), rtol=1e-14)
        assert device.counts["bytes up, beside the work"] == arrays.nbytes
        monkeypatch.setattr(integral_stream, "MOST_BUFFER_BYTES", 1)
        operations.check_exact_pairs(backend, 3, operations.UP_TO_H[:3])


def test_the_mock_shows_a_missing_wait(fake_device):
    fake_device()
    cupy = pytest.importorskip("cupy")
    pinned, target = np.frombuffer(cupy.cuda.alloc_pinned_memory(8), float, 1), cupy.zeros(1)
    pinned[0] = 1
    target.set(pinned, stream := cupy.cuda.Stream(non_blocking=True))
    before = float(target[0])
    stream.synchronize()
    assert (before, float(target[0])) == (0, 1)


def test_a_sweep_brings_back_only_numbers_for_each_atom(fake_device):
    device = fake_device()
    result = quietly(solve(), gpu_hirsh.populations, backend="cuda", grid=TINY["grid"])
    assert device.downloads.count(8 * 2 * 3) >= result.sweeps > 3


@pytest.mark.parametrize("keywords", [{}, {"eri": "df"}, {"eri": "df", "route": "r-space"}], ids=str)
@pytest.mark.parametrize("claims_free", [None, 2**31])
def test_little_memory_means_smaller_tiles(fake_device, keywords, claims_free):
    mean_field, device = solve(SKEWED_WATER), fake_device(memory=5_000_000, claims_free=claims_free)
    found = quietly(mean_field, backend="cuda", **TINY, **keywords)
    assert device.counts["refusals"] or not claims_free
    reference, tolerance = ("cpu", 1e-5) if "route" in keywords else ("numpy", 1e-9)  # numpy keeps to one grid
    assert_fields(found, quietly(mean_field, backend=reference, **TINY, **keywords), tolerance)


def test_tiles_shrink_under_gpu4pyscfs_allocator(fake_device):
    device, cupy = fake_device(memory=5_000_000, claims_free=2**31), pytest.importorskip("cupy")
    with cupy.cuda.using_allocator(lambda size: cupy.cuda.MemoryPointer(cupy.cuda.Memory(size), 0)):
        assert quietly(solve(), backend="cuda", **TINY).backend == "cuda" and device.counts["refusals"]


def test_too_little_memory_is_a_clear_error(fake_device):
    fake_device(memory=50_000)
    with pytest.raises(MemoryLimitError, match="GPU is out of memory"):
        gpu_hirsh.decompose(solve(), backend="cuda", **TINY)


def test_pinned_memory_is_counted_and_released_and_tiles_follow_the_device(fake_device):
    device, backend = fake_device(memory=80 * 2**30), choose_backend("cuda", 0.0)[0]
    backend.memory = 400e6
    with backend.session():
        for size in (1, 3, 5, 9):
            backend.to_device(np.zeros(size * 2**20))
        assert backend.block_memory(backend.memory) > 60e9
    assert device.counts["pinned peak"] < backend.pinned_memory and sum(map(len, device.pinned.values())) < 2**12


def test_the_device_can_be_chosen(fake_device):
    device = fake_device(devices=2)
    assert quietly(solve(), gpu_hirsh.populations, device=1, grid=TINY["grid"]).backend == "cuda"
    assert device.touched == {1} and device.current == 0
    with pytest.raises(BackendError, match="no GPU 2"):
        gpu_hirsh.decompose(solve(), device=2)


def test_no_quiet_fall_back(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(cuda_device, "DEVICE_NODES", str(tmp_path / "nvidia[0-9]*"))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    assert choose_backend("auto", 0.0)[1] is None
    (tmp_path / "nvidia0").touch()
    monkeypatch.setattr(choose, "_WORTH_A_GPU", 0)
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="there is a GPU, but the cpu back end.*CuPy is not installed"):
        gpu_hirsh.populations(solve(), grid="coarse")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert choose_backend("auto", 0.0)[1] is None
    with pytest.raises(BackendError, match="not installed"):
        gpu_hirsh.decompose(solve(), backend="cuda")
    assert main(["info"]) == 0
    assert "CuPy is not installed. Install the 'cuda12'" in capsys.readouterr().out


def test_the_self_check_passes(cuda, capsys):
    assert main(["info", "--check"]) == 0 and "every kernel agrees" in capsys.readouterr().out


def test_the_self_check_reaches_every_kernel_and_is_remembered(fake_device, monkeypatch, tmp_path, capsys):
    device = fake_device(checked=True)
    monkeypatch.setenv("GPU_HIRSH_CACHE", str(tmp_path))
    for _ in range(2):
        choose_backend("cuda", 1e-12)
        assert set(kernel_names()) <= set(device.launches) and device.launches["cells"] == 1
    device.driver, device.skips = 13000, lambda name: name == "stockholder"  # a new driver, with a fault
    with pytest.raises(BackendError, match=r"stockholder differs by.*report.*mock, sm_80.*driver 13000.*CuPy 14"):
        choose_backend("cuda", 1e-12)
    device.skips = lambda name: False
    assert "stockholder differs" in choose_backend("auto", 1e-12)[1]
    assert main(["info", "--check"]) == 0 and choose_backend("auto", 1e-12)[0].name == "cuda"


def test_info_lists_the_device(cuda, capsys):
    assert main(["info"]) == 0
    shown = capsys.readouterr().out
    assert "GPU 0" in shown and "CUDA driver" in shown and "backend auto     cuda (" in shown
