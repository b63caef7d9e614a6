"""Psi4's half of fock_builds.py:  python psi4_cosx_side.py FILE.xyz BASIS

Two cycles of its SCF, with a direct fitted Coulomb matrix and exchange by COSX on its first, coarser grid.
"""

import json
import os
import sys
import time
from pathlib import Path

import psi4

psi4.set_num_threads(len(os.sched_getaffinity(0)), quiet=True)
psi4.set_memory("8 GB", quiet=True)
psi4.core.set_output_file("psi4.out")
psi4.geometry("\n".join([*Path(sys.argv[1]).read_text().splitlines()[2:], "symmetry c1"]))
options = {"scf_type": "dfdirj+cosx", "df_scf_guess": False, "maxiter": 2, "fail_on_maxiter": False}
psi4.set_options({"basis": sys.argv[2], "cosx_maxiter_final": 0, **options})
seconds: list[float] = []
build = psi4.core.RHF.form_G


def timed_build(wavefunction: object) -> None:
    start = time.perf_counter()
    build(wavefunction)
    seconds.append(time.perf_counter() - start)


psi4.core.RHF.form_G = timed_build
psi4.energy("hf")
print(json.dumps(seconds))
