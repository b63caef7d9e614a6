"""Matrix time over r-space time, each route on the first grids that are good to 1e-4.

Grids are good if e_self and e_int move by less than that on the next finer ones. Rows are saved as they
come, so an interrupted run resumes where it stopped. The figure shows all rows in the CSV.
"""

import argparse
import csv
import sys
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from measure import OUT, decomposed, matmul_rate, print_table
from scf_store import PAPER_MOLECULES, converged

from gpu_hirsh import GpuHirshError
from gpu_hirsh.output.tables import Table, save_csv

ACCURACY = 1e-4
LEVELS = ("coarse", "default", "fine")
machine_rate = cache(matmul_rate)
KEY = ("molecule", "basis", "backend")


@dataclass(frozen=True)
class Timing:
    grids: dict[str, str]
    result: Any
    seconds: float
    error: str  # "unchecked" if a grid is the finest allowed: a good one would then take at least this long


def first_good(mean_field: Any, names: tuple[str, ...], finest: str, **keywords: Any) -> Timing:
    """Refines whichever of the named grids errs most. Their errors add up, so each is tried alone."""

    @cache
    def run(**finer: int) -> tuple[Any, float]:
        return decomposed(mean_field, **{name: LEVELS[finer.get(name, 0)] for name in names}, **keywords)

    def at(levels: dict[str, int]) -> tuple[Any, float]:
        return run(**{name: level for name, level in levels.items() if level})

    def error_of(name: str, level: int) -> np.ndarray:
        own, better = at({name: level})[0], at({name: level + 1})[0]
        return np.r_[own.e_self - better.e_self, (own.e_int - better.e_int).ravel()]

    levels = dict.fromkeys(names, 0)
    while True:
        errors = {name: error_of(name, level) for name, level in levels.items() if LEVELS[level] != finest}
        error = np.abs(sum(errors.values())).max()
        if error < ACCURACY:
            stated = f"{error:.1e}" if len(errors) == len(names) else "unchecked"
            return Timing({name: LEVELS[level] for name, level in levels.items()}, *at(levels), stated)
        levels[max(errors, key=lambda name: np.abs(errors[name]).max())] += 1


def measure(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    mean_field = converged(
        name,
        arguments.basis,
        cart=not arguments.spherical,
        fitted=arguments.density_fit,
        stored_integrals=False,
    )
    backend, finest = arguments.backend, arguments.finest
    matrix = first_good(mean_field, ("grid",), finest, eri="df", backend=backend)
    exact = None if arguments.no_exact else decomposed(mean_field, eri="exact", backend=backend, **matrix.grids)[1]
    rspace = first_good(mean_field, ("grid", "pair_grid"), finest, route="r-space", backend=backend)
    timings, flops = rspace.result.timings, rspace.result.flops
    return {
        "atoms": mean_field.mol.natm,
        "functions": int(mean_field.mol.nao),
        "exact_s": round(exact, 3) if exact else "",
        "fitted_s": round(matrix.seconds, 3),
        "r_space_s": round(rspace.seconds, 3),
        "matrix_grid": matrix.grids["grid"],
        "matrix_error": matrix.error,
        "r_space_grid": rspace.grids["grid"],
        "r_space_pair_grid": rspace.grids["pair_grid"],
        "r_space_error": rspace.error,
        "potentials_s": round(timings["potentials"], 3),
        "double_sum_s": round(timings["double_sum"], 3),
        "double_sum_share": round(flops.get("double_sum", 0) / timings["double_sum"] / machine_rate(), 2),
    }


def plot(rows: list[dict[str, Any]], path: Path) -> None:
    figure = Figure((7, 4.6), layout="constrained")
    axes = figure.subplots()
    for series, marker in zip(dict.fromkeys((row["basis"], row["backend"]) for row in rows), "os^vD" * 9):
        for kind, colour in (("exact", "#0072b2"), ("fitted", "#e69f00")):
            own = [row for row in rows if (row["basis"], row["backend"]) == series and row[f"{kind}_s"]]
            axes.scatter(
                [int(row["atoms"]) for row in own],
                [float(row[f"{kind}_s"]) / float(row["r_space_s"]) for row in own],
                marker=marker,
                facecolors=["white" if row["r_space_error"] == "unchecked" else colour for row in own],
                edgecolors=colour,
                alpha=0.8,
                label=f"{kind} integrals, {', '.join(series)}",
            )
    axes.axhline(1, color="black", linewidth=0.7)
    axes.set(xlabel="atoms", ylabel="matrix time / r-space time", xscale="log", yscale="log")
    axes.set_title("hollow: the r-space grids may be too coarse, and the ratio lower", fontsize=8)
    counts = sorted({int(row["atoms"]) for row in rows})
    axes.set_xticks(counts, counts)
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(LogLocator(subs=(2, 3, 5)))
    axes.yaxis.set_minor_formatter("{x:g}")
    figure.legend(fontsize=8, frameon=False, loc="outside lower center", ncols=2)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", default=PAPER_MOLECULES, help="names, or closed-shell xyz files")
    parser.add_argument("--basis", default="aug-cc-pvtz")
    parser.add_argument("--spherical", action="store_true")
    parser.add_argument(
        "--density-fit", action="store_true", help="a quicker SCF; its integrals are not lent to the timings"
    )
    parser.add_argument("--no-exact", action="store_true", help="leave out exact integrals, the slowest when large")
    parser.add_argument("--finest", choices=LEVELS, default="fine", help="the last grid to try; it goes unchecked")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--csv", type=Path, default=OUT / "routes.csv")
    arguments = parser.parse_args()
    arguments.csv.parent.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    rows = list(csv.DictReader(arguments.csv.read_text().splitlines())) if arguments.csv.exists() else []
    for name in arguments.molecules:
        key = dict(
            zip(
                KEY,
                (name, arguments.basis + ("" if arguments.spherical else " (cartesian)"), arguments.backend),
            )
        )
        if not any(key.items() <= row.items() for row in rows):
            print(name, file=sys.stderr)
            rows.append(key | measure(name, arguments))
            save_csv(Table(list(rows[-1]), [list(row.values()) for row in rows]), arguments.csv)
    plot(rows, arguments.csv.with_suffix(".png"))
    print_table(list(rows[0]), (list(row.values()) for row in rows))


if __name__ == "__main__":
    try:
        main()
    except (GpuHirshError, KeyboardInterrupt) as error:
        sys.exit(str(error) or "interrupted; run again to resume")
