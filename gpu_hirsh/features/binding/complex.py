"""The SCF of a complex: what is checked and said before it, and its start from the fragments' orbitals."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto

from ...errors import ConvergenceError
from ...inputs.objects.correlated import is_correlated_object
from ...inputs.structures.connectivity import METALS, molecules
from ...pipeline.forecast import Forecast
from ...scf.asked.options import ScfOptions
from ...scf.kept.neighbour import Neighbour, closed_shell_density
from ...scf.kind import in_place_of_local
from ...scf.same_method import FragmentSolver, part_of
from ...scf.sources import Calculation, Rehearsal, prepare_source, rehearse, solved
from ...scf.state.doubts import is_doubtful_beforehand
from ...scf.state.orbitals import Orbitals, is_closed_shell
from ...settings.keywords import Settings
from ...support.arrays import Host
from ...support.progress import working_on
from ...support.units import BOHR
from ...wavefunction.molecule import element_label
from .cuts import check_cut_early, given_states
from .request import (
    Request,
    are_calculations,
    check_counterpoise,
    check_request,
    groups_in,
    groups_of_source,
    relaxed_sources,
)


def needs_split_energies(source: Any, request: Request) -> bool:
    """Tell whether the atoms' energies are needed, in the complex and alone. A ligand's contacts mostly do without.

    source: the complex's PySCF object, which need not be solved.
    """
    has_environment = any(getattr(source, name, None) for name in ("with_solvent", "mm_mol", "with_x2c"))
    return request.site is None or request.steps or has_environment or is_correlated_object(source)


def _forecast(rehearsal: Rehearsal, request: Request) -> Forecast:
    """Refuse what is already known to fail, and return what the binding will do. Its fragments are groups of atoms."""
    mol = rehearsal.order.mol
    groups = request.fragments
    check_counterpoise(rehearsal.mean_field, request)
    charges, spins = given_states(mol, groups, request.charges, request.spins)
    check_cut_early(mol, groups, charges, spins, is_closed_shell(rehearsal.mean_field))
    step = f"the same for {len(groups)} fragments"
    if charges is None:
        step += ", with charges from the complex's populations (--charges states them)"
    repeats = 1.3 + sum((len(group) / mol.natm) ** 2 for group in groups)
    if request.counterpoise:
        repeats += 0.7 * len(groups)
    forecast = rehearsal.forecast
    steps = (*forecast.steps, step)
    if request.site:
        steps = (forecast.steps[0], "the same for the ligand and for the site", "their atoms, and each residue's share")
    remarks = request.site.pocket.notes if request.site and request.site.pocket else ()
    return replace(forecast, steps=steps, cost=forecast.cost.times(repeats), remarks=tuple(remarks))


def _closed_shell_charges(mol: gto.Mole, request: Request) -> list[int] | None:
    """Return the fragments' charges if each is likely to be whole molecules with closed shells."""
    groups = request.fragments
    elements = [element_label(mol, atom) for atom in range(mol.natm)]
    charges = request.charges
    if charges is None and not mol.charge and not set(elements) & set(METALS):
        charges = [0] * len(groups)
    if charges is None or np.any(request.spins) or not mol.atom_charges().all():
        return None
    electrons = np.array([mol.atom_charges()[group].sum() for group in groups]) - charges
    parts = molecules(elements, mol.atom_coords() * BOHR, METALS)
    are_whole = all(any(set(part) <= set(group) for group in groups) for part in parts)
    return list(charges) if are_whole and (electrons > 0).all() and not (electrons % 2).any() else None


def _from_fragments(solver: FragmentSolver, request: Request) -> Host | None:
    """Solve the fragments first, and return the density of their orbitals together; None if they are not yet known."""
    mol = solver.model.mol
    charges = _closed_shell_charges(mol, request)
    if charges is None:
        return None
    blocks = []
    for number, (group, charge) in enumerate(zip(request.fragments, charges), 1):
        with working_on(f"fragment {number} of {len(charges)}"):
            part = Orbitals.of(solver.solve(part_of(mol, group, int(charge), 0, False), group))
        functions = np.concatenate([np.arange(*mol.aoslice_by_atom()[atom, 2:]) for atom in group])
        blocks.append(np.zeros((mol.nao, np.count_nonzero(part.occupations))))
        blocks[-1][functions] = part.coefficients[:, part.occupations > 0]
    return closed_shell_density(mol, np.hstack(blocks))


def _solved_from_fragments(
    rehearsal: Rehearsal, request: Request, neighbour: Neighbour | None
) -> tuple[Calculation, FragmentSolver]:
    """Solve a complex whose fragments are groups of atoms. Return it with the solver of those."""
    mean_field = rehearsal.mean_field
    key = rehearsal.keeper.key if rehearsal.keeper.reads_cache else None
    solver = FragmentSolver(mean_field, key, rehearsal.settings.max_memory, request.spins is None)
    start = None
    is_from_nothing = rehearsal.recalled[0] is None and (neighbour is None or neighbour.start_for(mean_field) is None)
    is_plain = not rehearsal.order.correlated and rehearsal.gpu_obstacle is not None
    if is_from_nothing and is_plain and not is_doubtful_beforehand(mean_field):
        with suppress(ConvergenceError):  # their charges are only a guess so far
            start = _from_fragments(solver, request)
    with working_on("complex"):
        calculation = solved(rehearsal, neighbour, start)
    solver.model = calculation.source
    return calculation, solver


def _with_suitable_scf(request: Request, options: ScfOptions, settings: Settings) -> tuple[ScfOptions, Settings]:
    """Take PySCF's SCF where the request needs what the local one lacks."""
    if request.steps:
        obstacle = "the steps need true empty orbitals"
    elif request.relaxed is True:
        obstacle = "relaxing the fragments needs the forces on their atoms"
    elif are_calculations(request.fragments) and options.scf == "auto":
        obstacle = "the errors of one kind of SCF do not cancel those of another"
    else:
        return options, settings
    if options.scf != "local":
        return replace(options, scf=None), settings
    preamble = replace(settings.preamble, notes=(*settings.preamble.notes, in_place_of_local(obstacle)))
    return replace(options, scf=None, density_fit=True), replace(settings, preamble=preamble)


def rehearse_complex(
    source: Any, request: Request, options: ScfOptions, settings: Settings
) -> tuple[Rehearsal | None, Request]:
    """Check all that can be before any SCF. Return the complex's if it needs one, and the request with its groups."""
    check_request(source, request)
    rehearsal = rehearse(source, *_with_suitable_scf(request, options, settings), energies=True)
    if are_calculations(request.fragments):
        return rehearsal, request
    if rehearsal is None:
        check_counterpoise(source, request)
        return None, replace(request, fragments=groups_of_source(source, options, settings, request.fragments))
    order = rehearsal.order
    request = replace(request, fragments=groups_in(order.mol, order.atom_names, request.fragments))
    relaxed_sources(request.relaxed, len(request.fragments))
    return replace(rehearsal, forecast=_forecast(rehearsal, request)), request


def prepare_complex(
    source: Any, request: Request, options: ScfOptions, settings: Settings, neighbour: Neighbour | None
) -> tuple[Calculation, FragmentSolver, Request]:
    """Return the solved complex, the solver of its fragments, and the request with its groups."""
    rehearsal, request = rehearse_complex(source, request, options, settings)
    if rehearsal is None:
        calculation = prepare_source(source, options, settings, energies=True)
    else:
        rehearsal.forecast.announce_if_long()
        if not are_calculations(request.fragments):
            return *_solved_from_fragments(rehearsal, request, neighbour), request
        calculation = solved(rehearsal)
    return calculation, FragmentSolver(calculation.source, None, settings.max_memory, request.spins is None), request
