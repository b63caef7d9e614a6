"""Products of two functions on grid points, which are to be fitted through an auxiliary basis."""

from dataclasses import dataclass

from ...support.arrays import Array, Host


@dataclass(frozen=True)
class Products:
    """u_x(g) = left_i(g) right_j(g) factor(g), where pairs[x] is (i, j)."""

    points: Array  # [point, 3]
    left: Array  # [i, point]
    right: Array  # [j, point]
    factor: Array  # [point]
    pairs: Host  # [product, 2]
    wanted: Host  # [block of points, product]; where it is false, the product may be taken as zero
    dtype: type  # in which it may be multiplied; sums over blocks are always in double precision
