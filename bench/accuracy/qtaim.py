"""QTAIM atoms: against AIMAll, on the next finer grids, their cost, and that of the critical points."""

import argparse
import json
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.large_cases import protein, small_case, waters
from bench.common.measure import decomposed, largest_difference, print_table, timed
from bench.common.one_run import restored
from bench.common.scale import ROOT, sized
from bench.common.scf_store import converged
from bench.common.versions import BASELINE, run

FITTED = {"route": "r-space", "eri": "df", "backend": "cpu"}
ENERGIES = ("e_self", "e_int", "e_int_fock", "iqa_e_self", "iqa_e_int", "iqa_e_int_fock")


def aimall_rows(folder: Path | None) -> Iterator[list[str]]:
    if folder is None:
        return
    for name in ("water", "sn2"):
        theirs = json.loads((ROOT / "tests" / "data" / "peers" / f"{name}.json").read_text())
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
    for name in sized(["cyclopropane", "tetrahedrane", "h2o_dimer"], ["h2o"]):
        mean_field = converged(name, "def2-svp")
        default, fine = (
            decomposed(mean_field, weights="qtaim", grid=grid, pair_grid=grid, **FITTED)[0]
            for grid in sized(["default", "fine"], ["coarse", "default"])
        )
        changes = (largest_difference(default, fine, names) for names in (("charges", "sedi"), ENERGIES))
        errors = ((r.e_remainder, r.missing_electrons, np.abs(r.zero_flux_error).max()) for r in (default, fine))
        yield [name, *(f"{value:.0e}" for value in changes), *(f"{a:.0e}, {b:.0e}" for a, b in zip(*errors))]


def speed_rows(_: object) -> Iterator[list[str]]:
    """The middle one of three turns."""
    for name in sized(["glycine/def2-tzvp", "caffeine/def2-svp"], ["h2o/6-31g"]):
        pairs = [
            [run(small_case(name), commit=each, weights="qtaim") for each in (None, BASELINE)]
            for _ in range(sized(3, 1))
        ]
        smooth = run(small_case(name))
        new, old = sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[len(pairs) // 2]
        errors = (f"{r.missing_electrons:.0e}, {np.abs(r.zero_flux_error).max():.0e}" for r in (new.result, old.result))
        heavy = ", ".join(f"{stage} {s:.1f}" for stage, s in new.result.timings.items() if s > new.seconds / 15)
        times = f"{smooth.seconds:.1f}", f"{new.seconds:.1f}", f"{new.seconds / old.seconds:.2f} of {old.seconds:.1f}"
        yield [name, *times, f"{largest_difference(new.result, old.result, ENERGIES):.0e}", *errors, heavy]


def growth_rows(_: object) -> Iterator[list[str]]:
    for name in sized(["caffeine/6-31g", "ala10/6-31g"], ["h2o/6-31g"]):
        found = run(small_case(name), weights="qtaim")
        figures = found.seconds, found.figures["gigabytes"], found.figures["estimate"]
        errors = f"{found.result.missing_electrons:.0e}, {np.abs(found.result.zero_flux_error).max():.0e}"
        yield [name, *(f"{figure:.2f}" for figure in figures), errors]


def point_rows(proteins: list[str]) -> Iterator[list[str]]:
    cases = [
        small_case("caffeine/def2-svp"),
        small_case("ala10/6-31g"),
        *map(waters, (33, 100)),
        *map(protein, proteins),
    ]
    for case in cases:
        found, seconds = timed(gpu_hirsh.critical_points, restored(str(case)))
        counts = ", ".join(str(found.kinds.count(kind)) for kind in ("nuclear", "bond", "ring", "cage"))
        yield [case.stem, f"{seconds:.1f}", counts, str(found.poincare_hopf)]


TABLES: dict[str, tuple[list[str], Callable[[Any], Iterator[list[str]]]]] = {
    "aimall": (["system", "term", "largest difference"], aimall_rows),
    "convergence": (
        ["molecule", "electrons move", "energies move", "remainders", "missing", "zero flux"],
        convergence_rows,
    ),
    "speed": (
        [
            "case",
            "Hirshfeld-I, s",
            "QTAIM, s",
            "the baseline",
            "terms differ",
            "missing, zero flux",
            "the baseline's",
            "stages",
        ],
        speed_rows,
    ),
    "growth": (["case", "s", "GB", "its estimate", "missing, zero flux"], growth_rows),
    "points": (["case", "s", "nuclear, bond, ring and cage points", "Poincaré-Hopf"], point_rows),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--files", type=Path, help="a folder with water.wfn and sn2.wfn; see tests/data/peers")
    parser.add_argument("--proteins", nargs="*", default=[], metavar="PDB", help="for the critical points")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.only:
        print_table(TABLES[name][0], TABLES[name][1](arguments.proteins if name == "points" else arguments.files))
