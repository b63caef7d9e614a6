"""Charges with an ECP, less those with all electrons in a comparable basis. A ! marks a warning that names the ECP."""

import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any

from pyscf import gto, scf

import gpu_hirsh
from bench.common.measure import print_table
from bench.common.scale import sized

WEIGHTS = sized(["mbis", "tfvc", "qtaim"], ["tfvc"])
CORNERS: dict[int, list[Any]] = {
    1: [(0, 0, 1)],
    2: [(0, 0, 1), (0, 0, -1)],
    3: [(1, 0, 0), (-0.5, 0.866, 0), (-0.5, -0.866, 0)],
    4: [[x / 3**0.5 for x in corner] for corner in ((1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1))],
    6: [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)],
}
LARGE_CORES = (
    "Na Cl 1 2.36", "Al F 1 1.65", "Si O 1 1.51", "C O 1 1.13", "Mg O 1 1.75", "Mg Cl 2 2.18", "Si H 4 1.48",
    "Si F 4 1.56", "Al Cl 3 2.06", "S F 6 1.56", "Ge H 4 1.53", "Ga F 3 1.72", "Ge Cl 4 2.11", "Br F 1 1.76",
)  # fmt: skip


def star(text: str) -> list[Any]:
    """From the centre, the ligand, their number and their distance."""
    centre, ligand, count, length = text.split()
    return [(centre, (0, 0, 0)), *((ligand, [float(length) * x for x in arm]) for arm in CORNERS[int(count)])]


def differences(whole: Any, valence: Any) -> Iterator[str]:
    for weights in WEIGHTS:
        expected, found = (gpu_hirsh.populations(each, weights=weights) for each in (whole, valence))
        flux = "" if found.zero_flux_error is None else f" (L {abs(found.zero_flux_error).max():.0e})"
        mark = "!" if any("ECP" in warning for warning in found.warnings) else ""
        yield f"{found.charges[0] - expected.charges[0]:+.3f}{mark}{flux}"


def solved(atom: Any, basis: Any, ecp: Any = None, *, x2c: bool = False) -> Any:
    mean_field = scf.RHF(gto.M(atom=atom, basis=basis, ecp=ecp, verbose=0))
    return (mean_field.sfx2c1e() if x2c else mean_field).run()


def small_core_rows() -> Iterator[list[str]]:
    import basis_set_exchange  # for x2c-TZVPall, the all-electron partner of def2-TZVP

    iodide = "I 0 0 2.14; C 0 0 0; H 1.03 0 -0.33; H -0.515 0.892 -0.33; H -0.515 -0.892 -0.33"
    for heavy, atom in (("I", iodide), ("Ag", star("Ag Cl 1 2.28")), ("Sn", star("Sn H 4 1.71"))):
        own = gto.parse(basis_set_exchange.get_basis("x2c-tzvpall", elements=[heavy], fmt="nwchem"), heavy)
        whole = solved(atom, {"default": "def2-tzvp", heavy: own}, x2c=True)
        yield [heavy, "def2", *differences(whole, solved(atom, "def2-tzvp", {heavy: "def2-tzvp"}))]


def large_core_rows() -> Iterator[list[str]]:
    for text in sized(list(LARGE_CORES), ["C O 1 1.13"]):
        atom = star(text)
        small = "3-21g" if text[:2] in ("Ge", "Ga", "Br") else "6-31g"
        for ecp, whole, valence in (("lanl2dz", small, "lanl2dz"), ("ccecp", "cc-pvdz", "ccecp-cc-pvdz")):
            yield [text, ecp, *differences(solved(atom, whole), solved(atom, valence, ecp))]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["molecule", "ECP", *WEIGHTS], chain(sized(small_core_rows(), iter(())), large_core_rows()))
