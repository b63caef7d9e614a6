"""How far the matrix route lies from r-space in the same basis, for CO and water.

Both routes use exact integrals on the same orbitals, which come from a fitted SCF to save time.
"""

import warnings
from collections.abc import Iterator

from bench.common.measure import decomposed, largest_difference, print_table
from bench.common.scale import sized
from bench.common.scf_store import converged

# With whether their functions are cartesian
BASES = [
    ("aug-cc-pvdz", True),
    ("aug-cc-pvtz", True),
    ("aug-cc-pvqz", True),
    ("aug-cc-pvqz", False),
    ("aug-cc-pv5z", False),
]


def rows() -> Iterator[list[str]]:
    for name in sized(["co", "h2o"], ["h2o"]):
        for basis, cart in sized(BASES, BASES[:1]):
            mean_field = converged(name, basis, cart=cart, fitted=True, stored_integrals=False)
            matrix, rspace = (decomposed(mean_field, route=route, eri="exact")[0] for route in ("matrix", "r-space"))
            gaps = [largest_difference(matrix, rspace, [field]) for field in ("kinetic", "e_self", "e_int")]
            yield [name, basis, "cartesian" if cart else "spherical", *(f"{gap:.4f}" for gap in gaps)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["molecule", "basis", "functions", "kinetic", "e_self", "e_int"], rows())
