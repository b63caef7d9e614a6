"""One Hartree-Fock build of the local SCF, beside PySCF's direct, fitted and SGX builds and Psi4's COSX.

    python -m bench.peers.fock_builds [--molecule ala10] [--basis 6-31g]

All but Psi4 take the same orbitals, those of a converged local SCF. Psi4 comes from conda-forge, into bench/out.
"""

import argparse
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto, scf, sgx

from bench.common.measure import print_table, timed
from bench.common.scale import IS_TINY, OUT, sized
from bench.common.scf_store import geometry
from bench.common.versions import psi4_python
from gpu_hirsh.scf.local.cycles import Cycles
from gpu_hirsh.scf.local.driver import Driver
from gpu_hirsh.scf.local.system import System
from gpu_hirsh.scf.state.solvers import Watcher


def rows(name: str, basis: str) -> Iterator[list[str]]:
    mol = gto.M(atom=str(geometry(name)), basis=basis, verbose=0, max_memory=16000)
    cycles, setup = timed(Cycles, System(scf.RHF(mol)))
    solution = Driver(cycles, Watcher()).run(None)
    assert solution is not None
    direct = scf.RHF(mol).set(max_memory=1)  # or it would store the integrals
    density = direct.make_rdm1(solution.coefficients, solution.occupations)
    core = direct.get_hcore()
    potential, direct_seconds = timed(direct.get_veff, mol, density)
    exact = direct.energy_tot(density, core, potential)

    def line(label: str, before: float, seconds: float, energy: float) -> list[str]:
        return [label, f"{before:.1f}", f"{seconds:.1f}", f"{1e6 * (energy - exact):.0f}"]

    def of_pyscf(label: str, solver: Any) -> list[str]:
        before = timed(solver.build().with_df.build)[1]
        potential, seconds = timed(solver.get_veff, mol, density)
        return line(label, before, seconds, direct.energy_tot(density, core, np.asarray(potential)))

    rough_seconds = timed(cycles.advance, [solution.coefficients[:, solution.occupations > 0]])[1]
    yield ["ours, rough", f"{setup:.1f}", f"{rough_seconds:.1f}", ""]
    seconds = timed(cycles.refine)[1]
    yield line("ours, precise", setup, seconds, cycles.last.energy)
    yield line("PySCF, direct", 0.0, direct_seconds, exact)
    yield of_pyscf("PySCF, fitted", scf.RHF(mol).density_fit())
    yield of_pyscf("PySCF, SGX", sgx.sgx_fit(scf.RHF(mol)))
    if not IS_TINY:
        words: list[Any] = [
            psi4_python(),
            Path(__file__).with_name("psi4_cosx_side.py"),
            geometry(name).resolve(),
            basis,
        ]
        builds = json.loads(subprocess.check_output(words, text=True, cwd=OUT).splitlines()[-1])
        yield ["Psi4, COSX on its coarser grid", "", f"{builds[-1]:.1f}", ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--molecule", default=sized("ala10", "h2o"))
    parser.add_argument("--basis", default="6-31g")
    given = parser.parse_args()
    header = ["build", "made once, s", "one build, s", "the energy's error, millionths of a hartree"]
    print_table(header, rows(given.molecule, given.basis))
