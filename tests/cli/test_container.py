import os
import subprocess

import pytest

from tests.support.molecules import ROOT

VARIABLES = "GPU_HIRSH_CACHE", "CUPY_CACHE_DIR", "MPLCONFIGDIR", "CUDA_CACHE_PATH"


@pytest.mark.parametrize("engine", [{}, {"APPTAINER_CONTAINER": "image.sif"}])
def test_caches_belong_to_the_user_and_outlive_the_container(tmp_path, engine):
    (command := tmp_path / "gpu-hirsh").write_text('#!/bin/sh\nenv; echo "ARGUMENT=$2"\n')
    command.chmod(0o755)
    words = ["sh", ROOT / "container" / "entrypoint.sh", "run", "my $file.xyz"]
    printed = subprocess.check_output(words, cwd=tmp_path, env={"PATH": f"{tmp_path}:{os.defpath}"} | engine, text=True)
    seen, own = dict(line.split("=", 1) for line in printed.splitlines()), tmp_path / f".gpu_hirsh-cache-{os.getuid()}"
    assert seen["ARGUMENT"] == "my $file.xyz" and own.exists() != bool(engine)
    assert all(name not in seen if engine else seen[name].startswith(str(own)) for name in VARIABLES)
