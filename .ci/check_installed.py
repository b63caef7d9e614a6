"""Runs the main job of an installed package, away from any clone. It fails unless native kernels share all cores."""

import os
import platform
import sys
import tempfile
import time
from pathlib import Path

from pyscf import gto, lib

import gpu_hirsh

BENZENE = """
C 0 1.39 0; C 1.204 0.695 0; C 1.204 -0.695 0; C 0 -1.39 0; C -1.204 -0.695 0; C -1.204 0.695 0
H 0 2.47 0; H 2.139 1.235 0; H 2.139 -1.235 0; H 0 -2.47 0; H -2.139 -1.235 0; H -2.139 1.235 0
"""
HAS_OPENMP = sys.platform == "linux"  # Apple's compiler lacks it

with tempfile.TemporaryDirectory() as folder:
    os.environ["GPU_HIRSH_CACHE"] = folder
    os.environ["GPU_HIRSH_SCF_CACHE_MB"] = "0"
    mol = gto.M(atom=BENZENE, basis="def2-svp", verbose=0)
    ours = gpu_hirsh.analyse(mol, scf="local", backend="cpu")
    ours.save_html(Path(folder) / "benzene.html")
    theirs = mol.RHF().run()  # PySCF's threads after ours, and then ours again
    began, busy = time.perf_counter(), time.process_time()
    again = gpu_hirsh.analyse(theirs, backend="cpu")
    cores_in_use = (time.process_time() - busy) / (time.perf_counter() - began)

assert "site-packages" in gpu_hirsh.__file__, gpu_hirsh.__file__
assert abs(ours.e_total - theirs.e_tot) < 5e-4 and abs(ours.e_int - again.e_int).max() < 2e-4
assert not HAS_OPENMP or f"{lib.num_threads()} thread" in ours.hardware, ours.hardware
print(f"gpu_hirsh {gpu_hirsh.__version__} on Python {platform.python_version()}: {ours.hardware}", end=", ")
print(f"of which {cores_in_use:.1f} were busy")
