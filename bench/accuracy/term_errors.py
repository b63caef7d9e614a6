"""The stated `term_error` against the true error, with the defaults and with poor settings, on both r-space routes.

    python -m bench.accuracy.term_errors [WORD ...]

Each system has two references. One has fitted potentials on a large unpruned grid. The other has analytic potentials
on the pruned fine grid, and another pair grid. They take twenty minutes on two cores, and are kept.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.measure import largest_difference, print_table, saved_result
from bench.common.scale import STORE, sized
from bench.common.scf_cases import exact_solution
from bench.common.term_cases import HELD_BACK, TERM_CASES

KCAL = 627.509
REFERENCES: dict[str, dict[str, Any]] = sized(
    {
        "fitted": {"grid": (180, 974), "screening": 1e-13},
        "exact": {"eri": "exact", "grid": "fine", "pair_grid": (50, 302)},
    },
    {"fitted": {}, "exact": {"eri": "exact"}},
)
OTHER_WEIGHTS = {
    "glycine": "becke", "SF6": "mbis", "water dimer": "isa", "CH3Br": "tfvc", "NaCl": "hirshfeld", "SO3": "becke",
    "formate": "tfvc", "ZnCl2": "becke", "urea": "mbis", "NO3-": "becke", "CaF2": "tfvc",
}  # fmt: skip
FOR_ALL: dict[str, dict[str, Any]] = {"defaults": {}, "exact": {"eri": "exact"}, "coarse": {"grid": "coarse"}}
# Each system takes two of these in turn.
IN_TURN: list[dict[str, Any]] = [
    {"pair_grid": (10, 26)}, {"grid": (40, 110)}, {"auxbasis": "weigend"}, {"screening": 1e-6}, {"pair_grid": "coarse"},
    {"grid": (60, 194)}, {"eri": "exact", "pair_grid": (20, 50)}, {"screening": 1e-8}, {"grid": "paper"},
    {"eri": "exact", "grid": "coarse", "pair_grid": "coarse"}, {"grid": (100, 590)},
]  # fmt: skip


@dataclass(frozen=True)
class System:
    label: str
    weights: str = "hirshfeld-i"

    def decomposed(self, **keywords: Any) -> gpu_hirsh.Result:
        mean_field = exact_solution(f"terms {self.label}", TERM_CASES[self.label])
        keywords = {"route": "r-space", "eri": "df", "weights": self.weights} | keywords
        return gpu_hirsh.decompose(mean_field, **keywords)

    def reference(self, kind: str = "fitted") -> gpu_hirsh.Result:
        file = STORE / f"terms_{''.join(filter(str.isalnum, self.label))}_{self.weights}_{kind}.json"
        if not file.exists():
            self.decomposed(**REFERENCES[kind]).save(file)
        return saved_result(file)

    @property
    def trials(self) -> Iterator[tuple[str, dict[str, Any]]]:
        yield from FOR_ALL.items()
        place = 2 * list(TERM_CASES).index(self.label) + len(self.weights)
        yield from (("others", IN_TURN[(place + step) % len(IN_TURN)]) for step in range(2))


SYSTEMS = [*map(System, TERM_CASES), *(System(*each) for each in OTHER_WEIGHTS.items() if each[0] in TERM_CASES)]


def summary_row(title: str, errors: list[tuple[float, float]]) -> list[str]:
    """errors: the true and the stated one of each run, in kcal/mol."""
    true, stated = np.transpose(errors)
    is_useful = (stated <= 3 * true) | (stated < 0.03)
    figures = f"{np.median(true):.3f}", f"{true.max():.3f}", f"{(true / stated).max():.2f}", f"{is_useful.mean():.0%}"
    return [title, str(len(errors)), *figures]


def main(systems: list[System]) -> None:
    by_kind: dict[str, list[tuple[float, float]]] = {}
    apart = []
    for system in systems:
        reference = system.reference()
        apart.append(KCAL * largest_difference(reference, system.reference("exact")))
        cells = []
        for kind, keywords in system.trials:
            result = system.decomposed(**keywords)
            assert result.term_error is not None
            errors = KCAL * largest_difference(result, reference), KCAL * result.term_error
            for title in (kind, "held back" if system.label in HELD_BACK else "tuned on"):
                by_kind.setdefault(title, []).append(errors)
            cells.append(f"{keywords if kind == 'others' else kind} {errors[0]:.3f} ({errors[1]:.3f})")
        print(f"{system.label}, {system.weights}: references {apart[-1]:.3f};", "; ".join(cells), flush=True)
    print(f"\nThe references differ by {np.median(apart):.3f} in the median, and by {max(apart):.3f} at most.\n")
    header = ["runs", "count", "median error", "largest", "true over stated, at most", "stated within 3 times, or 0.03"]
    print_table(header, (summary_row(*each) for each in by_kind.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the systems that have one of these in their name")
    words = parser.parse_args().words
    warnings.simplefilter("ignore")
    main([system for system in SYSTEMS if not words or any(word in system.label for word in words)])
