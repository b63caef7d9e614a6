"""What `grid` and `pair_grid` stand for with QTAIM atoms. bench/qtaim.py measures their errors."""

from dataclasses import replace

from ...settings.keywords import GridChoice
from .basin_grid import Patches, Resolution

_GRIDS = {
    "coarse": Resolution(Patches(1, 2, 1e-3), (3, 3.5), (26, 50, 110), (26, 20), 1e-4),
    "default": Resolution(Patches(2, 2, 1.5e-4), (3, 5.5), (50, 86, 146), (44, 30), 1.5e-5),
    "fine": Resolution(Patches(2, 3, 2e-5), (3, 7), (86, 170, 302), (60, 50), 4e-6),
}
# With 434 rays, the exchange within sulphur in SO2 errs by 5e-4 and that within silicon in SiH3F by 4e-4.
_PAIR_GRIDS = {
    "coarse": Resolution((194, 194), (3, 2), (6, 26, 50), (4, 5), 1e-3, 2),
    "default": Resolution((434, 974), (3, 3.5), (14, 26, 86), (5, 6), 5e-4, 2),
    "fine": Resolution((974, 1454), (4, 3.5), (26, 50, 146), (7, 8), 1e-4, 2),
}
_TOLERANCES = {"coarse": (1e-4, 1e-4), "default": (2e-5, 3e-5), "fine": (4e-6, 5e-6)}


def _resolution(choice: GridChoice, named: dict[str, Resolution]) -> Resolution:
    if isinstance(choice, str):
        return named.get(choice, named["coarse"])
    radial, angular = choice
    inner, fixed = min(angular, 302), named["default"]
    nodes = max(4, radial // 3)
    rays = (angular, angular)
    return Resolution(rays, (3, radial / 14), (inner,) * 3, (nodes, nodes), fixed.slack, fixed.inner_power)


def for_grid(choice: GridChoice) -> Resolution:
    return _resolution(choice, _GRIDS)


def for_exchange_grid(choice: GridChoice) -> Resolution:
    """Its spheres alone are used. At the default, fewer nodes than the kinetic energy needs move a term by 2e-6."""
    return replace(_GRIDS["coarse"], inner_nodes=(12, 16), inner_power=3) if choice == "default" else for_grid(choice)


def for_pair_grid(choice: GridChoice) -> Resolution:
    return _resolution(choice, _PAIR_GRIDS)


def tolerances(choice: GridChoice) -> tuple[float, float]:
    """Of the density's table, and of a path's steps."""
    return _TOLERANCES.get(choice, _TOLERANCES["coarse"]) if isinstance(choice, str) else _TOLERANCES["default"]
