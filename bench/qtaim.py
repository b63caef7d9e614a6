"""QTAIM atoms: against AIMAll, on the next finer grids, and their cost beside Hirshfeld-I atoms."""

import argparse
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import decomposed, largest_difference, print_table
from scf_store import BENCH, converged

FITTED = {"route": "r-space", "eri": "df", "backend": "cpu"}
ENERGIES = ("e_self", "e_int", "e_int_fock", "iqa_e_self", "iqa_e_int", "iqa_e_int_fock")


def aimall_rows(folder: Path | None) -> Iterator[list[str]]:
    for name in ("water", "sn2") if folder else ():
        theirs = json.loads((BENCH.parent / "tests" / "data" / "peers" / f"{name}.json").read_text())
        ours = decomposed(folder / f"{name}.wfn", weights="qtaim", xc="b3lyp", xc_split="unscaled", **FITTED)[0]
        classical = ours.iqa_e_int - ours.iqa_e_int_fock
        derived = {
            "atomic_energy": ours.e_additive,
            "classical": classical,
            "half_classical_with_rest": classical.sum(axis=1) / 2,
            "half_exchange_with_rest": ours.iqa_e_int_fock.sum(axis=1) / 2,
        }
        for term in list(theirs)[1:]:
            found = derived[term] if term in derived else getattr(ours, term)
            yield [name, term, f"{np.abs(found - np.array(theirs[term])).max():.2e}"]


def convergence_rows(_: object) -> Iterator[list[str]]:
    for name in ("cyclopropane", "tetrahedrane", "h2o_dimer"):
        mean_field = converged(name, "def2-svp")
        default, fine = (
            decomposed(mean_field, weights="qtaim", grid=grid, pair_grid=grid, **FITTED)[0]
            for grid in ("default", "fine")
        )
        changes = (largest_difference(default, fine, names) for names in (("charges", "sedi"), ENERGIES))
        errors = ((r.e_remainder, r.missing_electrons, np.abs(r.zero_flux_error).max()) for r in (default, fine))
        yield [name, *(f"{value:.0e}" for value in changes), *(f"{a:.0e}, {b:.0e}" for a, b in zip(*errors))]


def speed_rows(folder: Path | None) -> Iterator[list[str]]:
    cases: list[Any] = [("sn2.wfn", folder / "sn2.wfn", {"xc": "b3lyp"})] if folder else []
    for case in ("glycine/def2-tzvp", "caffeine/def2-svp"):
        cases.append((case, converged(*case.split("/"), fitted=True, stored_integrals=False), {}))
    for label, source, keywords in cases:
        runs = [
            [decomposed(source, weights=w, **FITTED, **keywords) for w in ("hirshfeld-i", "qtaim")] for _ in range(3)
        ]
        result, (smooth, sharp) = runs[-1][1][0], np.median([[seconds for _, seconds in run] for run in runs], axis=0)
        heavy = ", ".join(f"{stage} {spent:.1f}" for stage, spent in result.timings.items() if spent > sharp / 15)
        errors = f"{result.e_remainder:.0e}, {result.missing_electrons:.0e}, {np.abs(result.zero_flux_error).max():.0e}"
        yield [label, f"{smooth:.1f}", f"{sharp:.1f}", f"{sharp / smooth:.1f}", heavy, errors]


TABLES = {
    "aimall": (["system", "term", "largest difference"], aimall_rows),
    "convergence": (
        ["molecule", "electrons move", "energies move", "remainders", "missing", "zero flux"],
        convergence_rows,
    ),
    "speed": (
        ["case", "Hirshfeld-I, s", "QTAIM, s", "ratio", "largest stages", "remainder, missing, zero flux"],
        speed_rows,
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES)
    parser.add_argument("--files", type=Path, help="a folder with water.wfn and sn2.wfn; see tests/data/peers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for header, rows in [TABLES[arguments.only]] if arguments.only else TABLES.values():
        print_table(header, rows(arguments.files))
