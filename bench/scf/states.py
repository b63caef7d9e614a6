"""Whether the states that we hand on are stable, by the lowest eigenvalue of their whole orbital Hessian.

python -m bench.scf.states
"""

import warnings

import numpy as np

from bench.common.measure import print_table
from bench.common.scale import sized
from gpu_hirsh.inputs.structures.frame import Frame
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.scf.sources import prepare_source
from gpu_hirsh.scf.state.orbitals import Orbitals
from gpu_hirsh.settings.keywords import Settings

# Two elements, their distance in angstrom, and the unpaired electrons.
DIATOMICS = sized(
    (
        "C C 1.243 0", "B B 1.59 0", "B B 1.59 2", "B N 1.28 0", "N N 1.45 0", "N N 1.6 0", "N N 2.5 0", "O O 1.21 0",
        "O O 1.21 2", "O O 1.6 2", "F F 2.0 0", "C O 1.9 0", "C N 1.17 1", "C H 1.12 1", "N O 1.15 1", "N O 1.6 1",
        "Li F 4.0 0", "Li F 8.0 0", "H F 3.0 0", "Be O 1.33 0", "Be O 2.2 0", "Mg O 1.75 0", "Si C 1.72 0",
        "Be Be 2.45 0", "Li Li 5.0 0", "Ni H 1.46 1", "Sc H 1.78 0", "Ti H 1.78 3", "Fe H 1.6 3",
    ),
    ("C C 1.243 0",),
)  # fmt: skip


def row(diatomic: str, method: str) -> list[str]:
    first, second, length, spin = diatomic.split()
    frame = Frame("", ((first, (0.0, 0.0, 0.0)), (second, (0.0, 0.0, float(length)))))
    options = ScfOptions("6-31g", spin=int(spin), cache=False)
    solved = prepare_source(frame, options, Settings(xc=method), energies=False).source
    _, product, diagonal = solved.newton().gen_g_hop(solved.mo_coeff, solved.mo_occ, with_symmetry=False)
    lowest = np.linalg.eigvalsh([product(unit) for unit in np.eye(len(diagonal))])[0]
    return [diatomic, method, f"{solved.e_tot:.6f}", f"{Orbitals.of(solved).gap:.3f}", f"{lowest:.1e}"]


def main() -> None:
    warnings.simplefilter("ignore")
    cases = [(each, method) for each in DIATOMICS for method in ("hf", "uhf") if method == "hf" or each.endswith("0")]
    print_table(
        ["atoms, length and spin", "method", "energy", "gap", "lowest eigenvalue"], (row(*case) for case in cases)
    )


if __name__ == "__main__":
    main()
