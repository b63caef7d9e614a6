"""The kernels under NVRTC, which needs no device."""

import ctypes
import re
from importlib import metadata

import pytest

from gpu_hirsh.backends.cuda.launch import OPTIONS, kernel_names, kernel_source, precisions
from tests.support.molecules import require


@pytest.fixture(scope="module")
def nvrtc():
    files = [file for package in metadata.distributions() if "nvrtc" in package.name for file in package.files]
    builtins, library = (
        [f for f in files if re.match(rf"{stem}\.so\.", f.name)] for stem in ("libnvrtc-builtins", "libnvrtc")
    )
    require(library, "NVRTC")
    for file in builtins:
        ctypes.CDLL(str(file.locate()), ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(str(library[0].locate()))


@pytest.mark.parametrize(
    "architecture", ["sm_80", *(pytest.param(name, marks=pytest.mark.thorough) for name in ("sm_75", "sm_90"))]
)
@pytest.mark.parametrize(("name", "real"), [(name, real) for name in kernel_names() for real in precisions(name)])
def test_compiles_without_spills(nvrtc, name, real, architecture):
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert not nvrtc.nvrtcCreateProgram(
        ctypes.byref(program), kernel_source(name, real).encode(), b"kernel.cu", 0, None, None
    )
    # CuPy adds -ftz to the options that it is given.
    options = [option.encode() for option in (*OPTIONS, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v")]
    status = nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetProgramLog(program, buffer := ctypes.create_string_buffer(size.value))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    log = buffer.value.decode()
    print(log)
    assert status == 0 and "warning" not in log
    assert f"'{name}' for '{architecture}'" in log
    assert set(re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)) == {"0"}
