import pytest

from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.cpu import native


@pytest.fixture(params=[*native.INSTRUCTION_SETS, "emulated", pytest.param("gpu", marks=pytest.mark.gpu)])
def backend(request, monkeypatch):
    if request.param == "emulated":
        request.getfixturevalue("fake_device")()
    elif request.param != "gpu":
        if native.INSTRUCTION_SETS[request.param] > native.load_kernels().lanes:
            pytest.skip("this processor lacks the instruction set")
        monkeypatch.setenv("GPU_HIRSH_SIMD", request.param)
    return choose_backend("cpu" if request.param in native.INSTRUCTION_SETS else "cuda", 1e-14)[0]
