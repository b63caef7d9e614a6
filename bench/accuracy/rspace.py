"""The fitted r-space route, and `projection_error`, against the exact r-space route on fine grids.

The references take half an hour on two cores, and are kept beside the SCFs.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import gpu_hirsh
from bench.common.hard_cases import HARD_CASES, ethane, solved
from bench.common.measure import largest_difference, print_table, saved_result
from bench.common.scale import STORE, sized
from bench.common.scf_store import PAPER_MOLECULES, converged

TERMS = ("e_self", "e_int", "iqa_e_self", "iqa_e_int", "iqa_e_int_fock")
KCAL = 627.509
FITTED: dict[str, Any] = {"route": "r-space", "eri": "df"}


def reference(label: str, mean_field: Any, **keywords: Any) -> gpu_hirsh.Result:
    file = STORE / f"exact_{''.join(filter(str.isalnum, label))}.json"
    if not file.exists():
        STORE.mkdir(exist_ok=True)
        level = sized("fine", "coarse")
        gpu_hirsh.decompose(
            mean_field, route="r-space", eri="exact", grid=level, pair_grid=level, max_memory=8000, **keywords
        ).save(file)
    return saved_result(file)


def cases() -> Iterator[tuple[str, Any]]:
    yield from ((name, converged(name, "aug-cc-pvtz", cart=True)) for name in sized(PAPER_MOLECULES, []))
    yield from ((label, solved(**molecule)) for label, molecule in HARD_CASES.items())
    for name in sized(["glycine", "caffeine"], ["h2o"]):
        yield name, converged(name, "def2-tzvp", fitted=True, stored_integrals=False)


def term_rows() -> Iterator[list[str]]:
    for label, mean_field in cases():
        exact = reference(label, mean_field)
        matrix = gpu_hirsh.decompose(mean_field, eri="df")
        fitted = (gpu_hirsh.decompose(mean_field, grid=grid, **FITTED) for grid in ("default", "fine"))
        errors = [f"{largest_difference(result, exact, TERMS):.1e}" for result in fitted]
        truth = largest_difference(matrix, exact)
        assert matrix.projection_error is not None
        yield [label, *errors, f"{truth:.4f}", f"{matrix.projection_error / truth:.2f}"]


def sharp_rows() -> Iterator[list[str]]:
    for name in sized(["h2o", "lih", "co", "ch3oh", "nacl", "hcooh"], ["h2o"]):
        mean_field = converged(name, "def2-tzvp")
        exact = reference(f"{name} becke", mean_field, weights="becke")
        results = (
            gpu_hirsh.decompose(mean_field, route="r-space", eri=eri, weights="becke") for eri in ("df", "exact")
        )
        yield [name, *(f"{largest_difference(result, exact, TERMS):.1e}" for result in results)]


def difference_rows() -> Iterator[list[str]]:
    forms = {angle: ethane(angle) for angle in (0, 60)}
    exact = [reference(f"ethane {angle}", form) for angle, form in forms.items()]
    fitted = [gpu_hirsh.decompose(form, **FITTED) for form in forms.values()]

    def change(results: list[Any], name: str) -> Any:
        return getattr(results[1], name) - getattr(results[0], name)

    worst = max(abs(change(fitted, name) - change(exact, name)).max() for name in TERMS)
    yield ["any term of ethane, from staggered to eclipsed", f"{worst * KCAL:.4f}"]
    dimer = converged("h2o_dimer", "aug-cc-pvtz", cart=True)
    one, other = (
        result.fragments() for result in (reference("h2o_dimer", dimer), gpu_hirsh.decompose(dimer, **FITTED))
    )
    yield ["the interaction of two waters", f"{abs(one.e_int - other.e_int).max() * KCAL:.4f}"]


TABLES = {
    "terms": (["case", "default", 'grid="fine"', "the matrix route", "projection_error over that"], term_rows),
    "sharp": (["Becke's weights", "fitted", "exact, default grids"], sharp_rows),
    "differences": (["difference", "error, kcal/mol"], difference_rows),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES)
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    for header, rows in [TABLES[only]] if only else TABLES.values():
        print_table(header, rows())
