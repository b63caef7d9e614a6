"""The plan of a job: what every stage needs to know of how it is to work. plan/resolve.py makes one."""

from dataclasses import dataclass

from ..grids.resolution import BasinResolution, GridRule
from .cuts import Cuts
from .levels import Richness
from .route import Route


@dataclass(frozen=True)
class BasinGrids:
    """The grids of QTAIM atoms, which stand in for the molecular ones."""

    density: BasinResolution
    exchange: BasinResolution  # only its spheres are used; beyond them, the points are those of `pairs`
    pairs: BasinResolution
    table_tolerance: float  # of the tabulated density
    path_tolerance: float  # bohr, for one step of an ascending path


@dataclass(frozen=True)
class Grids:
    density: GridRule
    products: GridRule  # of two orbitals
    pairs: GridRule  # for the double sum
    isa_spheres: tuple[int, int]  # radii and directions
    basins: BasinGrids
    error_factor: float  # how many times the default grid's error in the total is to be expected


@dataclass(frozen=True)
class Fits:
    """The auxiliary bases of real space."""

    coulomb: Richness
    exchange: Richness
    core_error: float  # as in a Level
    functions_per_group: int  # the nearest so many functions fit the electrons of a group of atoms
    atoms_per_group: int


@dataclass(frozen=True)
class Locality:
    """Whether each atom works in its own neighbourhood only, and the shortcuts that this allows."""

    is_local: bool
    overlaps_on_product_grid: bool  # in place of the finer grid of the density
    keeps_orbital_samples: bool  # those of the overlaps serve again for exchange
    sweeps_on_product_grid: bool  # Hirshfeld-I iterates there, and corrects by one sweep on the density's grid


@dataclass(frozen=True)
class Precision:
    """np.float32 or np.float64, for each kind of large array. Sums are always in double precision."""

    samples: type  # of orbitals on a grid, and of their products
    overlaps: type  # of the samples from which the atomic overlaps are made
    density_table: type  # on which QTAIM's paths ascend


@dataclass(frozen=True)
class CorrelationFit:
    """How the products of orbitals in a correlation energy are fitted."""

    basis: Richness
    grid: GridRule  # with smooth weights; sharp ones bring their own
    precision: type
    cut: float  # on the norm of w_A left_i times that of all right orbitals, on a block


@dataclass(frozen=True)
class Plan:
    route: Route
    projects_on_basis: bool  # each atom's share of the orbitals is expanded in the whole basis
    has_smooth_weights: bool  # a stockholder's weights change no faster than the density does
    locality: Locality
    precision: Precision
    cuts: Cuts
    grids: Grids
    fits: Fits
    correlation: CorrelationFit
    max_memory: float  # megabytes
    is_default: bool  # no keyword has changed the grids, the auxiliary basis or the screening
    notes: tuple[str, ...]  # on the choices that were made for the user
