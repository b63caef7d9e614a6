"""The ways to say how fine a grid is. plan/levels.py has the values that each named level takes."""

from dataclasses import dataclass
from typing import Literal

# In nearest-neighbour distances: the radii at which a pruned grid changes its number of directions.
ZONE_RADII = (0.05, 0.12, 0.22, 0.4, 2.2, 4.0)
_PERIODS = 6  # the seventh counts as the sixth


@dataclass(frozen=True)
class Resolution:
    """A pruned grid, which has fewer directions near a nucleus and far from it than where the bonds are."""

    radial: tuple[int, ...]  # spheres about an atom, for each period
    hydrogen: tuple[int, ...]  # directions on a sphere about H or He, for each zone between the ZONE_RADII
    heavier: tuple[int, ...]  # the same for the other elements
    for_valence: bool = False  # with no Laplacian to integrate, few radial points need lie in the core
    for_products: bool = False  # of orbitals and auxiliary functions, which vary more with the angle than a density
    is_turned: bool = False  # each sphere its own way: aligned, they would all miss the same part of a bond
    beside_heavy: "Resolution | None" = None  # for the neighbours of an atom beyond Ar, as they reach into its core
    finer: "Resolution | None" = None  # for the atoms that follow
    finer_atoms: frozenset[int] = frozenset()

    @classmethod
    def unpruned(cls, radial: int, angular: int) -> "Resolution":
        zones = (angular,) * (len(ZONE_RADII) + 1)
        return cls((radial,) * _PERIODS, zones, zones)

    def of_atom(self, atom: int) -> "Resolution":
        return self.finer if self.finer and atom in self.finer_atoms else self


# A pruned grid, the user's own (radial, angular), or the unpruned grid of Vanfleteren et al.
GridRule = Resolution | tuple[int, int] | Literal["paper"]


@dataclass(frozen=True)
class RayPatches:
    """Rays in patches on the faces of a cube, each of which is split until its electrons are counted well enough."""

    hydrogen: int  # patches along a cube's edge, before any is split
    heavier: int
    tolerance: float  # electrons


@dataclass(frozen=True)
class BasinResolution:
    """The grid of a QTAIM basin: a sphere about its attractor, and nodes on rays beyond that sphere."""

    rays: RayPatches | tuple[int, int]  # or the sizes of Lebedev grids: up to neon, and beyond
    outer_nodes: tuple[float, float]  # on a stretch of a ray: so many, and so many more for each factor e in the radius
    inner_directions: tuple[int, int, int]  # by zone of the sphere
    inner_nodes: tuple[int, int]  # for hydrogen, and so many more for each period
    slack: float  # electrons, by which the crossings of one basin's boundary may err together
    inner_power: int = 4  # crowds the nodes at the nucleus
