"""The functions that split the energy of one structure or wavefunction."""

from collections.abc import Callable
from typing import Any, overload

from pyscf import gto

from ..errors import InputError
from ..features.batch.summary import BatchItem
from ..features.batch.tasks import Recipe
from ..features.batch.workers.cluster import Workers
from ..inputs.structures.frame import Frame
from ..inputs.structures.readers.frames import frames_of
from ..pipeline.run import run_decomposition
from ..scf.asked.defaults import for_structures
from ..scf.sources import prepare_source, structure_of
from ..settings.keywords import GridChoice, WeightChoice
from ..settings.thresholds import SCREENING
from ..support.text_files import PathLike
from .batches import follow_batch
from .keywords import Basis, PointCharges, Source, entry_point, split_keywords, split_with_chemists_defaults
from .results import Analysis, Result


def check_one_structure(source: Source, frames: list[Frame] | None) -> None:
    if frames and len(frames) > 1:
        raise InputError(
            f"{source}: holds {len(frames)} structures: give a folder for their results, with --out or out="
        )


@overload
def analyse(
    source: Source,
    *,
    out: None = None,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool | None = None,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool | None = None,
    scf: str | None = "auto",
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    weights: WeightChoice = "hirshfeld-i",
    attractors: str = "own",
    grid: GridChoice = "default",
    route: str = "r-space",
    eri: str = "auto",
    pair_grid: GridChoice = "default",
    xc_split: str = "scaled",
    names: PathLike | None = None,
    moments: bool = False,
    potential_error: bool = False,
    matrices: bool = False,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> Result: ...


@overload
def analyse(
    source: Source,
    *,
    out: PathLike,
    scheduler: str | None = None,
    workers: int | None = None,
    on_item: Callable[[BatchItem], object] | None = None,
    **keywords: Any,
) -> list[BatchItem]: ...


@entry_point  # type: ignore[misc]  # the second overload takes the same keywords, without listing them again
def analyse(
    source: Source,
    *,
    out: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    on_item: Callable[[BatchItem], object] | None = None,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool | None = None,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool | None = None,
    scf: str | None = "auto",
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    weights: WeightChoice = "hirshfeld-i",
    attractors: str = "own",
    grid: GridChoice = "default",
    route: str = "r-space",
    eri: str = "auto",
    pair_grid: GridChoice = "default",
    xc_split: str = "scaled",
    names: PathLike | None = None,
    moments: bool = False,
    potential_error: bool = False,
    matrices: bool = False,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> Result | list[BatchItem]:
    """Split an energy over atoms and pairs in real space, where each term is right to about 0.1 kcal/mol.

    This is `decompose` with a chemist's defaults. For a structure, the SCF is Hartree-Fock in def2-SVP unless another
    is named.

    source: a structure (a file, an `ase.Atoms` or a PySCF molecule), a solved PySCF object, or a wavefunction file.
        With `out`, a file of several frames, or a list of files and `ase.Atoms`.
    out: a folder, in which to run a batch. Its items are then returned.
    scheduler, workers, on_item: for that batch, as in `batch`.
    scf: by default our local SCF or PySCF's density-fitted one, whichever is faster; "local" always takes the first.
    density_fit: True takes PySCF's SCF with fitted integrals, and False with exact ones.
    route, eri: by default real space, through fitted potentials at any size.
    attractors: by default, a non-nuclear one of QTAIM is an atom of its "own".
    method, xc, basis, ecp, cart, charge, spin, restricted, frozen_core, solvent, point_charges, auxbasis,
        chk, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    weights, grid, pair_grid, xc_split, names, moments, potential_error, matrices, backend, device, screening,
        max_memory: as in `decompose`.

    Returns a Result, which prints as its `summary`. Raises what `decompose` does.
    """
    given = dict(locals())
    if isinstance(source, gto.Mole) and out is None:
        source, stated = structure_of(source)
        given |= {name: value for name, value in stated.items() if given[name] is None}
    options, settings = split_with_chemists_defaults(given)
    if out is not None:
        recipe = Recipe(*for_structures(options, settings, density_fit))
        return follow_batch(source, out, recipe, Workers(scheduler, workers), on_item)

    inputs = list(source) if isinstance(source, list | tuple) else [source]
    if len(inputs) != 1 or scheduler or workers or on_item:
        raise InputError("several inputs, or workers, make a batch: give a folder for its results, with --out or out=")
    (source,) = inputs
    frames = frames_of(source)
    check_one_structure(source, frames)
    if frames:
        options, settings = for_structures(options, settings, density_fit)
    calculation = prepare_source(source, options, settings, energies=True)
    return Analysis._of(run_decomposition(calculation.source, calculation.settings), title=calculation.title)


@entry_point
def decompose(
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
    route: str = "matrix",
    eri: str = "auto",
    pair_grid: GridChoice = "default",
    xc_split: str = "scaled",
    names: PathLike | None = None,
    moments: bool = False,
    potential_error: bool = False,
    matrices: bool = False,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> Result:
    """Split an energy into atomic self-energies and pair interactions, by default as Vanfleteren et al. do.

    source: a converged SCF, MP2, CCSD, CASSCF, CASCI or FCI object of PySCF; a wavefunction file; or a structure (a
        file or an `ase.Atoms`), whose SCF is run first.

    What made a file, where it does not say; or what to run for a structure:
    method: "hf" or a functional; for a structure also "mp2", "ccsd" or "casscf(ELECTRONS,ORBITALS)".
    xc: another name for `method`.
    ecp: a name or a file, or those by element. A structure takes that of its basis by default.

    For a structure only:
    basis: a name that PySCF knows, or a file in NWChem's or Gaussian's format; or those by element.
    cart: cartesian basis functions.
    charge, spin: the net charge and the number of unpaired electrons; by default as the structure states, or zero.
    restricted: ROHF or ROKS for an open shell.
    density_fit: fit the SCF's integrals.
    scf: "local" for our own SCF, which large molecules need; "auto" for that only where it is faster than PySCF's.
    frozen_core: leave the core out of a correlated method.
    solvent: a continuum (IEF-PCM), by its name or its permittivity.
    point_charges: a file, or rows of x, y and z in angstrom and the charge.
    chk: a checkpoint that is written as the SCF goes. If it exists, the SCF goes on from it. It is a source too.
    cache: keep an SCF of more than a few seconds in the cache, and take it from there when it is asked for again.

    The atoms:
    weights: "hirshfeld-i", "hirshfeld", "isa", "mbis", "becke", "tfvc", "qtaim", or a function from points [point, 3]
        in bohr to weights [atom, point].
    attractors: with QTAIM, a non-nuclear one's basin goes to the "nearest" nuclei, or is an atom of its "own".
    grid: "default", "coarse", "fine", "paper", or (radial, angular).

    The energies:
    route: "matrix" (analytic, in the basis) or "r-space" (by integration, free of projection error).
    eri: "exact" or "df" (fitted) two-electron terms. "auto" does as the SCF did, and on the r-space route also fits
        where that is much faster.
    auxbasis: the basis to fit with, or "autoaux". With `density_fit`, it is the SCF's.
    pair_grid: as `grid`, for the double sum of the r-space route.
    xc_split: how a functional's energy is shared. "scaled" scales every exchange term to it; "unscaled" leaves the
        pairs' exchange as it is and gives the rest to the atoms, as AIMAll does.

    What else to keep:
    names: a PDB, mmCIF or MOL2 file of the same atoms, whose residue, chain and atom names the result then has.
    moments: each atom's multipoles to rank 4, its radial moments, its volume and its volume ratio.
    potential_error: with those, how well they give the electrostatic potential around the molecule.
    matrices: the full atomic overlap matrices, from which the atomic density matrices follow.

    The machine:
    backend: "auto", "cuda", "cpu" or "numpy".
    device: the index of the GPU.
    screening: the estimated size, in hartree, below which a piece of work is skipped.
    max_memory: megabytes that may be added to the process; by default the molecule's if that was set, or else four
        fifths of what is free.

    Returns a Result. Raises InputError for a source or a keyword that cannot be used, ConvergenceError if the SCF or
    the weights do not settle, MemoryLimitError if the job cannot fit, and BackendError if the back end is unusable.
    """
    options, settings = split_keywords(locals())
    calculation = prepare_source(source, options, settings, energies=True)
    return Result._of(run_decomposition(calculation.source, calculation.settings), title=calculation.title)
