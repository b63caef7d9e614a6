"""What acts on a molecule from outside, as energies that are linear in its nuclei and its density."""

from collections.abc import Callable
from dataclasses import dataclass

from ..support.arrays import Host


@dataclass(frozen=True)
class Influence:
    """Its energy is  sum_A nuclear_A + tr(operator D)."""

    operator: Host  # [function, function]
    nuclear: Host  # [atom], ghosts included
    potential: Callable[[Host], Host] | None = None  # the operator at points [point, 3], if it is a function of them
