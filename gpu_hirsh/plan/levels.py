"""What each named level of `grid` and `pair_grid` stands for. plan/resolve.py says how other grids map onto these.

bench/accuracy/rspace.py measures each level's errors, and bench/accuracy/qtaim.py those of the basins.
"""

from dataclasses import dataclass, replace

from ..grids.resolution import BasinResolution, RayPatches, Resolution


@dataclass(frozen=True)
class Richness:
    """How many functions an even-tempered auxiliary basis has."""

    ratios: tuple[float, ...]  # of neighbouring exponents, by l; the last holds for any higher l
    hydrogen: int  # the highest l
    heavier: int  # the same; elements with d or f electrons get more
    tightness: float = 1.0  # scales the tightest exponents
    # What it still lacks of the exchange energy, over what its highest l adds; zero if it is not judged in this way.
    tail: float = 0.0
    finer: "Richness | None" = None  # for the atoms that follow
    finer_atoms: frozenset[int] = frozenset()

    def of_atom(self, atom: int) -> "Richness":
        return self.finer if self.finer and atom in self.finer_atoms else self


@dataclass(frozen=True)
class Level:
    """All that one name means."""

    # As a value of `grid`
    density_grid: Resolution  # for the weights, the kinetic energy and the classical terms
    product_grid: Resolution  # for products of orbitals, which are smoother and need a fifth of the points
    coulomb_basis: Richness  # fits each atom's electrons
    exchange_basis: Richness  # fits the products of orbitals
    core_error: float  # the fraction of an atom's own exchange that its core may err by, unseen
    block_cut: float  # what one block of points may drop from a term, as a multiple of `screening`
    isa_spheres: tuple[int, int]  # radii and directions, over which ISA averages
    basin_grid: BasinResolution
    basin_table_tolerance: float  # of the tabulated density, on which QTAIM's paths ascend
    basin_path_tolerance: float  # bohr, for one step of such a path
    # As a value of `pair_grid`
    pair_grid: Resolution  # for the double sum of the Coulomb and the exchange kernel
    basin_pair_grid: BasinResolution


_FINE_PRODUCTS = Resolution(
    radial=(40, 64, 90, 140, 170, 190),
    hydrogen=(26, 38, 50, 110, 302, 194, 86),
    heavier=(38, 50, 86, 194, 434, 302, 170),
    for_products=True,
)
_FINEST_PRODUCTS = replace(_FINE_PRODUCTS, radial=(60, 90, 120, 160, 190, 210), hydrogen=_FINE_PRODUCTS.heavier)

COARSE = Level(
    density_grid=Resolution(
        radial=(38, 56, 76, 100, 116, 130),
        hydrogen=(14, 26, 50, 110, 194, 110, 50),
        heavier=(26, 50, 86, 170, 302, 194, 110),
    ),
    product_grid=Resolution(
        radial=(22, 34, 48, 76, 100, 116),
        hydrogen=(6, 14, 26, 50, 110, 86, 50),
        heavier=(14, 26, 38, 86, 170, 110, 50),
        for_products=True,
        is_turned=True,
    ),
    coulomb_basis=Richness(ratios=(1.9, 2.3, 2.5), hydrogen=2, heavier=3),
    exchange_basis=Richness(ratios=(2.2, 2.5, 2.8), hydrogen=2, heavier=3, tail=1 / 16),
    core_error=5e-6,
    block_cut=3000,
    isa_spheres=(32, 194),
    basin_grid=BasinResolution(
        rays=RayPatches(hydrogen=1, heavier=2, tolerance=1e-3),
        outer_nodes=(3, 3.5),
        inner_directions=(26, 50, 110),
        inner_nodes=(26, 20),
        slack=1e-4,
    ),
    basin_table_tolerance=1e-4,
    basin_path_tolerance=1e-4,
    pair_grid=Resolution(
        radial=(22, 30, 38, 44, 50, 56),
        hydrogen=(6, 14, 26, 50, 110, 86, 50),
        heavier=(14, 26, 38, 86, 170, 110, 50),
        for_valence=True,
    ),
    basin_pair_grid=BasinResolution(
        rays=(194, 194), outer_nodes=(3, 2), inner_directions=(6, 26, 50), inner_nodes=(4, 5), slack=1e-3, inner_power=2
    ),
)

# The fit itself errs by about 1e-5 hartree, so the block cut can be a large multiple of `screening`.
DEFAULT = Level(
    density_grid=Resolution(
        radial=(55, 85, 110, 140, 160, 180),
        hydrogen=(26, 50, 86, 194, 434, 302, 110),
        heavier=(50, 86, 170, 302, 590, 434, 194),
    ),
    product_grid=Resolution(
        radial=(26, 42, 62, 96, 120, 140),
        hydrogen=(14, 26, 38, 50, 146, 110, 50),
        heavier=(26, 38, 50, 110, 194, 170, 86),
        for_products=True,
        is_turned=True,
        beside_heavy=_FINE_PRODUCTS,
    ),
    coulomb_basis=Richness(ratios=(1.8, 2.1, 2.3), hydrogen=2, heavier=4),
    exchange_basis=Richness(ratios=(2.1, 2.3, 2.4), hydrogen=2, heavier=4, tail=1 / 7.5),
    core_error=5e-7,
    block_cut=3000,  # terms stay within 2e-4 hartree
    isa_spheres=(56, 302),
    basin_grid=BasinResolution(
        rays=RayPatches(hydrogen=2, heavier=2, tolerance=1.5e-4),
        outer_nodes=(3, 5.5),
        inner_directions=(50, 86, 146),
        inner_nodes=(44, 30),
        slack=1.5e-5,
    ),
    basin_table_tolerance=2e-5,
    basin_path_tolerance=3e-5,
    pair_grid=Resolution(
        radial=(32, 44, 54, 62, 70, 78),
        hydrogen=(14, 26, 38, 86, 194, 110, 50),
        heavier=(26, 38, 50, 110, 302, 194, 86),
        for_valence=True,
    ),
    # With 434 rays, the exchange within sulphur in SO2 errs by 5e-4 and that within silicon in SiH3F by 4e-4.
    basin_pair_grid=BasinResolution(
        rays=(434, 974),
        outer_nodes=(3, 3.5),
        inner_directions=(14, 26, 86),
        inner_nodes=(5, 6),
        slack=5e-4,
        inner_power=2,
    ),
)

FINE = Level(
    density_grid=Resolution(
        radial=(90, 140, 180, 220, 250, 280),
        hydrogen=(50, 110, 194, 434, 974, 590, 302),
        heavier=(86, 194, 302, 590, 1202, 974, 434),
    ),
    product_grid=replace(_FINE_PRODUCTS, is_turned=True, beside_heavy=_FINEST_PRODUCTS),
    coulomb_basis=Richness(ratios=(1.6, 1.8, 2.0), hydrogen=4, heavier=5, tightness=2.0),
    exchange_basis=Richness(ratios=(1.7, 1.9, 2.1), hydrogen=3, heavier=5, tightness=2.0, tail=1 / 5),
    core_error=1.2e-7,
    block_cut=300,  # terms stay within 3e-5 hartree, which needs double precision
    isa_spheres=(90, 590),
    basin_grid=BasinResolution(
        rays=RayPatches(hydrogen=2, heavier=3, tolerance=2e-5),
        outer_nodes=(3, 7),
        inner_directions=(86, 170, 302),
        inner_nodes=(60, 50),
        slack=4e-6,
    ),
    basin_table_tolerance=4e-6,
    basin_path_tolerance=5e-6,
    pair_grid=Resolution(
        radial=(50, 70, 85, 100, 110, 120),
        hydrogen=(26, 38, 50, 170, 434, 302, 110),
        heavier=(38, 50, 110, 302, 590, 434, 194),
        for_valence=True,
    ),
    basin_pair_grid=BasinResolution(
        rays=(974, 1454),
        outer_nodes=(4, 3.5),
        inner_directions=(26, 50, 146),
        inner_nodes=(7, 8),
        slack=1e-4,
        inner_power=2,
    ),
)

LEVELS = {"coarse": COARSE, "default": DEFAULT, "fine": FINE}

# With smooth weights, the fitted route's double sum is left with exchange alone, and takes the pair grid of one level
# lower. These two stand in below COARSE, and for the default among atoms up to argon.
SPARSEST_PAIR_GRID = Resolution(
    radial=(16, 22, 28, 34, 40, 44),
    hydrogen=(6, 6, 14, 26, 50, 50, 26),
    heavier=(6, 14, 26, 50, 110, 86, 26),
    for_valence=True,
)
LIGHT_PAIR_GRID = Resolution(
    radial=(18, 26, 36), hydrogen=(6, 14, 14, 38, 86, 86, 26), heavier=(6, 14, 26, 50, 146, 110, 38), for_valence=True
)

# The spheres of the default basins, for exchange. Fewer nodes than the kinetic energy needs move a term by 2e-6.
DEFAULT_BASINS_FOR_EXCHANGE = replace(COARSE.basin_grid, inner_nodes=(12, 16), inner_power=3)

# At any level: for the atoms on which little of a batch of orbital products lies.
LIGHTER_EXCHANGE_BASES = (
    Richness(ratios=(2.6, 2.8, 3.0), hydrogen=2, heavier=3, tightness=0.6),
    Richness(ratios=(3.5, 3.5, 4.0), hydrogen=1, heavier=2, tightness=0.3),
)

# For `projection_error`, which needs two digits.
ESTIMATE_BASIS = Richness(ratios=(2.1, 2.8, 3.0), hydrogen=1, heavier=2)
ESTIMATE_GRID = Resolution(
    radial=(16, 26, 36, 50, 62, 74),
    hydrogen=(6, 6, 14, 26, 86, 50, 26),
    heavier=(6, 14, 26, 50, 110, 86, 38),
    for_products=True,
)

# For a large correlation term of light atoms, on the ESTIMATE_GRID. The term is small, and its cost goes with the
# functions times the points.
LIGHT_CORRELATION_BASIS = Richness(ratios=(2.8, 3.0, 3.2, 3.2, 4.0), hydrogen=2, heavier=4)
