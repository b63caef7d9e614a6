"""Time and memory of the fitted r-space route, against the fitted matrix route on the same SCF.

The matrix route borrows its SCF's integrals. ala10 in def2-TZVP is not a converged wavefunction: see large_cases.py.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

from large_cases import projected
from measure import AddedMemory, decomposed, print_table
from scf_store import converged


def fitted_run(mean_field: Any, backend: str, memory: int) -> tuple[float, list[str]]:
    with AddedMemory() as added:
        result, seconds = decomposed(mean_field, route="r-space", eri="df", backend=backend, max_memory=memory)
    heavy = ", ".join(f"{stage} {spent:.1f}" for stage, spent in result.timings.items() if spent > seconds / 15)
    return seconds, [
        str(mean_field.mol.natm),
        str(mean_field.mol.nao),
        f"{seconds:.1f}",
        f"{added.gigabytes:.2f}",
        heavy,
    ]


def molecule_rows(cases: list[str], backend: str) -> Iterator[list[str]]:
    for case in cases:
        mean_field = converged(*case.split("/"), fitted=True)
        seconds, cells = fitted_run(mean_field, backend, 4000)
        matrix, unit = decomposed(mean_field, backend=backend)
        measuring = matrix.timings["projection_error"]
        unit -= measuring
        yield [
            case,
            *cells,
            f"{seconds / unit:.2f} of the matrix route's {unit:.1f} s (projection_error adds {measuring / unit:.1%})",
        ]
        if case == "ala10/6-31g":
            mean_field.with_df.reset()
            larger, cells = fitted_run(projected(mean_field, "def2-tzvp"), backend, 4000)
            yield ["ala10/def2-tzvp", *cells, f"{larger / seconds:.2f} of its time in 6-31G"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="*", default=["caffeine/def2-tzvp", "benzene/aug-cc-pvqz", "ala10/6-31g"])
    parser.add_argument("--backend", default="cpu")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    header = ["case", "atoms", "functions", "seconds", "added GB", "largest stages", "compared"]
    print_table(header, molecule_rows(arguments.cases, arguments.backend))
