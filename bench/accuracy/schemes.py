"""The definitions of the atom side by side, and what sharp weights cost each route."""

import warnings
from collections.abc import Iterator

from bench.common.measure import decomposed, largest_difference, print_table
from bench.common.scale import sized
from bench.common.scf_store import converged
from gpu_hirsh.settings.keywords import WEIGHTS

BASIS = "cc-pvtz"


def rows() -> Iterator[list[str]]:
    for name in sized(["h2o", "co", "lif"], ["h2o"]):
        mean_field = converged(name, BASIS)
        decomposed(mean_field)
        for weights in sized(list(WEIGHTS), ["hirshfeld"]):
            matrix, seconds = decomposed(mean_field, weights=weights)
            rspace, finer = (
                decomposed(mean_field, weights=weights, route="r-space", eri="exact", pair_grid=grid)[0]
                for grid in ("default", "fine")
            )
            values = (
                matrix.charges[0],
                matrix.sedi[0, 1],
                matrix.e_int[0, 1],
                finer.e_int[0, 1],
                largest_difference(matrix, finer),
            )
            yield [
                f"{name} {'-'.join(matrix.labels[:2])}",
                weights,
                *(f"{value:.3f}" for value in values),
                f"{largest_difference(rspace, finer):.0e}",
                f"{seconds:.2f}",
            ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(
        [
            "bond",
            "weights",
            "first charge",
            "sedi",
            "e_int, matrix",
            "e_int, r-space",
            "projection error",
            "double-sum error",
            "seconds",
        ],
        rows(),
    )
