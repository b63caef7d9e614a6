"""SCFs that strain the local one, each in its own way, and their solutions with exact integrals."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyscf import dft, gto, scf

from bench.common.hard_cases import HARD_CASES, METHYL
from bench.common.scale import STORE, sized
from bench.common.scf_store import geometry

_REFERENCE_GRID = 5  # PySCF's level
_FORMAMIDE = "C 0 0.419 0; O 1.2 0.233 0; N -0.938 -0.562 0; H -0.447 1.43 0; H -0.64 -1.526 0; H -1.925 -0.358 0"
_ALLYL = (
    "C 0 0 0.44; C 0 1.23 -0.2; C 0 -1.23 -0.2; H 0 0 1.53; H 0 2.16 0.36; H 0 -2.16 0.36; H 0 1.3 -1.28; "
    "H 0 -1.3 -1.28"
)
_SULFATE = "S 0 0 0; O 0.86 0.86 0.86; O 0.86 -0.86 -0.86; O -0.86 0.86 -0.86; O -0.86 -0.86 0.86"


@dataclass(frozen=True)
class Case:
    molecule: dict[str, Any] = field(repr=False)  # the keywords of gto.M
    method: str = "hf"

    def mean_field(self) -> Any:
        mol = gto.M(verbose=0, max_memory=12000, **self.molecule)
        made = scf.HF(mol) if self.method == "hf" else dft.KS(mol, xc=self.method)
        return made.set(chkfile=None)


def _case(atom: str, basis: Any, method: str = "hf", **keywords: Any) -> Case:
    return Case({"atom": atom if " " in atom else str(geometry(atom)), "basis": basis, **keywords}, method)


def _polyene(carbons: int) -> str:
    places = [(1.23 * n - 0.06 * (n % 2), 0.35 - 0.7 * (n % 2), 0) for n in range(carbons)]
    atoms = [("C", place) for place in places] + [("H", (x, y * 4.1, 0)) for x, y, _ in places]
    atoms += [("H", (places[0][0] - 0.95, -0.17, 0)), ("H", (places[-1][0] + 0.95, 0.17, 0))]
    return "; ".join(f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in atoms)


SCF_CASES = {label: Case(molecule) for label, molecule in HARD_CASES.items()} | sized(
    {
        "water, aug-cc-pVQZ": _case("h2o", "aug-cc-pvqz"),
        "glycine, def2-SVP": _case("glycine", "def2-svp"),
        "CH3SH, def2-SVP": _case(f"{METHYL}; S 0 0 1.82; H -1.33 0 1.98", "def2-svp"),
        "CH3Br, cc-pVDZ": _case(f"{METHYL}; Br 0 0 1.94", "cc-pvdz"),
        "ZnCl2, def2-SVP": _case("Zn 0 0 0; Cl 0 0 2.07; Cl 0 0 -2.07", "def2-svp"),
        "sulfate, aug-cc-pVDZ": _case(_SULFATE, "aug-cc-pvdz", charge=-2),
        "NaCl, def2-TZVP": _case("nacl", "def2-tzvp"),
        "allyl radical, def2-SVP": _case(_ALLYL, "def2-svp", spin=1),
        "C16H18, 6-31G": _case(_polyene(16), "6-31g"),
        "caffeine, 6-31G": _case("caffeine", "6-31g"),
        "ala4, 6-31G": _case("ala4", "6-31g"),
        "formamide, PBE/def2-SVP": _case(_FORMAMIDE, "def2-svp", "pbe"),
        "formamide, r2SCAN/def2-SVP": _case(_FORMAMIDE, "def2-svp", "r2scan"),
        "formamide, wB97X/def2-SVP": _case(_FORMAMIDE, "def2-svp", "wb97x"),
        "water dimer, HSE06/def2-SVP": _case("h2o_dimer", "def2-svp", "hse06"),
        "allyl radical, B3LYP/def2-SVP": _case(_ALLYL, "def2-svp", "b3lyp", spin=1),
        "CH3I with an ECP, M06-2X/def2-SVP": _case(
            f"{METHYL}; I 0 0 2.14", "def2-svp", "m06-2x", ecp={"I": "def2-svp"}
        ),
    },
    {},
)


def exact_solution(label: str, case: Case) -> Any:
    """Return the case solved with exact integrals, and a functional on a fine grid. It is kept on disk."""
    mean_field = case.mean_field()
    if case.method != "hf":
        mean_field.grids.level = _REFERENCE_GRID
    file = STORE / f"exact_scf_{''.join(filter(str.isalnum, label))}.npz"
    if not file.exists():
        mean_field.run(conv_tol=1e-11, max_cycle=100)
        assert mean_field.converged, label
        mean_field._eri = None
        STORE.mkdir(exist_ok=True)
        np.savez(file, **{name: getattr(mean_field, name) for name in ("mo_coeff", "mo_occ", "mo_energy", "e_tot")})
    return mean_field.set(converged=True, **{name: value[()] for name, value in np.load(file).items()})
