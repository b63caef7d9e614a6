"""Correlated wavefunctions on the fitted r-space route, beside the same analysis of their determinant."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyscf import mcscf, mp

from bench.common.measure import AddedMemory, decomposed, largest_difference, print_table
from bench.common.scale import sized
from bench.common.scf_store import converged

FITTED = {"route": "r-space", "eri": "df", "backend": "cpu"}


def pi_space(mean_field: Any) -> Any:
    """The molecule is planar, so its pi orbitals are those that vanish in its plane."""
    atoms = mean_field.mol.atom_coords()
    in_plane = np.abs(mean_field.mol.eval_gto("GTOval", 0.7 * atoms + 0.3 * atoms[::-1]) @ mean_field.mo_coeff).max(
        axis=0
    )
    solver = mcscf.CASSCF(mean_field, 6, 6)
    return solver.run(solver.sort_mo(np.flatnonzero(in_plane < 1e-4)[:6], base=0))


CASES: dict[str, Callable[[Any], Any]] = {
    "glycine/cc-pvtz": lambda mean_field: mp.MP2(mean_field).run(),
    "benzene/cc-pvdz": pi_space,
    "caffeine/def2-svp": lambda mean_field: mp.MP2(mean_field).run(),
}


def rows(cases: list[str], check: bool) -> Iterator[list[str]]:
    for case in cases:
        mean_field = converged(*case.split("/"), fitted=True)
        solver = CASES[case](mean_field)
        turns = 0 if "caffeine" in case else sized(5, 1)
        with AddedMemory() as added:  # its watching takes time from the kernels, so small cases are timed again
            runs = [[decomposed(source, **FITTED) for source in (mean_field, solver)]]
        runs = [[decomposed(source, **FITTED) for source in (mean_field, solver)] for _ in range(turns)] or runs
        result = runs[0][1][0]
        bare, whole = np.median([[seconds for _, seconds in run] for run in runs], axis=0)
        finer = decomposed(solver, grid="fine", max_memory=16000, **FITTED)[0] if check and turns else None
        moved = f"{largest_difference(result, finer, ('e_self_correlation', 'e_int_correlation')):.0e}" if finer else ""
        figures = f"{bare:.1f}", f"{whole:.1f}", f"{whole / bare:.2f}", f"{added.gigabytes:.1f}"
        yield [case, result.settings["method"], *figures, moved]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=sized(list(CASES), list(CASES)[:1]))
    parser.add_argument("--check", action="store_true", help="also see how far the terms move on the fine grid")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    header = ["case", "method", "determinant, s", "correlated, s", "ratio", "added GB", "correlation terms move by"]
    print_table(header, rows(arguments.cases, arguments.check))
