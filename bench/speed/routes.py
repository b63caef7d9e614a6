"""The time of each route, with exact and with fitted integrals, on the first grids that are good to 1e-4.

Grids are good if e_self and e_int move by less than that on the next finer ones. Rows are saved as they
come, so an interrupted run resumes where it stopped. The figure shows all rows in the CSV. "water100" names
a cluster of that many molecules, which like a projected basis is no converged wavefunction: see large_cases.py.
"""

import argparse
import csv
import re
import sys
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bench.common.large_cases import projected, water_cluster
from bench.common.measure import decomposed, print_table
from bench.common.scale import OUT, sized
from bench.common.scf_store import PAPER_MOLECULES, converged
from gpu_hirsh import GpuHirshError
from gpu_hirsh.output.tables import Table, save_csv

ACCURACY = 1e-4
LEVELS = ("coarse", "default", "fine")
SERIES = {
    "exact": ("matrix, exact integrals", "#0072b2"),
    "fitted": ("matrix, fitted integrals", "#e69f00"),
    "r_space": ("r-space, exact potentials", "#cc79a7"),
    "fitted_r_space": ("r-space, fitted potentials", "#009e73"),
}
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
        own = at({name: level})[0]
        better = at({name: level + 1})[0]
        return np.r_[own.e_self - better.e_self, (own.e_int - better.e_int).ravel()]

    levels = dict.fromkeys(names, 0)
    while True:
        errors = {name: error_of(name, level) for name, level in levels.items() if LEVELS[level] != finest}
        error = np.abs(sum(errors.values())).max()
        if error < ACCURACY:
            stated = f"{error:.1e}" if len(errors) == len(names) else "unchecked"
            return Timing({name: LEVELS[level] for name, level in levels.items()}, *at(levels), stated)
        levels[max(errors, key=lambda name: np.abs(errors[name]).max())] += 1


def source(name: str, arguments: argparse.Namespace) -> Any:
    if cluster := re.fullmatch(r"water(\d+)", name):
        return water_cluster(int(cluster[1]), arguments.basis)
    options = {"cart": not arguments.spherical, "fitted": arguments.density_fit, "stored_integrals": False}
    mean_field = converged(name, arguments.projected_from or arguments.basis, **options)
    return projected(mean_field, arguments.basis) if arguments.projected_from else mean_field


def measure(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    mean_field = source(name, arguments)
    row: dict[str, Any] = {"atoms": mean_field.mol.natm, "functions": int(mean_field.mol.nao)}
    for series in SERIES:
        route, names = ("r-space", ("grid", "pair_grid")) if "r_space" in series else ("matrix", ("grid",))
        keywords = {"route": route, "eri": "df" if "fitted" in series else "exact", "backend": arguments.backend}
        if series not in arguments.only or (series == "exact" and arguments.no_exact):
            row |= dict.fromkeys((f"{series}_s", f"{series}_grids", f"{series}_error"), "")
            continue
        if arguments.default_grids:
            timing = Timing(dict.fromkeys(names, "default"), *decomposed(mean_field, **keywords), "unchecked")
        else:
            # The matrix route's grid errs alike with either kind of integral, so the cheaper kind chooses it.
            timing = first_good(
                mean_field, names, arguments.finest, **keywords | ({"eri": "df"} if series == "exact" else {})
            )
        seconds = timing.seconds
        if series == "exact" and not arguments.default_grids:
            seconds = decomposed(mean_field, **keywords, **timing.grids)[1]
        row |= {
            f"{series}_s": round(seconds, 3),
            f"{series}_grids": " ".join(timing.grids.values()),
            f"{series}_error": timing.error,
        }
    return row


def plot(rows: list[dict[str, Any]], path: Path) -> None:
    figure = Figure((9, 4.8), layout="constrained")
    times, ratios = figure.subplots(1, 2, sharex=True)
    bases = dict(zip(dict.fromkeys((row["basis"], row["backend"]) for row in rows), "os^vDPX" * 9))
    for series, (label, colour) in SERIES.items():
        times.scatter([], [], color=colour, marker="_", linewidths=6, label=label)
        for row in (row for row in rows if row[f"{series}_s"]):
            style = {"color": colour, "marker": bases[row["basis"], row["backend"]], "alpha": 0.75, "s": 22}
            times.scatter(int(row["atoms"]), float(row[f"{series}_s"]), **style)
            if row["fitted_s"] and series != "fitted":
                ratios.scatter(int(row["atoms"]), float(row[f"{series}_s"]) / float(row["fitted_s"]), **style)
    for key, marker in bases.items():
        times.scatter([], [], color="grey", marker=marker, label=", ".join(key))
    ratios.axhline(1, color=SERIES["fitted"][1])
    for axes, label in ((times, "seconds"), (ratios, "time over the fitted matrix route's")):
        axes.set(xlabel="atoms", ylabel=label, xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    figure.legend(fontsize=8, frameon=False, loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "molecules", nargs="*", default=sized(PAPER_MOLECULES, ["h2o"]), help="names, or closed-shell xyz files"
    )
    parser.add_argument("--basis", default="aug-cc-pvtz")
    parser.add_argument("--spherical", action="store_true")
    parser.add_argument(
        "--density-fit", action="store_true", help="a quicker SCF; its integrals are not lent to the timings"
    )
    parser.add_argument("--no-exact", action="store_true", help="leave out exact integrals, the slowest when large")
    parser.add_argument("--only", nargs="+", choices=SERIES, default=list(SERIES))
    parser.add_argument("--projected-from", metavar="BASIS", help="take the orbitals of an SCF in this smaller basis")
    parser.add_argument("--default-grids", action="store_true", help="take these, unchecked")
    parser.add_argument(
        "--finest", choices=LEVELS, default=sized("fine", "coarse"), help="the last grid to try; it goes unchecked"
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
