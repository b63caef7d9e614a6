"""The entry points: each is the pipeline from a source to a result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from ..backends.choose import choose_backend
from ..energy.checks.verdict import check_shares, check_split
from ..energy.split import energy_memory, split_energy
from ..inputs.reading import read_wavefunction
from ..job.job import Job
from ..properties.measure import measure_properties
from ..result import Populations, Result
from ..settings.keywords import GridChoice, Settings, WeightChoice
from ..settings.thresholds import SCREENING
from ..shares.sharing import share_orbitals
from ..weights.partition import Partition
from ..weights.schemes import partition_space
from .assemble import assemble_populations, assemble_result
from .memory import reserve_memory

_WORTH_BLAS_THREADS = 3000  # atoms times functions; in smaller jobs their idle spinning costs more than they give


@contextmanager
def start_job(source: Any, settings: Settings, energies: bool = False, *, quiet: bool = False) -> Iterator[Job]:
    """Read a wavefunction, choose the back end and make the plan. The job may be used within the `with` block.

    energies: split the energy, and not only the electrons.
    quiet: keep the source's warnings without issuing them, as another job has done that.
    """
    wavefunction = read_wavefunction(source, settings, energies)
    backend, slow_path = choose_backend(settings.backend, settings.screening, settings.device)
    job = Job.planned(wavefunction, settings, backend, energies=energies)
    for message in filter(None, (slow_path, *settings.preamble.warnings, *wavefunction.origin.warnings)):
        if quiet:
            job.warnings.append(message)
        else:
            job.warn(message)
    is_small = wavefunction.mol.natm * wavefunction.mol.nao < _WORTH_BLAS_THREADS
    with backend.session(), backend.own_threads() if is_small else nullcontext():
        yield job


@dataclass(frozen=True)
class Decomposition:
    """A result, with what callers inside the package need to know of it."""

    result: Result
    lacks_energy: bool  # the parts miss more of the source's energy than numerical noise explains


def run_pipeline(source: Any, settings: Settings, also: Callable[[Partition], object] = id) -> Decomposition:
    """also: a further use of the atoms, while they are at hand."""
    with start_job(source, settings, energies=True) as job:
        reserve_memory(job, energy_memory(job))
        partition = partition_space(job, kinetic=True)
        shares = share_orbitals(partition)
        split = split_energy(partition, shares)
        properties = measure_properties(partition, shares)
        also(partition)
        verdict = check_split(partition, shares, split)
        return Decomposition(assemble_result(partition, shares, split, properties, verdict), verdict.lacks_energy)


def run_decomposition(source: Any, settings: Settings) -> Result:
    return run_pipeline(source, settings).result


def run_populations(source: Any, settings: Settings) -> Populations:
    with start_job(source, settings) as job:
        reserve_memory(job)
        partition = partition_space(job, kinetic=False)
        shares = share_orbitals(partition)
        properties = measure_properties(partition, shares)
        return assemble_populations(partition, shares, properties, check_shares(partition, shares))


def decompose(
    source: Any,
    *,
    weights: WeightChoice = "hirshfeld-i",
    route: str = "matrix",
    eri: str = "auto",
    auxbasis: Any = None,
    backend: str = "auto",
    device: int | None = None,
    grid: GridChoice = "default",
    pair_grid: GridChoice = "default",
    screening: float = SCREENING,
    max_memory: float | None = None,
    xc: str | None = None,
    ecp: Any = None,
    matrices: bool = False,
    xc_split: str = "scaled",
    names: Any = None,
    moments: bool = False,
    potential_error: bool = False,
    attractors: str = "nearest",
) -> Result:
    """Split the energy of a wavefunction into atomic self-energies and pair interactions.

    source: a converged SCF, MP2, CCSD, CASSCF, CASCI or FCI object of PySCF, or the path of a wavefunction file.
    weights: "hirshfeld-i", "hirshfeld", "isa", "mbis", "becke", "tfvc", "qtaim", or a function from
        points [point, 3] in bohr to weights [atom, point].
    route: "matrix" (analytic, in the basis) or "r-space" (by integration, free of projection error).
    eri, auxbasis: "exact" or "df" (fitted) two-electron terms. "auto" does as the SCF did, and on the r-space
        route also fits where that is much faster.
    backend, device: "auto", "cuda", "cpu" or "numpy"; and the index of the GPU.
    grid, pair_grid: "default", "coarse", "fine", "paper" or (radial, angular). The second is for the
        double sum of the r-space route.
    screening: the estimated size, in hartree, below which a piece of work is skipped.
    max_memory: megabytes that may be added to the process; by default the molecule's if that was set, or else
        four fifths of what is free.
    xc, ecp: the functional and the ECP that made a file, where it does not say, or to override it.
    xc_split: how a functional's energy is shared. "scaled" scales every exchange term to it; "unscaled" leaves
        the pairs' exchange as it is and gives the rest to the atoms, as AIMAll does.
    matrices: also return the full AOMs and the atomic density matrices.
    names: a PDB, mmCIF or MOL2 file of the same atoms, whose residue, chain and atom names the result then keeps.
    moments: also give each atom's multipoles to rank 4, its radial moments, its volume and its volume ratio.
    potential_error: with those, how well they give the electrostatic potential around the molecule.
    attractors: with QTAIM, a non-nuclear one's basin goes to the "nearest" nuclei, or is an atom of its "own".
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    return run_decomposition(source, Settings(**keywords))


def populations(
    source: Any,
    *,
    weights: WeightChoice = "hirshfeld-i",
    backend: str = "auto",
    device: int | None = None,
    grid: GridChoice = "default",
    screening: float = SCREENING,
    max_memory: float | None = None,
    xc: str | None = None,
    ecp: Any = None,
    density: str = "scf",
    names: Any = None,
    moments: bool = False,
    potential_error: bool = False,
    attractors: str = "nearest",
) -> Populations:
    """Charges, spin populations, atomic dipoles and SEDI, with no molecular two-electron integrals.

    The source may also hold natural orbitals.
    density: "scf", or "correlated" for the MP2, CI or CC density in an fchk file.
    The other arguments are those of `decompose`.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    return run_populations(source, Settings(**keywords))
