"""Matrix time over r-space time, each route on the first grid that is good to 1e-4.

A grid is good if e_self and e_int move by less than that on the next finer one. Rows are saved as they
come, so an interrupted run resumes where it stopped. The figure shows all rows in the CSV.
"""

import argparse
import csv
import sys
import warnings
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from measure import OUT, decomposed, largest_difference, matmul_rate, print_table
from scf_store import PAPER_MOLECULES, converged

from gpu_hirsh import GpuHirshError
from gpu_hirsh.output.tables import Table, save_csv

ACCURACY = 1e-4
MATRIX_LADDER = [{"grid": level} for level in ("coarse", "default", "fine")]
RSPACE_LADDER = [{"grid": level, "pair_grid": level} for level in ("coarse", "default", "fine")]
machine_rate = cache(matmul_rate)
KEY = ("molecule", "basis", "backend")


def first_good(
    mean_field: Any, ladder: list[dict[str, str]], **keywords: Any
) -> tuple[dict[str, str], Any, float, float]:
    """The grids, their result and seconds, and their error. If none is good, the last that was checked."""
    result, seconds = decomposed(mean_field, **ladder[0], **keywords)
    for grids, finer in pairwise(ladder):
        better, longer = decomposed(mean_field, **finer, **keywords)
        found = grids, result, seconds, largest_difference(result, better)
        if found[3] < ACCURACY:
            break
        result, seconds = better, longer
    return found


def measure(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    mean_field = converged(
        name,
        arguments.basis,
        cart=not arguments.spherical,
        fitted=arguments.density_fit,
        stored_integrals=False,
    )
    backend = {"backend": arguments.backend}
    grids, _, fitted, matrix_error = first_good(mean_field, MATRIX_LADDER, eri="df", **backend)
    exact = decomposed(mean_field, eri="exact", **grids, **backend)[1]
    pair_grids, result, rspace, rspace_error = first_good(mean_field, RSPACE_LADDER, route="r-space", **backend)
    return {
        "atoms": mean_field.mol.natm,
        "functions": int(mean_field.mol.nao),
        "exact_s": round(exact, 3),
        "fitted_s": round(fitted, 3),
        "r_space_s": round(rspace, 3),
        "matrix_grid": grids["grid"],
        "matrix_error": f"{matrix_error:.1e}",
        "r_space_grid": pair_grids["grid"],
        "r_space_error": f"{rspace_error:.1e}",
        "double_sum_s": round(result.timings["double_sum"], 3),
        "double_sum_share": round(result.flops.get("double_sum", 0) / result.timings["double_sum"] / machine_rate(), 2),
    }


def plot(rows: list[dict[str, Any]], path: Path) -> None:
    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.subplots()
    for series, marker in zip(dict.fromkeys((row["basis"], row["backend"]) for row in rows), "os^vD" * 9):
        own = [row for row in rows if (row["basis"], row["backend"]) == series]
        for kind, colour in (("exact", "#0072b2"), ("fitted", "#e69f00")):
            ratios = [float(row[f"{kind}_s"]) / float(row["r_space_s"]) for row in own]
            label = f"{kind} integrals, {', '.join(series)}"
            axes.loglog([int(row["atoms"]) for row in own], ratios, marker, color=colour, alpha=0.8, label=label)
    axes.axhline(1, color="black", linewidth=0.7)
    counts = sorted({int(row["atoms"]) for row in rows})
    axes.set_xticks(counts, counts)
    axes.set_xticks([], minor=True)
    axes.set(xlabel="atoms", ylabel="matrix time / r-space time")
    axes.legend(fontsize=8, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", default=PAPER_MOLECULES, help="names, or closed-shell xyz files")
    parser.add_argument("--basis", default="aug-cc-pvtz")
    parser.add_argument("--spherical", action="store_true")
    parser.add_argument(
        "--density-fit", action="store_true", help="a quicker SCF; its integrals are not lent to the timings"
    )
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
