"""What moments add to `populations`, and MBIS with moments beside Psi4.

Psi4 comes from conda-forge, through micromamba, into bench/out. Both programs are timed from converged orbitals to the
moments. Errors are against our fine grid.
"""

import argparse
import json
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.measure import print_table, timed
from bench.common.scale import OUT, sized
from bench.common.scf_store import converged, geometry
from bench.common.versions import psi4_python

BASIS = "def2-svp"
FIELDS = ("charges", "dipoles", "quadrupoles", "octupoles", "valence_widths")


def ours(mean_field: Any, **keywords: Any) -> tuple[Any, float]:
    runs = [timed(gpu_hirsh.populations, mean_field, backend="cpu", **keywords) for _ in range(3)]
    return runs[0][0], float(np.median([seconds - result.timings["free_atoms"] for result, seconds in runs]))


def added_rows(name: str) -> Iterator[list[str]]:
    mean_field = converged(name, BASIS, fitted=True, stored_integrals=False)
    for weights in sized(["hirshfeld-i", "hirshfeld", "mbis", "becke", "qtaim"], ["mbis"]):
        result, seconds = ours(mean_field, weights=weights, moments=True)
        added = result.timings["moments"]
        yield [weights, f"{seconds - added:.2f}", f"{added / (seconds - added):.2f}"]


def psi4_rows(name: str) -> Iterator[list[str]]:
    words: list[Any] = [psi4_python(), Path(__file__).with_name("psi4_side.py"), geometry(name).resolve(), BASIS]
    theirs = json.loads(subprocess.check_output(words, text=True, cwd=OUT).splitlines()[-1])
    mean_field = converged(name, BASIS, fitted=True, stored_integrals=False)
    best = gpu_hirsh.populations(mean_field, weights="mbis", moments=True, grid="fine", screening=1e-14)

    def error(fields: dict[str, Any]) -> float:
        pairs = ((getattr(best, field), np.array(fields[field])) for field in FIELDS)
        return max(np.abs(found.reshape(exact.shape) - exact).max() / np.abs(exact).max() for exact, found in pairs)

    yield ["Psi4", f"{theirs['seconds']:.1f}", f"{error(theirs):.0e}", ""]
    for grid in ("coarse", "default"):
        result, seconds = ours(mean_field, weights="mbis", moments=True, grid=grid)
        yield [
            f"ours, {grid} grid",
            f"{seconds:.2f}",
            f"{error(vars(result)):.0e}",
            f"{theirs['seconds'] / seconds:.0f}",
        ]


TABLES = {
    "added": (["weights", "populations, s", "the moments add"], added_rows),
    "psi4": (["program", "s", "worst error, over its field's largest component", "times as fast"], psi4_rows),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecule", nargs="?", default="caffeine")
    parser.add_argument("--only", choices=TABLES, default=sized(None, "added"))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for header, rows in [TABLES[given.only]] if given.only else TABLES.values():
        print_table(header, rows(given.molecule))
