"""The energy terms that either route delivers, over nuclei."""

from dataclasses import dataclass

from ..support.arrays import Host


@dataclass(frozen=True)
class Terms:
    kinetic: Host  # [A]
    attraction: Host  # tr(V_A D_B), [A, B]
    coulomb: Host  # J_AB
    fock: Host  # F_AB
    iqa_fock: Host | None = None  # the classic fuzzy-atom F_AB; r-space only
