"""Small systems on which the terms' errors are measured. A third of them had no part in tuning the estimate."""

from typing import Any

import numpy as np

from bench.common.hard_cases import METHYL
from bench.common.scale import sized
from bench.common.scf_cases import Case
from bench.common.scf_store import geometry

_TRIANGLE = [(np.cos(angle), np.sin(angle), 0) for angle in 2 * np.pi / 3 * np.arange(3)]
_POLES = [(0, 0, 1), (0, 0, -1)]
_SQUARE = [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]
_SHAPES: dict[str, Any] = {
    "diatomic": _POLES[:1],
    "linear": _POLES,
    "bent": [(0.86, 0, 0.51), (-0.86, 0, 0.51)],
    "trigonal": _TRIANGLE,
    "T": _SQUARE[:3],
    "square": _SQUARE,
    "tetrahedral": np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / 3**0.5,
    "bipyramid": _TRIANGLE + _POLES,
    "pyramid": _SQUARE + _POLES[:1],
    "octahedral": _SQUARE + _POLES,
}
_WITH_ECP = ("Zr", "Pd", "Ag", "I", "Xe", "Cs", "W", "Au", "Hg")
_SULFURIC_ACID = (
    "S 0 0 0.16; O 0 1.26 0.82; O 0 -1.26 0.82; O 1.23 0.04 -0.84; O -1.23 -0.04 -0.84; H 1.47 -0.87 -1.09; "
    "H -1.47 0.87 -1.09"
)
_AMMONIUM_CHLORIDE = "N 0 0 0; H 0 0 1.1; H 0.95 0 -0.36; H -0.475 0.823 -0.36; H -0.475 -0.823 -0.36; Cl 0 0 2.85"
_DIBORANE = (
    "B 0 0 0.885; B 0 0 -0.885; H 0.98 0 0; H -0.98 0 0; H 0 1.04 1.46; H 0 -1.04 1.46; H 0 1.04 -1.46; H 0 -1.04 -1.46"
)
_WATER = "O 0 0 0; H 0 0 1.0; H 0.93 0 -0.24"


def _case(atom: str, basis: Any = "def2-svp", method: str = "hf", **keywords: Any) -> Case:
    symbols = {line.split()[0] for line in atom.split(";")}
    if str(basis).startswith("def2"):
        keywords["ecp"] = dict.fromkeys(symbols.intersection(_WITH_ECP), "def2-svp")
    return Case({"atom": atom if ";" in atom else str(geometry(atom)), "basis": basis, **keywords}, method)


def _around(centre: str, shape: str, ligand: str, bond: float) -> str:
    return "; ".join([f"{centre} 0 0 0", *(f"{ligand} {x} {y} {z}" for x, y, z in bond * np.array(_SHAPES[shape]))])


FAMILIES: dict[str, dict[str, Case]] = {
    "hypervalent": {
        "ClO4-": _case(_around("Cl", "tetrahedral", "O", 1.45), charge=-1),
        "SF6": _case(_around("S", "octahedral", "F", 1.56)),
        "PF5": _case(_around("P", "bipyramid", "F", 1.55)),
        "H2SO4": _case(_SULFURIC_ACID),
        "SO4 2-": _case(_around("S", "tetrahedral", "O", 1.49), charge=-2),
        "ClF3": _case(_around("Cl", "T", "F", 1.66), "cc-pvtz"),
        "SO3": _case(_around("S", "trigonal", "O", 1.42), "def2-tzvp"),
        "XeF4": _case(_around("Xe", "square", "F", 1.94)),
        "PO4 3-": _case(_around("P", "tetrahedral", "O", 1.55), "6-31g*", charge=-3),
        "BrF5": _case(_around("Br", "pyramid", "F", 1.74)),
        "SO2, PBE0": _case(_around("S", "bent", "O", 1.43), "def2-tzvp", "pbe0"),
        "IO4-": _case(_around("I", "tetrahedral", "O", 1.77), charge=-1),
    },
    "d block": {
        "TiCl4": _case(_around("Ti", "tetrahedral", "Cl", 2.17)),
        "CrO4 2-": _case(_around("Cr", "tetrahedral", "O", 1.65), charge=-2),
        "ScF3": _case(_around("Sc", "trigonal", "F", 1.85)),
        "WF6": _case(_around("W", "octahedral", "F", 1.83)),
        "ZnCl2": _case(_around("Zn", "linear", "Cl", 2.07), "def2-tzvp"),
        "MnCl2, sextet": _case(_around("Mn", "linear", "Cl", 2.2), spin=5),
        "FeF3, sextet": _case(_around("Fe", "trigonal", "F", 1.76), spin=5),
        "CuBr": _case(_around("Cu", "diatomic", "Br", 2.17), "def2-tzvp"),
        "ZrCl4": _case(_around("Zr", "tetrahedral", "Cl", 2.33)),
        "AuCl": _case(_around("Au", "diatomic", "Cl", 2.2), "def2-tzvp"),
        "AgCl2-, B3LYP": _case(_around("Ag", "linear", "Cl", 2.35), method="b3lyp", charge=-1),
        "HgI2": _case(_around("Hg", "linear", "I", 2.56)),
    },
    "salts": {
        "NaCl": _case("nacl", "def2-tzvp"),
        "LiF": _case("lif", "cc-pvtz"),
        "KBr": _case(_around("K", "diatomic", "Br", 2.82)),
        "MgCl2": _case(_around("Mg", "linear", "Cl", 2.18)),
        "Na2Cl2": _case("Na 1.6 0 0; Na -1.6 0 0; Cl 0 2.0 0; Cl 0 -2.0 0"),
        "CaF2": _case(_around("Ca", "bent", "F", 2.03)),
        "AlCl3": _case(_around("Al", "trigonal", "Cl", 2.07)),
        "CsF": _case(_around("Cs", "diatomic", "F", 2.35)),
        "NH4Cl": _case(_AMMONIUM_CHLORIDE),
        "Li2O": _case(_around("O", "linear", "Li", 1.61), "6-31g*"),
    },
    "diffuse anions": {
        "OH-": _case(_around("O", "diatomic", "H", 0.96), "aug-cc-pvtz", charge=-1),
        "formate": _case("C 0 0 0.31; H 0 0 1.44; O 0 1.13 -0.21; O 0 -1.13 -0.21", "aug-cc-pvdz", charge=-1),
        "NO3-": _case(_around("N", "trigonal", "O", 1.25), "6-31+g*", charge=-1),
        "F- with water": _case(f"{_WATER}; F 0 0 2.45", "aug-cc-pvdz", charge=-1),
        "BH4-": _case(_around("B", "tetrahedral", "H", 1.24), "aug-cc-pvdz", charge=-1),
        "CN-": _case(_around("C", "diatomic", "N", 1.18), "aug-cc-pvtz", charge=-1),
        "SH-, wB97X": _case(_around("S", "diatomic", "H", 1.34), "def2-tzvpd", "wb97x", charge=-1),
        "Cl- with water": _case(f"{_WATER}; Cl 0 0 3.15", "def2-svpd", charge=-1),
        "I3-": _case(_around("I", "linear", "I", 2.95), "def2-svpd", charge=-1),
    },
    "others": {
        "glycine": _case("glycine"),
        "CCl4": _case(_around("C", "tetrahedral", "Cl", 1.77)),
        "urea": _case("urea", "6-31g*"),
        "water dimer": _case("h2o_dimer", "def2-tzvp"),
        "CH3Br": _case(f"{METHYL}; Br 0 0 1.94", "cc-pvdz"),
        "CF4": _case(_around("C", "tetrahedral", "F", 1.32)),
        "NO2": _case("N 0 0 0.32; O 0 1.10 -0.14; O 0 -1.10 -0.14", "def2-tzvp", spin=1),
        "CH3I, all electrons": _case(f"{METHYL}; I 0 0 2.14", "3-21g"),
        "B2H6": _case(_DIBORANE),
        "benzene": _case("benzene", "6-31g"),
        "SiH4": _case(_around("Si", "tetrahedral", "H", 1.48), "cc-pvtz"),
        "P4": _case(_around("P", "tetrahedral", "P", 1.35).partition("; ")[2]),
        "CO2": _case("co2", "cc-pvqz"),
        "formic acid, PBE": _case("hcooh", method="pbe"),
        "O2": _case("o2", "def2-tzvp", spin=2),
        "ethane": _case("c2h6", "sto-3g"),
        "Li2": _case("li2", "cc-pvtz"),
        "methanol, M06-2X": _case("ch3oh", method="m06-2x"),
    },
}
HELD_BACK = {
    "SF4, square": _case(_around("S", "square", "F", 1.63)),
    "ClO3-": _case("Cl 0 0 0.36; O 1.38 0 -0.2; O -0.69 1.2 -0.2; O -0.69 -1.2 -0.2", "6-31g*", charge=-1),
    "SiF5-": _case(_around("Si", "bipyramid", "F", 1.64), "6-31g*", charge=-1),
    "SeO3": _case(_around("Se", "trigonal", "O", 1.61)),
    "XeF2": _case(_around("Xe", "linear", "F", 1.98), "def2-tzvp"),
    "ICl2-": _case(_around("I", "linear", "Cl", 2.55), charge=-1),
    "TiF4": _case(_around("Ti", "tetrahedral", "F", 1.75)),
    "VO4 3-": _case(_around("V", "tetrahedral", "O", 1.72), charge=-3),
    "CuCl2-": _case(_around("Cu", "linear", "Cl", 2.12), charge=-1),
    "ZnBr2": _case(_around("Zn", "linear", "Br", 2.2)),
    "AgF, PBE": _case(_around("Ag", "diatomic", "F", 1.98), "def2-tzvp", "pbe"),
    "HgCl2": _case(_around("Hg", "linear", "Cl", 2.25)),
    "KF": _case(_around("K", "diatomic", "F", 2.17), "def2-tzvp"),
    "LiBr": _case(_around("Li", "diatomic", "Br", 2.17), "6-311g*"),
    "BeF2": _case(_around("Be", "linear", "F", 1.37), "cc-pvtz"),
    "Li2F2": _case("Li 1.13 0 0; Li -1.13 0 0; F 0 1.33 0; F 0 -1.33 0"),
    "CsI": _case(_around("Cs", "diatomic", "I", 3.32)),
    "NH2-": _case("N 0 0 0; H 0.8 0 0.64; H -0.8 0 0.64", "aug-cc-pvtz", charge=-1),
    "N3-": _case(_around("N", "linear", "N", 1.17), "aug-cc-pvdz", charge=-1),
    "FHF-": _case(_around("H", "linear", "F", 1.14), "aug-cc-pvtz", charge=-1),
    "SCN-, B3LYP": _case("C 0 0 0; N 0 0 1.17; S 0 0 -1.66", "6-31+g*", "b3lyp", charge=-1),
    "AlH4-": _case(_around("Al", "tetrahedral", "H", 1.64), "aug-cc-pvdz", charge=-1),
    "Br- with water": _case(f"{_WATER}; Br 0 0 3.35", "def2-svpd", charge=-1),
    "cyclopropane": _case("cyclopropane", "6-31g*"),
    "BCl3": _case(_around("B", "trigonal", "Cl", 1.74)),
    "CS2": _case(_around("C", "linear", "S", 1.55), "cc-pvtz"),
    "GeH4": _case(_around("Ge", "tetrahedral", "H", 1.53)),
    "methyl": _case(METHYL, "cc-pvtz", "pbe0", spin=1),
    "hydrazine": _case("n2h4", "def2-tzvp"),
    "formaldehyde": _case("h2co", "aug-cc-pvdz", "tpss"),
    "ethyne": _case("c2h2", "3-21g"),
}
TERM_CASES = {label: case for family in (*FAMILIES.values(), HELD_BACK) for label, case in family.items()}
TERM_CASES = sized(TERM_CASES, {"H2": _case("h2", "6-31g")})
