"""The energy terms that either route delivers, over nuclei."""

from dataclasses import dataclass, field

from ..support.arrays import Host


@dataclass(frozen=True)
class Terms:
    kinetic: Host  # [A]
    attraction: Host  # tr(V_A D_B), [A, B]
    coulomb: Host  # J_AB
    fock: Host  # F_AB
    iqa_fock: Host | None = None  # the classic fuzzy-atom F_AB; r-space only
    # For a range-separated functional: sum_B F_AB with the long (omega > 0) or short (omega < 0) range of 1 / r.
    attenuated: dict[float, Host] = field(default_factory=dict)
    correlation: Host | None = None  # C_AB
    gauges: tuple[Host, ...] = ()  # of the errors, as in rspace/gauges.py
