import gc
import os
import re
import shutil
import signal
import threading

import pytest
from threadpoolctl import threadpool_limits

import gpu_hirsh
from gpu_hirsh.backends.cuda import self_check
from tests.support import mock_gpu
from tests.support.molecules import ROOT, require, solve


def _asks_for_gpu(config):
    return bool(re.match(r"\s*gpu\b", config.getoption("markexpr")))


def pytest_configure(config):
    # For the workers of `-n`, which share the cores: their idle threads must not spin.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if threading.current_thread() is threading.main_thread():  # a shell's background job starts deaf to Ctrl-C
        signal.signal(signal.SIGINT, signal.default_int_handler)
    config.mock_device = None
    if not _asks_for_gpu(config):
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
        if mock_gpu.is_available():
            config.mock_device = mock_gpu.install(ROOT / "build" / "mock_gpu")


def _is_thorough(item, case_ids):
    """Beyond those marked so: every test on the mock GPU, and the cases that a test's own mark sets apart."""
    if "fake_device" in item.fixturenames or "emulated" in item.name:
        return True
    for name, when_listed in (("thorough_cases", True), ("quick_cases", False)):
        mark = item.get_closest_marker(name)
        if mark:
            assert set(mark.args) <= case_ids, f"{item.nodeid}: {name} names a case that it lacks"
            return (item.callspec.id in mark.args) == when_listed
    return False


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    made = yield
    items = [item for item in made if isinstance(item, pytest.Function)] if isinstance(made, list) else []
    case_ids = {item.callspec.id for item in items if hasattr(item, "callspec")}
    for item in items:
        if _is_thorough(item, case_ids):
            item.add_marker(pytest.mark.thorough)
    return made


def pytest_collection_modifyitems(config, items):
    """A test on a real GPU may be thorough too, but only -m gpu selects it."""
    if not _asks_for_gpu(config):
        items[:] = [item for item in items if not item.get_closest_marker("gpu")]


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["GPU_HIRSH_CACHE"] = str(tmp_path_factory.mktemp("free-atoms"))
    os.environ["GPU_HIRSH_SCF_CACHE_MB"] = "0"  # or a test would depend on the speed of those before it
    with threadpool_limits(1, "blas"):  # on tiny matrices, its threads only get in PySCF's way
        yield


@pytest.fixture
def fake_device(request, monkeypatch):
    """Call it, with the options of `Device.configure`, to put a mock GPU under CuPy. It returns that device."""
    device = request.config.mock_device
    require(device and shutil.which("g++"), "the extra mock-gpu, and g++")

    check = self_check.require_sound

    def plug_in(checked=False, **options):
        gc.collect()
        pytest.importorskip("cupy").get_default_memory_pool().free_all_blocks()
        device.configure(**options)
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
        if not checked:
            monkeypatch.setattr(
                self_check,
                "require_sound",
                lambda backend, again=False: check(backend, again=True) if again else backend,
            )
        return device

    yield plug_in
    faults = device.faults
    plug_in(devices=0)
    assert not faults, faults[0]


def _provide(request):
    if request.param == "emulated":
        request.getfixturevalue("fake_device")()
    return "cuda" if request.param in ("emulated", "gpu") else request.param


@pytest.fixture(params=["emulated", pytest.param("gpu", marks=pytest.mark.gpu)])
def cuda(request):
    return _provide(request)


@pytest.fixture(params=["cpu", "emulated", pytest.param("gpu", marks=pytest.mark.gpu)])
def tuned(request):
    """Each back end that is held against numpy."""
    return _provide(request)


@pytest.fixture(scope="session")
def water():
    return gpu_hirsh.decompose(solve(), backend="cpu")
