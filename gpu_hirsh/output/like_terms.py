"""Terms that symmetry makes equal, found by their values, so that they can be shown once."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from ..support.arrays import Host

# Hartree. A geometry with four decimals, and the grid, part equal terms by less.
_MOST_APART = 3e-4
_LEAST_APART = 2e-5
_SHARE_APART = 0.02
AS_ENERGY = 0.15  # takes a length or a charge to that scale: 0.002 angstrom, or electrons


def kind_of(label: str) -> tuple[str, ...]:
    """Return a label's elements, which are the same for O1-H2 and H6-O4."""
    return tuple(sorted(re.sub(r"\d", "", label).split("-")))


def like_rows(kinds: Sequence[Hashable], values: Host, sizes: Host, most: int | None = None) -> list[Host]:
    """Return sets of rows of one kind whose values [row, value] all agree: the largest first, and `most` at most."""
    numbers: dict[Hashable, int] = {}
    kind = np.array([numbers.setdefault(each, len(numbers)) for each in kinds])
    is_free = np.ones(len(kind), bool)
    sets = list[Host]()
    for leader in np.argsort(-np.round(sizes, 7), kind="stable"):
        if len(sets) == most:
            break
        if is_free[leader]:
            rows = np.flatnonzero(is_free & (kind == kind[leader]))
            apart = np.minimum(_MOST_APART, _LEAST_APART + _SHARE_APART * np.abs(values[leader]))
            sets.append(rows[(np.abs(values[rows] - values[leader]) <= apart).all(axis=1)])
            is_free[sets[-1]] = False
    return sets
