"""Density-fitted partitions: the targets, flop rates, and how time and memory grow.

Each case runs in a process of its own under a memory cap, and its figures are kept in bench/out, so
that a run can be resumed. --again measures anew.
"""

import argparse
import json
import resource
import subprocess
import sys
from typing import Any

import numpy as np

from bench.common.measure import (
    PAIR_STAGES,
    AddedMemory,
    decomposed,
    flop_shares,
    largest_difference,
    matmul_rate,
    print_table,
    seconds_in,
    timed,
)
from bench.common.scale import OUT, sized
from bench.common.scf_store import fitted_case
from bench.speed.exact import atomic_densities, direct_jk_seconds
from gpu_hirsh.support.text_files import write_whole

BY_SIZE = [f"{name}/6-31g" for name in ("glycine", "benzene", "caffeine", "ala4", "ala10")]
BY_BASIS = [f"benzene/cc-pv{zeta}z" for zeta in "dtq"]
CASES = [*BY_BASIS, "benzene/aug-cc-pvqz", "caffeine/def2-tzvp", "ala4/def2-svp", *BY_SIZE]
CAP = 20 * 2**30


def measure(case: str) -> dict[str, Any]:
    mean_field = fitted_case(case)
    rate = matmul_rate()
    with AddedMemory() as added:
        result, whole = decomposed(mean_field, backend="cpu")
    rate = (rate + matmul_rate()) / 2
    figures: dict[str, Any] = {
        "atoms": mean_field.mol.natm,
        "functions": int(mean_field.mol.nao),
        "scf": float(mean_field.seconds),
        "whole": whole,
        "get_jk": timed(mean_field.get_jk, dm=mean_field.make_rdm1())[1],
        "pairs": seconds_in(result, PAIR_STAGES),
        "memory": added.gigabytes,
        "remainder": result.e_remainder,
        "shares": flop_shares(result, rate),
        "rate": rate,
        "timings": result.timings,
        "checks": {},
    }
    checks = figures["checks"]
    if case == "benzene/cc-pvtz":
        stacked = direct_jk_seconds(mean_field.mol, atomic_densities(mean_field))
        checks["stacked exact get_jk / pair terms (at least 30)"] = stacked / figures["pairs"]
        exact = decomposed(mean_field, backend="cpu", eri="exact")[0]
        checks["largest difference from exact integrals (3e-5)"] = largest_difference(result, exact)
    if case == "caffeine/def2-tzvp":
        unit = min(figures["get_jk"], timed(mean_field.get_jk, dm=mean_field.make_rdm1())[1])
        checks["pair terms / fitted get_jk (at most 3)"] = figures["pairs"] / unit
    if case == "benzene/aug-cc-pvqz":
        kinds = [np.array(result.elements) == element for element in "CH"]
        spreads = [
            np.ptp(getattr(result, field)[kind]) for field in ("e_self", "charges", "e_promotion") for kind in kinds
        ]
        checks["spread over equivalent atoms (1e-4)"] = max(spreads)
    return figures


def stored(case: str, again: bool) -> dict[str, Any]:
    path = OUT / f"fitted_{case.replace('/', '_')}.json"
    if again or not path.exists():
        write_whole(path, subprocess.check_output([sys.executable, "-m", "bench.speed.fitted", "--measure", case]))
    return json.loads(path.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=sized(CASES, ["benzene/cc-pvtz"]), metavar="MOLECULE/BASIS")
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
        print(json.dumps(measure(arguments.measure)))
        return
    figures = {case: stored(case, arguments.again) for case in arguments.cases}
    print_table(
        [
            "case",
            "atoms",
            "functions",
            "SCF, s",
            "decompose, s",
            "ratio",
            "pair terms, s",
            "one get_jk, s",
            "GB added",
            "remainder",
        ],
        (
            [
                case,
                f["atoms"],
                f["functions"],
                *(
                    f"{x:.3g}" if x < 1000 else f"{x:.0f}"
                    for x in (f["scf"], f["whole"], f["whole"] / f["scf"], f["pairs"], f["get_jk"], f["memory"])
                ),
                f"{f['remainder']:.0e}",
            ]
            for case, f in figures.items()
        ),
    )
    print_table(
        ["case", "check (target)", "measured"],
        ([case, what, f"{value:.3g}"] for case, f in figures.items() for what, value in f["checks"].items()),
    )
    stages = ["density", "overlaps", "exchange_pass_1", "exchange_pass_2"]
    print_table(
        ["case", "NumPy, Gflop/s", *stages],
        (
            [
                case,
                f"{f['rate'] / 1e9:.0f}",
                *(f"{f['shares'][s]:.0%}" if s in f["shares"] else "-" for s in stages),
            ]
            for case, f in figures.items()
        ),
    )


if __name__ == "__main__":
    main()
