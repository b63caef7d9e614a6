"""What a correlated pair density holds beyond the Coulomb and exchange terms of its orbitals.

E = sum_xy W_xy (u_x | u_y),    u_x = left_i right_a
"""

from collections.abc import Callable
from dataclasses import dataclass

from ..support.arrays import Host


@dataclass(frozen=True)
class ProductSet:
    """The products of one spin, or of both in a restricted calculation."""

    left: Host  # [function, i]
    right: Host  # [function, a]

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[1], self.right.shape[1]


@dataclass(frozen=True)
class Correlation:
    method: str
    sets: tuple[ProductSet, ...]
    # form(s, t, i) is W between the products of set s that hold left_i, and all those of set t >= s: [a, j, b].
    # W is symmetric, and is made a row at a time because it is as large as the amplitudes.
    form: Callable[[int, int, int], Host]
    energy: float  # E, with the source's own integrals
    is_cumulant: bool = False  # W then belongs to a pair density, and changes the shared electrons too
    # For an open shell's restricted orbitals: sum_a f_ia t_ja of each spin, as a matrix over the basis functions.
    singles: tuple[Host, ...] = ()
