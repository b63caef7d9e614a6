"""The error of the default fitting basis against exact integrals, for the hydride of each element in each basis.

python -m bench.scf.fitting [BASIS ...]
"""

import sys
from contextlib import suppress

from pyscf import df, gto, scf
from pyscf.data.elements import ELEMENTS

from bench.common.scale import IS_TINY
from gpu_hirsh.atoms.fitting import default_fitting_basis
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.connectivity import covalent_radii
from gpu_hirsh.inputs.structures.frame import Frame
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.support.units import PER_HARTREE

BASES = (
    "def2-svp", "sto-3g", "3-21g", "6-31g", "6-31g*", "6-311+g**", "cc-pvdz", "lanl2dz", "cc-pvdz-pp", "stuttgart-rsc",
    "sbkjc", "dzp", "def2-tzvp", "aug-cc-pvdz", "def2-mtzvpp", "cc-pvtz",
)  # fmt: skip
CYCLES = 8  # the error is that of one density under both kinds of integrals, so it need not be converged


def hydride(element: str, basis: str) -> gto.Mole | None:
    """Return the element with one hydrogen atom, or None if the basis lacks it."""
    length = float(covalent_radii([element, "H"]).sum())
    frame = Frame("", ((element, (0.0, 0.0, 0.0)), ("H", (0.0, 0.0, length))))
    for_hydrogen = "cc-pvdz" if basis in ("cc-pvdz-pp", "stuttgart-rsc") else basis
    for spin in (0, 1):
        with suppress(InputError):
            return build_molecule(frame, ScfOptions({"H": for_hydrogen, "default": basis}, spin=spin), Settings())
    return None


def errors(mol: gto.Mole) -> tuple[float, float]:
    """Return the error of the energy in kcal/mol with our default fitting basis, and with PySCF's."""
    exact = scf.UHF(mol).run(max_cycle=CYCLES, level_shift=0.5, chkfile=None)
    density = exact.make_rdm1()
    energy = exact.energy_tot(density)
    ours, theirs = default_fitting_basis(mol), df.make_auxbasis(mol)
    fitted = [scf.UHF(mol).density_fit(each).energy_tot(density) for each in [ours, theirs][: 1 + (ours != theirs)]]
    return (fitted[0] - energy) * PER_HARTREE["kcal/mol"], (fitted[-1] - energy) * PER_HARTREE["kcal/mol"]


def main() -> None:
    print("basis, elements, the worst error of a hydride in kcal/mol: ours, PySCF's")
    for basis in sys.argv[1:] or BASES[: 1 if IS_TINY else None]:
        molecules = {element: hydride(element, basis) for element in ELEMENTS[1 : 4 if IS_TINY else 87]}
        table = {element: errors(mol) for element, mol in molecules.items() if mol}
        worst = [max((abs(row[column]), element) for element, row in table.items()) for column in (0, 1)]
        above = [f"{element} {row[0]:+.2f}" for element, row in table.items() if abs(row[0]) > 1]
        print(
            f"{basis:14} {len(table):3}", *(f"{size:10.2f} {element:2}" for size, element in worst), *above, flush=True
        )


if __name__ == "__main__":
    main()
