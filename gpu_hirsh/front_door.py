"""`analyse`: one structure or wavefunction, or a batch of them."""

from typing import Any

from pyscf import gto

from .errors import InputError
from .features.analyse import from_molecule, run_analysis, split_defaults
from .features.batch.driver import batch_items
from .features.batch.tasks import Recipe
from .scf.defaults import for_structures
from .support.text_files import PathLike


def analyse(
    source: Any,
    *,
    out: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **keywords: Any,
) -> Any:
    """Split an energy over atoms and pairs in real space, where each term is right to about 0.1 kcal/mol.

    source: whatever `decompose` takes, or a structure: a file, an `ase.Atoms` or a PySCF molecule. For a structure
        an SCF is run first, by default density-fitted Hartree-Fock in def2-SVP.
    keywords: those of `decompose`; and for a structure basis, cart, charge, spin, restricted, density_fit,
        frozen_core, solvent and point_charges, with xc for the method.
    out, scheduler, workers: for several inputs or frames, as in `batch`, whose items are then returned.

    Otherwise it returns a Result, which prints as its `summary`.
    """
    if isinstance(source, gto.Mole) and out is None:
        source, keywords = from_molecule(source, keywords)
    options, settings, density_fit = split_defaults(keywords)
    if out is not None:
        return batch_items(source, out, Recipe(*for_structures(options, settings, density_fit)), scheduler, workers)
    inputs = list(source) if isinstance(source, list | tuple) else [source]
    if len(inputs) != 1 or scheduler or workers:
        raise InputError("several inputs, or workers, make a batch: give a folder for its results, with --out or out=")
    return run_analysis(inputs[0], options, settings, density_fit)
