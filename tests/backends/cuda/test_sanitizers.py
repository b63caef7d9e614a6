"""Kernel-level cases on real threads, under ASan with UBSan, and under ThreadSanitizer."""

import shutil

import numpy as np
import pytest

from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.cuda import self_check
from tests.support import operations
from tests.support.emulator import SanitizedEmulator
from tests.support.molecules import require


@pytest.fixture(scope="module", params=["address,undefined", "thread"])
def sanitized(request, tmp_path_factory):
    require(shutil.which("g++"), "g++")
    return SanitizedEmulator(tmp_path_factory.mktemp("sanitized"), request.param)


@pytest.fixture
def backend(sanitized, fake_device, monkeypatch):
    fake_device()
    monkeypatch.setattr("cupy.RawKernel", sanitized.raw_kernel)
    return choose_backend("cuda", 1e-14)[0]


@pytest.mark.parametrize(("natom", "npoint"), [(1, 2), (131, 130)])
def test_stockholder(backend, natom, npoint):
    operations.check_stockholder(backend, natom, npoint)


@pytest.mark.parametrize("arguments", [(1, 1), (33, 131, True), (2, 40, False, 90.0)])
def test_grid_stage(backend, arguments):
    operations.check_grid_stage(backend, *arguments)


@pytest.mark.parametrize(("count", "shells"), [(1, [[3, [0.9, 1.0]]]), (33, operations.GENERAL)])
def test_digest(backend, count, shells):
    operations.check_exact_pairs(backend, count, shells, cart=True)


def test_digest_of_an_empty_block(backend):
    put = backend.to_device
    sums = {name: put(np.zeros((2, 2, 3))) for name in ("coulomb", "exchange")}
    blocks = put(np.array([[0, 0, 0, 0, 0, 0, 2, 2, 2], [0, 0, 0, 0, 0, 2, 2, 2, 0]]))
    arrays = {"integrals": put(np.empty(0)), "blocks": blocks, "density": put(np.ones((2, 2, 3)))}
    backend.kernels["digest_integrals"]((2, 1), 256, **arrays, **sums, width=4)
    assert not any(backend.to_host(array).any() for array in sums.values())


@pytest.mark.parametrize("arguments", [(1, 2, [1]), (33, 135, [34, 1])])
def test_pair_sums(backend, arguments):
    operations.check_pair_sums(backend, *arguments)


def test_the_self_checks_cases(backend):
    """They reach every kernel, those of the fitted r-space route and of QTAIM among them."""
    assert not self_check._faults(backend)


@pytest.mark.thorough
def test_the_sanitizers_do_catch_faults(sanitized):
    source = 'extern "C" __global__ void faulty(double *a) { a[0] += 1; a[threadIdx.x + 1] = 2; }'
    path = sanitized.build(source, "faulty")
    racy = any("thread" in flag and "sanitize" in flag for flag in sanitized.flags)
    with pytest.raises(AssertionError, match="data race" if racy else "heap-buffer-overflow"):
        sanitized.run(path, (1, 1, 32), [np.zeros(33 if racy else 32)])
