"""The function that runs many structures or wavefunctions."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from ..features.batch.driver import run_batch
from ..features.batch.summary import BatchItem
from ..features.batch.tasks import Recipe
from ..features.batch.workers.cluster import Workers
from ..inputs.structures.readers.ase_atoms import is_ase_atoms
from ..settings.keywords import GridChoice, WeightChoice
from ..settings.thresholds import SCREENING
from ..support.text_files import PathLike
from .keywords import Basis, PointCharges, Source, entry_point, split_keywords


def follow_batch(
    inputs: Source,
    out: PathLike,
    recipe: Recipe,
    workers: Workers,
    on_item: Callable[[BatchItem], object] | None,
    *,
    names_route: bool = True,
) -> list[BatchItem]:
    """Run a batch, and hand each item to `on_item`; or without that, return the items in the order of the inputs."""
    is_single = isinstance(inputs, str | os.PathLike) or is_ase_atoms(inputs)
    items: dict[int, BatchItem] = {}

    def listen(index: int, item: BatchItem) -> None:
        if on_item is None:
            items[index] = item
        else:
            on_item(item)

    run_batch([inputs] if is_single else list(inputs), Path(out), recipe, workers, listen, names_route=names_route)
    return [items[index] for index in range(len(items))]


@entry_point
def batch(
    inputs: Sequence[Source] | PathLike,
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    on_item: Callable[[BatchItem], object] | None = None,
    populations: bool = False,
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
    cache: bool = True,
    weights: WeightChoice = "hirshfeld-i",
    attractors: str = "nearest",
    grid: GridChoice = "default",
    route: str | None = None,
    eri: str = "auto",
    pair_grid: GridChoice = "default",
    xc_split: str = "scaled",
    density: str = "scf",
    names: PathLike | None = None,
    moments: bool = False,
    potential_error: bool = False,
    matrices: bool = False,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> list[BatchItem]:
    """Decompose many files, their frames, or `ase.Atoms`. What an earlier run has finished is skipped.

    inputs: structures and wavefunction files, or one file of many frames.
    out: the folder that gets a JSON file for each, and summary.csv.
    scheduler: the address of a Dask scheduler.
    workers: without one, how many local processes to start; by default one for each GPU, or for every four cores.
    on_item: a function that gets each item as it ends. The items are then not kept, and the list returned is empty.
    populations: leave the energies out, as the function `populations` does.
    density: with that, as in `populations`.
    route: as in `decompose`. If none is named, it is the matrix route, with a warning.
    method, xc, basis, ecp, cart, charge, spin, restricted, density_fit, scf, frozen_core, solvent, point_charges,
        auxbasis, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    weights, attractors, grid, eri, pair_grid, xc_split, names, moments, potential_error, matrices, backend, device,
        screening, max_memory: as in `decompose`.

    Returns a BatchItem for each structure. One that fails raises nothing: its item says why. Raises InputError for a
    keyword that cannot be used, OutputError for a folder that cannot, and ClusterLostError if no worker is left.
    """
    options, settings = split_keywords(locals() | {"route": "matrix" if route is None else route})
    recipe = Recipe(options, settings, energies=not populations)
    return follow_batch(inputs, out, recipe, Workers(scheduler, workers), on_item, names_route=route is not None)
