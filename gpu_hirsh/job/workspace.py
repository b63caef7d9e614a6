"""The large things that one stage makes and a later one needs again."""

from dataclasses import dataclass, field

from ..backends.operands.basis_table import BasisTable
from ..backends.operands.sampled import Sampled
from ..grids.molecular import Density, Grid
from ..support.arrays import Array


@dataclass
class Workspace:
    """Each is None until it is first asked for, through the function that its comment names."""

    basis: BasisTable | None = None  # Job.basis
    precise_basis: BasisTable | None = None  # Job.precise_basis
    orbitals: list[Array] | None = None  # Job.orbitals; a local SCF keeps its own on the device
    product_grid: Grid | None = None  # space.density.product_grid
    product_density: Density | None = None  # space.density.product_density
    orbitals_per_block: list[float] | None = None  # space.samples.orbitals_per_block
    # Each spin's orbitals on the product grid, from the overlaps until exchange takes them over
    orbital_samples: dict[int, Sampled] = field(default_factory=dict)
