"""Psi4's half of moments.py:  python psi4_side.py FILE.xyz BASIS"""

import json
import os
import sys
import time
from pathlib import Path

import psi4

psi4.set_num_threads(len(os.sched_getaffinity(0)), quiet=True)
psi4.set_memory("8 GB", quiet=True)
psi4.core.set_output_file("psi4.out")
psi4.geometry("\n".join([*Path(sys.argv[1]).read_text().splitlines()[2:], "no_com", "no_reorient", "symmetry c1"]))
psi4.set_options({"basis": sys.argv[2], "d_convergence": 1e-7})
wavefunction = psi4.energy("hf", return_wfn=True)[1]
start = time.perf_counter()
psi4.oeprop(wavefunction, "MBIS_CHARGES")
found = {"seconds": time.perf_counter() - start}
for name in ("charges", "dipoles", "quadrupoles", "octupoles", "valence_widths"):
    values = wavefunction.variable(f"MBIS {name.upper().replace('_', ' ')}")
    found[name] = getattr(values, "np", values).tolist()
print(json.dumps(found))
