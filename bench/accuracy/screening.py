"""What the default screening threshold moves, against one that is ten thousand times smaller."""

import argparse
from collections.abc import Iterator

from bench.common.measure import decomposed, largest_difference, print_table
from bench.common.scale import sized
from bench.common.scf_store import fitted_case
from gpu_hirsh.settings.thresholds import SCREENING

CASES = ["benzene/cc-pvqz", "caffeine/def2-tzvp", "ala4/def2-svp", "ala10/6-31g"]
TERMS = ("kinetic", "e_self", "e_int", "e_int_fock", "e_int_coulomb")


def rows(cases: list[str]) -> Iterator[list[str]]:
    for case in cases:
        mean_field = fitted_case(case)
        default, tight = (
            decomposed(mean_field, backend="cpu", screening=cut)[0] for cut in (SCREENING, SCREENING / 1e4)
        )
        work = sum(default.flops.values()) / sum(tight.flops.values())
        yield [case, f"{largest_difference(default, tight, TERMS):.0e}", f"{work:.0%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=sized(CASES, CASES[:1]), metavar="MOLECULE/BASIS")
    print_table(["case", "largest change in a term (1e-6)", "flops left"], rows(parser.parse_args().cases))
