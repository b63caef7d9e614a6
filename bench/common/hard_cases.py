"""Small wavefunctions that strain an auxiliary basis or a grid, each in its own way."""

from typing import Any

import numpy as np
from pyscf import gto, scf
from scipy.spatial.transform import Rotation

from bench.common.scale import sized
from bench.common.scf_store import geometry

_CARBONYLS = "; ".join(
    f"{element} {' '.join(str(distance * x / 3**0.5) for x in corner)}"
    for corner in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
    for element, distance in (("C", 1.838), ("O", 2.979))
)
METHYL = "C 0 0 0; H 1.03 0 -0.33; H -0.515 0.892 -0.33; H -0.515 -0.892 -0.33"
_WATER_AND_GHOSTS = (
    "O -1.551 -0.115 0; H -1.934 0.763 0; H -0.600 0.041 0; "
    "ghost-O 1.351 0.111 0; ghost-H 1.680 -0.374 -0.759; ghost-H 1.680 -0.374 0.759"
)
HARD_CASES: dict[str, dict[str, Any]] = {
    "formate, aug-cc-pVTZ": {
        "atom": "C 0 0 0.31; H 0 0 1.44; O 0 1.13 -0.21; O 0 -1.13 -0.21", "basis": "aug-cc-pvtz", "charge": -1,
    },
    "NO2 radical, def2-TZVP": {"atom": "N 0 0 0.32; O 0 1.10 -0.14; O 0 -1.10 -0.14", "basis": "def2-tzvp", "spin": 1},
    "Ni(CO)4, def2-SVP": {"atom": f"Ni 0 0 0; {_CARBONYLS}", "basis": "def2-svp"},
    "high-spin FeCl2, def2-TZVP": {"atom": "Fe 0 0 0; Cl 0 0 2.15; Cl 0 0 -2.15", "basis": "def2-tzvp", "spin": 4},
    "AuCl, def2-TZVP with an ECP": {"atom": "Au 0 0 0; Cl 0 0 2.2", "basis": "def2-tzvp", "ecp": {"Au": "def2-tzvp"}},
    "CH3I, all electrons, 6-311G*": {"atom": f"{METHYL}; I 0 0 2.14", "basis": {"default": "6-311g*", "I": "6-311g"}},
    "water with a ghost water, aug-cc-pVTZ": {"atom": _WATER_AND_GHOSTS, "basis": "aug-cc-pvtz"},
}  # fmt: skip


HARD_CASES = sized(HARD_CASES, {"OH radical, 6-31G": {"atom": "O 0 0 0; H 0 0 0.97", "basis": "6-31g", "spin": 1}})


def solved(**molecule: Any) -> Any:
    mean_field = scf.HF(gto.M(verbose=0, **molecule)).run(conv_tol=1e-10, chkfile=None)
    return mean_field if mean_field.converged else mean_field.newton().run(mean_field.make_rdm1())


def ethane(degrees: float, basis: str = "def2-svp") -> Any:
    """With one methyl group turned rigidly from the staggered form."""
    mol = gto.M(atom=str(geometry("c2h6")))
    positions = mol.atom_coords("angstrom")
    symbols = mol.elements
    first, second = (positions[n] for n, symbol in enumerate(symbols) if symbol == "C")
    turning = np.linalg.norm(positions - first, axis=1) < 1.3
    rotation = Rotation.from_rotvec(np.radians(degrees) * (second - first) / np.linalg.norm(second - first))
    positions[turning] = first + rotation.apply(positions[turning] - first)
    return solved(atom=list(zip(symbols, positions)), basis=sized(basis, "sto-3g"))
