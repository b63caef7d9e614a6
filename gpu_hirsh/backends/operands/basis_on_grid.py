"""A basis on a grid, for the sums that make a Fock matrix."""

from dataclasses import dataclass, field
from typing import Any

from ...support.arrays import Array, Host
from .basis_table import BasisTable


@dataclass(frozen=True)
class BasisOnGrid:
    """On a block of points, two factors may be skipped if the product of their norms is below `cut`."""

    basis: BasisTable
    points: Array  # [point, 3], in whole blocks
    volumes: Array  # [point]
    leverage: Host  # multiplies each basis function's norm, as an error in its sums is later magnified by that
    cut: float
    plans: dict[Any, Any] = field(default_factory=dict, init=False)  # a back end's, for its next sums on this grid
