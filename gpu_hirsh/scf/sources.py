"""Turns any source into a finished calculation: a structure is solved, and a wavefunction is taken as it is."""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from ..backends.choose import choose_backend
from ..backends.cuda.backend import CudaBackend
from ..errors import InputError
from ..inputs.bases.names import named_auxiliary
from ..inputs.objects.from_gpu import to_host
from ..inputs.objects.mean_field import set_local_backend
from ..inputs.reading import read_wavefunction
from ..inputs.structures.chemistry.sense import sensible
from ..inputs.structures.frame import Frame, atoms_at
from ..inputs.structures.readers.frames import frames_of
from ..job.job import Job
from ..pipeline.forecast import Cost, Forecast, analysis_forecast
from ..pipeline.memory import reserve_memory
from ..settings.keywords import Preamble, Settings
from ..support.arrays import Host
from ..support.machine import free_bytes
from ..support.progress import status
from ..support.text_files import file_name
from ..support.units import BOHR
from ..wavefunction.correlated_methods import post_scf
from ..wavefunction.molecule import element_label
from ..wavefunction.orbitals import Origin, Spin, Wavefunction
from .asked.method import mean_field_for
from .asked.options import ScfOptions
from .correlated import run_correlated
from .cost import allow_memory, correlated_cost, scf_cost
from .kept.checkpoints import Kept
from .kept.keeper import Keeper
from .kept.neighbour import Neighbour
from .kind import of_chosen_kind
from .on_gpu import obstacle_to_gpu, release_integrals
from .order import Order, kept_in, order_for, order_in_checkpoint
from .solve import run_scf
from .state.orbitals import Orbitals


@dataclass(frozen=True)
class Calculation:
    """A source that the pipeline can read."""

    source: Any  # a solved PySCF object, or the path of a wavefunction file
    settings: Settings  # less what the SCF has used up, and with what it has to tell
    title: str


@dataclass(frozen=True)
class Rehearsal:
    """An SCF that has passed every check which needs no orbitals, and is ready to start."""

    order: Order
    mean_field: Any
    settings: Settings  # for the analysis
    energies: bool
    keeper: Keeper
    recalled: tuple[Kept | None, str]
    gpu_obstacle: str | None  # to gpu4pyscf; "" if the back end is no GPU's, or the SCF is the local one
    forecast: Forecast

    @property
    def is_solved(self) -> bool:
        return self.recalled[0] is not None and self.recalled[0].findings is not None


def _planned(wavefunction: Wavefunction, settings: Settings, energies: bool) -> tuple[Forecast, bool]:
    """Return the forecast of an analysis that can fit, and whether it runs on a GPU."""
    backend = choose_backend(settings.backend, settings.screening, settings.device, wavefunction.mol)[0]
    job = Job.planned(wavefunction, settings, backend, energies=energies)
    if settings.auxbasis is not None:
        named_auxiliary(wavefunction.mol, settings.auxbasis)
    return analysis_forecast(job, reserve_memory(job)), backend.name == "cuda"


def _backends(settings: Settings, mol: gto.Mole) -> tuple[str, bool]:
    """Return the back end of a local SCF, as `set_local_backend` takes it, and whether gpu4pyscf could run PySCF's."""
    backend = choose_backend(settings.backend, settings.screening, settings.device, mol)[0]
    if isinstance(backend, CudaBackend):
        return f"cuda:{backend.index}", obstacle_to_gpu(settings) is None
    return backend.name, False


def sizes_only(mean_field: Any) -> Wavefunction:
    """Return a stand-in for the wavefunction of an SCF that is not yet solved."""
    mol = mean_field.mol
    nothing = np.empty((mol.nao, 0))
    counts = dict(zip((1, -1), mol.nelec)) if mol.spin else {0: mol.nelec[0]}
    spins = tuple(Spin(nothing, np.ones(count, bool), sign) for sign, count in counts.items())
    return Wavefunction(mol, spins, nothing, None, origin=Origin(fitting=getattr(mean_field, "with_df", None)))


def _scf_step(order: Order) -> str:
    method = order.method
    words = "restricted" if method.restricted else "unrestricted"
    words += f" {method.name}/{order.basis or 'custom'} SCF"
    if method.is_local:
        words += ", local"
    else:
        words += " with exact integrals" if method.fitting_basis is None else ", density-fitted"
    if method.permittivity is not None:
        words += ", in a solvent"
    if method.point_charges is not None:
        words += ", among point charges"
    return words


def _rehearsed(order: Order, options: ScfOptions, settings: Settings, energies: bool, own: Any = None) -> Rehearsal:
    """Check and size an SCF. own: what the source holds of it, with the source's name, if that is a checkpoint."""
    mean_field = mean_field_for(order.mol, order.method)
    if order.method.is_local:
        set_local_backend(mean_field, _backends(settings, order.mol)[0])
    analysis, has_gpu = _planned(sizes_only(mean_field), settings, energies)
    allow_memory(mean_field, settings.max_memory, analysis.cost.memory)
    checkpoint = None if options.chk is None else Path(options.chk)
    keeper = Keeper(order.mol, order.key, order.as_saved(), checkpoint, options.cache, options.cache)
    recalled = own if own and own[0].findings else keeper.recall()
    if recalled[0] is None and own:
        recalled = own
    steps = [_scf_step(order)]
    if recalled[0] is not None and recalled[0].findings is not None:
        steps[0] += f": taken from {recalled[1]}"
        cost = Cost()
    else:
        cost = scf_cost(mean_field)
    if correlated := post_scf(order.correlated):
        steps.append(str(order.correlated))
        cost = cost.then(correlated_cost(mean_field, correlated))
    cost = replace(cost.then(analysis.cost), memory=cost.memory + analysis.cost.memory)
    forecast = replace(analysis, steps=(*steps, *analysis.steps), cost=cost)
    obstacle: str | None = ""
    if has_gpu and not order.method.is_local:
        obstacle = obstacle_to_gpu(settings)
    return Rehearsal(order, mean_field, settings, energies, keeper, recalled, obstacle, forecast)


def _check_asks_nothing(source: Any, options: ScfOptions) -> None:
    if options.asks_nothing:
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError("basis, charge and the SCF's other keywords are for a geometry, not for a PySCF object")
    raise InputError(
        f"{source} already holds a wavefunction: leave out --basis, --cart, --charge, --spin, "
        "--restricted, --frozen-core, --solvent, --point-charges, --scf, --chk and --density-fit "
        "(for fitted pair terms, use --eri df)"
    )


def rehearse(source: Any, options: ScfOptions, settings: Settings, *, energies: bool) -> Rehearsal | None:
    """Raise now what would be raised during or after a source's SCF. Return None if it needs none."""
    frames = frames_of(source)
    if frames is not None:
        if len(frames) > 1:
            raise InputError(
                f"{source}: holds {len(frames)} geometries; 'gpu-hirsh batch' or gpu_hirsh.batch takes those"
            )
        order = order_for(frames[0], options, settings)
        order = replace(order, title=order.title or file_name(source))
        # The matrix route borrows the integrals of PySCF's SCF, which is then the faster in all.
        if options.scf == "local" or (options.scf and not (energies and settings.route == "matrix")):
            order = of_chosen_kind(order, options.scf, settings, *_backends(settings, order.mol))
        auxbasis = None if options.density_fit else settings.auxbasis
        return _rehearsed(order, options, replace(settings, xc=None, ecp=None, auxbasis=auxbasis), energies)
    _check_asks_nothing(source, options)
    if (kept := kept_in(source)) is None:
        return None
    order = order_in_checkpoint(kept, settings)
    remaining = replace(settings, xc=None if order.correlated else settings.xc, ecp=None)
    return _rehearsed(order, options, remaining, energies, (kept, file_name(source)))


def solved(rehearsal: Rehearsal, neighbour: Neighbour | None = None, start: Host | None = None) -> Calculation:
    """Run a rehearsed SCF, and any correlated method on top of it.

    neighbour: the last SCF of a series, which then becomes this one.
    start: a density matrix, for want of that.
    """
    began = time.perf_counter()
    order = rehearsal.order
    mean_field = rehearsal.mean_field
    if neighbour is not None and (nearby := neighbour.start_for(mean_field)) is not None:
        start = nearby
    on_gpu = rehearsal.gpu_obstacle is None
    solution = run_scf(mean_field, order.search, rehearsal.keeper, rehearsal.recalled, start, on_gpu)
    source = solution.mean_field
    findings = solution.findings
    if neighbour is not None and findings.is_ordinary:
        neighbour.take(mean_field, Orbitals.of(source))
    if correlated := post_scf(order.correlated):
        release_integrals(source)
        with status(str(order.correlated)):
            source = run_correlated(correlated, to_host(source), order.frozen_core)
    elif not rehearsal.energies or rehearsal.settings.route != "matrix":  # which borrows them
        release_integrals(source)
    if mean_field._eri is not None and mean_field._eri.nbytes > (free_bytes() or 0):
        mean_field._eri = None  # a binding's steps would borrow them, but the analysis needs the room more
    obstacle = "" if rehearsal.is_solved else rehearsal.gpu_obstacle
    preamble = Preamble(
        tuple(filter(None, (*order.notes, obstacle, *solution.notes, *findings.notes))),
        (*order.warnings, *findings.all_warnings("--spin" if order.doubts_spin else None)),
        order.basis,
        order.input_keys,
        issued=() if rehearsal.is_solved else findings.warnings,
        scf_seconds=time.perf_counter() - began,
    )
    return Calculation(source, replace(rehearsal.settings, names=order.names, preamble=preamble), order.title)


def prepare_source(source: Any, options: ScfOptions, settings: Settings, *, energies: bool) -> Calculation:
    """Run the SCF if the source needs one. energies: whether the job that follows splits the energy."""
    rehearsal = rehearse(source, options, settings, energies=energies)
    if rehearsal is None:
        return Calculation(source, settings, file_name(source))
    rehearsal.forecast.announce_if_long()
    return solved(rehearsal)


def forecast_for(source: Any, options: ScfOptions, settings: Settings, *, energies: bool) -> Forecast:
    """Check a job as far as can be done without running it, and return what it would do."""
    rehearsal = rehearse(source, options, settings, energies=energies)
    if rehearsal is not None:
        return rehearsal.forecast
    return _planned(read_wavefunction(source, settings, energies), settings, energies)[0]


def structure_of(mol: gto.Mole) -> tuple[Frame, dict[str, Any]]:
    """Return a PySCF molecule as a structure, and the keywords for what it says of its basis, charge and spin."""
    labels = [label for table in (mol.basis, mol.ecp) if isinstance(table, dict) for label in table]
    if not mol.natm or mol.nucmod or mol.pseudo or any(not str(label).isalpha() for label in labels):
        raise InputError("this molecule is not built, or has special atoms: run its SCF in PySCF, and pass that object")
    symbols = [element_label(mol, atom).replace("ghost", "GHOST") for atom in range(mol.natm)]
    keywords = {
        "basis": mol.basis,
        "ecp": mol.ecp or None,
        "cart": mol.cart,
        "charge": mol.charge,
        "spin": abs(mol.spin) or None,  # zero is PySCF's default, and so states nothing
    }
    return sensible(Frame("", atoms_at(symbols, mol.atom_coords() * BOHR))), keywords
