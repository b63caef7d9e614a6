import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import gpu_hirsh
from tests.support.emulator import Emulator
from tests.support.fake_cupy import make_cupy
from tests.support.molecules import require, solve


def pytest_configure():
    # For the workers of `-n`, which share the cores: their idle threads must not spin.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    patterns = [line for line in Path(__file__).with_name("thorough.txt").read_text().splitlines() if line[0] != "#"]
    for item in items:
        if any(re.search(pattern, item.nodeid) for pattern in patterns) and not item.get_closest_marker("gpu"):
            item.add_marker(pytest.mark.thorough)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["GPU_HIRSH_CACHE"] = str(tmp_path_factory.mktemp("free-atoms"))
    with threadpool_limits(1, "blas"):  # on tiny matrices, its threads only get in PySCF's way
        yield


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    require(shutil.which("g++"), "g++")
    return Emulator(tmp_path_factory.mktemp("kernels"))


@pytest.fixture
def fake_device(emulator, monkeypatch):
    """Call it, with the stand-in's options, to put an emulated GPU in place."""

    def install(runner=emulator, **options):
        monkeypatch.setitem(sys.modules, "cupy", make_cupy(runner, **options))
        return sys.modules["cupy"]

    return install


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
