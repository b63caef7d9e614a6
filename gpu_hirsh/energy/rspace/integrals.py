"""What either way through real space delivers, over nuclei."""

from dataclasses import dataclass

from ...support.arrays import Host


@dataclass(frozen=True)
class GridIntegrals:
    over_distance: Host  # int w_B rho / |r - R_A|, [A, B]
    coulomb: Host  # J_AB
    local_exchange: Host  # L_AB
    subtracted_exchange: Host  # T_AB
    long_range: dict[float, Host]  # for each omega, sum_B L_AB with erf(omega r) / r
    gauges: tuple[Host, ...]  # of the errors, as in gauges.py
