import subprocess
import sys

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.backends import choose_backend
from gpu_hirsh.backends.cuda import integral_stream
from gpu_hirsh.backends.cuda.backend import CudaBackend
from gpu_hirsh.backends.plain import NumpyBackend
from gpu_hirsh.cli import main
from gpu_hirsh.errors import BackendError, MemoryLimitError
from tests.support import operations
from tests.support.molecules import SKEWED_WATER, TINY, assert_fields, quietly, solve


def test_importing_the_package_leaves_the_extras_alone():
    code = "import sys, gpu_hirsh.cli; print({'cupy', 'gpu4pyscf', 'dask', 'iodata', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_stand_in_is_strict(fake_device):
    cupy = fake_device()
    device, host = cupy.zeros(3), np.zeros(3)
    for mixed in (
        lambda: device + host,
        lambda: host @ device,
        lambda: np.asarray(device),
        lambda: cupy.exp(host),
    ):
        with pytest.raises(TypeError):
            mixed()


def test_launches_are_checked_against_the_signature(cuda):
    backend = choose_backend(cuda, 0.0)[0]
    xp, kernel = backend.xp, backend.kernels["density_fields"]
    good = {"phi": xp.zeros((1, 2, 8)), "fields": xp.zeros((1, 8)), "first": 0}
    for change, complaint in (
        ({"phi": np.zeros((1, 2, 8))}, "device array"),
        ({"phi": xp.zeros((1, 2, 8), np.float32)}, "float64"),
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


def test_a_sweep_brings_back_only_numbers_for_each_atom(fake_device):
    cupy = fake_device()
    result = quietly(solve(), gpu_hirsh.populations, backend="cuda", grid=TINY["grid"])
    assert cupy.state.downloads.count(2 * 3) >= result.sweeps > 3
    assert max(cupy.state.downloads) < 24 * 86


@pytest.mark.parametrize("keywords", [{}, {"eri": "df"}])
@pytest.mark.parametrize("claims_free", [None, 2**31])
def test_little_memory_means_smaller_tiles(fake_device, keywords, claims_free):
    mean_field, cupy = solve(SKEWED_WATER), fake_device(memory=2_500_000, claims_free=claims_free)
    found = quietly(mean_field, backend="cuda", **TINY, **keywords)
    assert bool(cupy.state.refusals) == bool(claims_free)
    assert_fields(found, quietly(mean_field, backend="numpy", **TINY, **keywords), 1e-9)


def test_too_little_memory_is_a_clear_error(fake_device):
    fake_device(memory=50_000)
    with pytest.raises(MemoryLimitError, match="GPU is out of memory"):
        gpu_hirsh.decompose(solve(), backend="cuda", **TINY)


def test_the_device_can_be_chosen(fake_device):
    cupy = fake_device(devices=2)
    assert quietly(solve(), gpu_hirsh.populations, device=1, grid=TINY["grid"]).backend == "cuda"
    assert {device for _, device in cupy.state.launches} == {1} and cupy.state.device == 0
    with pytest.raises(BackendError, match="no GPU 2"):
        gpu_hirsh.decompose(solve(), device=2)


def test_no_quiet_fall_back(fake_device, monkeypatch, capsys):
    fake_device(devices=0)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert choose_backend("auto", 0.0)[0].name == "cpu"
    with pytest.raises(BackendError, match="CUDA_VISIBLE_DEVICES"):
        gpu_hirsh.decompose(solve(), backend="cuda")
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert main(["info"]) == 0
    assert "CuPy is not installed. Install the 'cuda12'" in capsys.readouterr().out


def test_info_lists_the_device(cuda, capsys):
    assert main(["info"]) == 0
    shown = capsys.readouterr().out
    assert "GPU 0" in shown and "CUDA driver" in shown and "backend auto     cuda (" in shown
