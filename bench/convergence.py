"""How far the matrix route lies from r-space in the same basis, for CO and water.

Both routes use exact integrals on the same orbitals, which come from a fitted SCF to save time.
"""

import warnings
from collections.abc import Iterator

from measure import decomposed, largest_difference, print_table
from scf_store import converged


def rows() -> Iterator[list[str]]:
    for name in ("co", "h2o"):
        for basis, cart in [
            *((f"aug-cc-pv{zeta}z", True) for zeta in "dtq"),
            *((f"aug-cc-pv{zeta}z", False) for zeta in "q5"),
        ]:
            mean_field = converged(name, basis, cart=cart, fitted=True, stored_integrals=False)
            matrix, rspace = (decomposed(mean_field, route=route, eri="exact")[0] for route in ("matrix", "r-space"))
            gaps = [largest_difference(matrix, rspace, [field]) for field in ("kinetic", "e_self", "e_int")]
            yield [name, basis, "cartesian" if cart else "spherical", *(f"{gap:.4f}" for gap in gaps)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["molecule", "basis", "functions", "kinetic", "e_self", "e_int"], rows())
