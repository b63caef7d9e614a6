"""The functions that look at a density and split no energy."""

from ..features.critical_points.run import run_critical_points
from ..features.cubes.atom_cube import save_atom_cube
from ..features.cubes.cube_file import USUAL_SPACING
from ..features.fragments.selection import Groups
from ..features.oxidation.states import OxidationStates, run_oxidation_states
from ..pipeline.run import run_populations
from ..scf.sources import prepare_source
from ..settings.keywords import GridChoice, WeightChoice
from ..settings.thresholds import SCREENING
from ..support.text_files import PathLike
from .keywords import Basis, PointCharges, Source, entry_point, split_keywords
from .results import CriticalPoints, Populations


@entry_point
def populations(
    source: Source,
    *,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool = False,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool = False,
    scf: str | None = None,
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    weights: WeightChoice = "hirshfeld-i",
    attractors: str = "nearest",
    grid: GridChoice = "default",
    density: str = "scf",
    names: PathLike | None = None,
    moments: bool = False,
    potential_error: bool = False,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> Populations:
    """Find the atoms' charges, spins and dipoles, and the bond orders, with no two-electron integrals of the molecule.

    source: whatever `decompose` takes. A file may also hold natural orbitals.
    density: "scf", or "correlated" for the MP2, CI or CC density in an fchk file.
    method, xc, basis, ecp, cart, charge, spin, restricted, density_fit, scf, frozen_core, solvent, point_charges,
        auxbasis, chk, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    weights, attractors, grid, names, moments, potential_error, backend, device, screening, max_memory: as in
        `decompose`.

    Returns a Populations. Raises what `decompose` does.
    """
    options, settings = split_keywords(locals())
    calculation = prepare_source(source, options, settings, energies=False)
    return Populations._of(run_populations(calculation.source, calculation.settings), title=calculation.title)


@entry_point
def critical_points(
    source: Source,
    *,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool = False,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool = False,
    scf: str | None = None,
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    density: str = "scf",
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> CriticalPoints:
    """Find the nuclear, non-nuclear, bond, ring and cage points of the density, and the bond paths.

    source: whatever `populations` takes.
    density: "scf", or "correlated" for the MP2, CI or CC density in an fchk file.
    method, xc, basis, ecp, cart, charge, spin, restricted, density_fit, scf, frozen_core, solvent, point_charges,
        auxbasis, chk, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    backend, device, screening, max_memory: as in `decompose`.

    Returns a CriticalPoints. Raises what `decompose` does.
    """
    options, settings = split_keywords(locals())
    return CriticalPoints(**vars(run_critical_points(source, options, settings)))


@entry_point
def oxidation_states(
    source: Source,
    fragments: Groups | None = None,
    *,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool = False,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool = False,
    scf: str | None = None,
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    weights: WeightChoice = "tfvc",
    grid: GridChoice = "default",
    density: str = "scf",
    names: PathLike | None = None,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> OxidationStates:
    """Assign effective oxidation states to fragments, with their reliability, as APOST-3D does.

    source: whatever `populations` takes.
    fragments: lists of atoms counted from 0, or residues. By default each metal and each ligand, or with no metal
        each atom.
    weights: as in `decompose`, but "tfvc" by default.
    density: "scf", or "correlated" for the MP2, CI or CC density in an fchk file.
    method, xc, basis, ecp, cart, charge, spin, restricted, density_fit, scf, frozen_core, solvent, point_charges,
        auxbasis, chk, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    grid, names, backend, device, screening, max_memory: as in `decompose`.

    Returns an OxidationStates. Raises what `decompose` does.
    """
    options, settings = split_keywords(locals())
    return run_oxidation_states(source, fragments, options, settings)


@entry_point
def write_cube(
    source: Source,
    atom: int,
    path: PathLike,
    *,
    quantity: str = "density",
    spacing: float = USUAL_SPACING,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool = False,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool = False,
    scf: str | None = None,
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    weights: WeightChoice = "hirshfeld-i",
    grid: GridChoice = "default",
    density: str = "scf",
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> None:
    """Write a Gaussian cube file of one atom's share of the density, or of its weight.

    source: whatever `populations` takes.
    atom: counted from 0.
    path: the file to write.
    quantity: "density" for the weight times the density, or "weight".
    spacing: of the points, in bohr.
    density: "scf", or "correlated" for the MP2, CI or CC density in an fchk file.
    method, xc, basis, ecp, cart, charge, spin, restricted, density_fit, scf, frozen_core, solvent, point_charges,
        auxbasis, chk, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    weights, grid, backend, device, screening, max_memory: as in `decompose`.

    Raises what `decompose` does, and OutputError if the file cannot be written.
    """
    options, settings = split_keywords(locals())
    save_atom_cube(source, options, settings, atom=atom, path=path, quantity=quantity, spacing=spacing)
