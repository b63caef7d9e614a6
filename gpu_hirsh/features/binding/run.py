"""What binds these fragments? Runs the complex and each fragment alone, and splits the difference."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...errors import GpuHirshError, InputError, MemoryLimitError, UnsupportedError, warn_caller
from ...inputs.reading import read_wavefunction
from ...inputs.structures.readers.frames import frames_of
from ...pipeline.forecast import Forecast
from ...pipeline.run import run_pipeline, run_populations
from ...results.data import PopulationData, ResultData
from ...scf.asked.defaults import for_sites, for_structures
from ...scf.asked.options import ScfOptions
from ...scf.kept.neighbour import Neighbour
from ...scf.same_method import FragmentSolver, mean_field_of
from ...scf.sources import forecast_for
from ...settings.keywords import Settings
from ...support.progress import progress, working_on
from ...support.text_files import file_name
from ...support.wording import duration
from ..compare.mismatches import mismatches
from ..paths.coordinate import coordinate_atoms
from .binding import Binding
from .complex import needs_split_energies, prepare_complex, rehearse_complex
from .cuts import UnclearCutError, given_states, settled_cut
from .pieces import Analyser, given_pieces, solved_piece
from .request import Request, are_calculations, groups_of_source, relaxed_sources, with_own_fragments
from .site.preparing import with_site
from .site.rows import with_residues
from .split import Piece, split_binding
from .steps.finer import Complex, check_polarisable
from .steps.free import FreeFragments
from .steps.hamiltonian import stated_gas_energy
from .steps.sequence import add_steps
from .strain_diagram import StrainDiagram, strain_diagram

_ADDS_UP = 1e-4  # hartree, for up to thirty atoms


@dataclass(frozen=True)
class _Solved:
    whole: PopulationData  # with its energies, if those are split
    pieces: list[Piece]
    analyser: Analyser
    notes: list[str]
    lacks_energy: bool


def _cautions(whole: PopulationData, pieces: Sequence[Piece], labels: list[str], are_given: bool) -> list[str]:
    cautions = []
    for label, piece in zip(labels, pieces):
        if piece.result:
            differences = mismatches(whole._settings, piece.result._settings) if are_given else {}
            # A fragment may have nothing to correlate, or its own part of an active space.
            unlike = [text for name, text in differences.items() if name != "method" or _differ(whole, piece)]
            cautions += [f"{label}: {text}" for text in (*piece.result.warnings, *unlike) if text not in whole.warnings]
    if isinstance(whole, ResultData) and whole.projection_error is not None:
        cautions.append("the matrix route's error in single terms is larger than most binding energies: take r-space")
    return cautions


def _differ(whole: PopulationData, piece: Piece) -> bool:
    assert piece.result
    is_plain = piece.result.settings["method"] == "hf" and piece.spin == 1
    return not is_plain and not whole.settings["method"].startswith(("cas", "fci"))


def _falls_short(binding: Binding) -> bool:
    return abs(binding.e_remainder) > _ADDS_UP * max(1, len(binding.elements) / 30)


def _analyser(source: Any, request: Request, same: Settings) -> Analyser:
    try:
        whole = read_wavefunction(mean_field_of(source), same)
        if request.steps:
            check_polarisable(whole)
        has_files = are_calculations(request.fragments) and not all(hasattr(f, "e_tot") for f in request.fragments)
        free = FreeFragments(
            whole, replace(same, auxbasis=None), stated_gas_energy(whole) is not None and not has_files
        )
        splits = needs_split_energies(source, request)
        return Analyser(same, free, request.steps, request.needs_steps, splits_energies=splits)
    except GpuHirshError as error:
        if request.needs_steps:
            raise
        return Analyser(same, None, False, False, str(error))


def _solve(solver: FragmentSolver, request: Request, settings: Settings, for_files: Settings) -> _Solved:
    """Analyse the complex and its fragments. for_files: the settings as asked, for the user's own fragments."""
    source = solver.model
    are_given = are_calculations(request.fragments)
    relaxed = relaxed_sources(request.relaxed, len(request.fragments))
    states = None if are_given else given_states(source.mol, request.fragments, request.charges, request.spins)
    analyser = _analyser(source, request, (for_files if are_given else settings).for_a_part())
    borrow_grid = analyser.free.borrow_grid if analyser.free else None
    whole: PopulationData
    with working_on("complex"):
        if analyser.splits_energies:
            first = run_pipeline(source, settings, borrow_grid)
            whole, lacks_energy = first.result, first.lacks_energy
        else:
            whole, lacks_energy = run_populations(source, settings, borrow_grid), False
    analyser.settings = replace(analyser.settings, eri=whole.settings["eri"])
    if states is None:
        assert isinstance(whole, ResultData)
        pieces = given_pieces(whole, request.fragments, relaxed, analyser)
        has_ghosts = any(piece.result and len(piece.result.elements) > len(piece.group) for piece in pieces)
        text = "the fragments have ghost atoms (counterpoise)"
        if request.relaxed:
            text += ", which e_strain includes"
        notes = [text] if has_ghosts else []
    else:
        cut, notes = settled_cut(whole, source.mol, request.fragments, *states)
        if request.counterpoise:
            notes.append("each fragment has the whole complex's basis (counterpoise)")
        bare = (Piece(g, q, abs(s), sign=-1 if s < 0 else 1) for g, q, s in zip(cut.groups, cut.charges, cut.spins))
        pieces = []
        for number, (each, rest) in enumerate(zip(bare, relaxed), 1):
            with working_on(f"fragment {number} of {len(relaxed)}"):
                pieces.append(solved_piece(solver, each, request.counterpoise, rest, analyser))
    return _Solved(whole, pieces, analyser, notes, lacks_energy or any(piece.lacks_energy for piece in pieces))


def _level_notes(binding: Binding, request: Request) -> list[str]:
    notes = []
    if binding.e_correlation is not None:
        notes.append("electrostatics, Pauli repulsion and the orbital term are Hartree-Fock's; correlation is the rest")
    if binding.e_environment.any():
        notes.append(
            "the steps are gas-phase energies of the orbitals as the environment shapes them; it is a line of its own"
        )
    if request.counterpoise:
        notes.append(
            "the steps start from fragments in their own bases, so the orbital term holds the counterpoise correction"
        )
    if request.steps:
        notes.append("the line between polarisation and charge transfer moves with the basis: compare within one only")
    return notes


def _with_steps(binding: Binding, source: Any, solved: _Solved, request: Request) -> tuple[Binding, list[str]]:
    """Return the binding with its electrostatics, Pauli repulsion and orbital term, or else with a warning why not."""
    analyser = solved.analyser
    try:
        if analyser.free:
            given = Complex(mean_field_of(source), solved.whole, replace(analyser.settings, xc=None, ecp=None))
            binding = add_steps(binding, solved.pieces, given, analyser.free, request)
            return replace(binding, notes=[*binding.notes, *_level_notes(binding, request)]), []
    except UnsupportedError as error:
        if request.needs_steps:
            raise
        analyser.obstacle = str(error)
    return binding, [f"electrostatics, Pauli repulsion and the orbital term are left out, as {analyser.obstacle}"]


def _of_fragments_scfs(solver: FragmentSolver, binding: Binding) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings on the states that the fragments have."""
    notes = []
    cautions = []
    for label, group, charge, spin in zip(binding.labels, binding.groups, binding.charges, binding.spins):
        for atoms, solution in solver.remarks:
            mol = solution.mean_field.mol
            if (sorted(atoms), mol.charge, mol.spin) == (sorted(group), charge, abs(spin)):
                notes += [f"{label}: {text}" for text in (*solution.notes, *solution.findings.notes)]
                flag = "its entry of --spins as" if solver.doubts_spins else None
                cautions += [f"{label}: {text}" for text in solution.findings.all_warnings(flag)]
    return notes, cautions


def _one_binding(
    source: Any, request: Request, options: ScfOptions, asked: Settings, neighbour: Neighbour | None = None
) -> tuple[Binding, str]:
    """Return the binding of one complex, and the hardware that analysed it."""
    calculation, solver, request = prepare_complex(source, request, options, asked, neighbour)
    are_given = are_calculations(request.fragments)
    source = calculation.source
    settings = calculation.settings
    title = calculation.title
    solved = _solve(solver, request, settings, asked)
    notes = [*settings.preamble.notes, *solved.notes]
    binding = split_binding(solved.whole, solved.pieces, notes, source)
    if _falls_short(binding) and settings.route == "r-space" and settings.grid == "default" and not solved.lacks_energy:
        with suppress(MemoryLimitError):
            fine = _solve(solver, replace(request, relaxed=None), *(replace(s, grid="fine") for s in (settings, asked)))
            pieces = [replace(new, e_strain=old.e_strain) for new, old in zip(fine.pieces, solved.pieces)]
            missed = (
                f"the default grid missed {binding.e_remainder:+.1e} hartree of e_binding, so this is on the fine one"
            )
            solved = replace(fine, pieces=pieces)
            binding = split_binding(fine.whole, pieces, [*notes, missed], source)
    binding, cautions = _with_steps(binding, source, solved, request)
    if request.site:
        binding = with_residues(binding, solved.whole, request)
    cautions += _cautions(solved.whole, solved.pieces, binding.labels, are_given)
    remarks, scf_cautions = _of_fragments_scfs(solver, binding)
    cautions += scf_cautions
    if _falls_short(binding):
        results = solved.whole, *(piece.result for piece in solved.pieces)
        causes = "; ".join(
            sorted({result.remainder_cause for result in results if isinstance(result, ResultData)} - {""})
        )
        cautions.append(f"{binding.e_remainder:+.1e} hartree of e_binding is not in the parts ({causes})")
    for caution in cautions:
        warn_caller(caution)
    notes = [*binding.notes, *remarks]
    warnings = [*solved.whole.warnings, *cautions]
    return replace(binding, title=title or binding.title, notes=notes, warnings=warnings), solved.whole.hardware


def _leading_frame(sources: list[Any], request: Request, options: ScfOptions, settings: Settings) -> int:
    """Return the frame of a path that decides its fragments: the first, or the last if only that falls apart."""
    if are_calculations(request.fragments) or request.cubes is not None:
        raise InputError("along a path, the fragments must be groups of atoms, and there are no cube files")
    if options.chk is not None:
        raise InputError("a checkpoint holds one SCF, and a path has one for each frame: leave --chk out")
    try:
        groups_of_source(sources[0], options, settings, request.fragments)
    except UnclearCutError:
        return len(sources) - 1
    return 0


def _forecast(sources: list[Any], request: Request, options: ScfOptions, settings: Settings) -> Forecast:
    source = sources[_leading_frame(sources, request, options, settings) if len(sources) > 1 else 0]
    rehearsal = rehearse_complex(source, request, options, settings)[0]
    forecast = rehearsal.forecast if rehearsal else forecast_for(source, options, settings, energies=True)
    return forecast.repeated(len(sources), "frame")


def _along(sources: list[Any], request: Request, options: ScfOptions, settings: Settings) -> tuple[list[Binding], str]:
    """Bind each frame of a path, starting each complex from the one before it."""
    leading = _leading_frame(sources, request, options, settings)
    _forecast(sources, request, options, settings).announce_if_long()
    neighbour = Neighbour()
    bindings = {}
    numbers = range(len(sources))
    for number in progress("frames", numbers[::-1] if leading else numbers):
        with working_on(f"frame {number + 1} of {len(sources)}"):
            bindings[number], hardware = _one_binding(sources[number], request, options, settings, neighbour)
        first = bindings[leading]
        spins = request.spins or first.spins
        request = replace(request, fragments=first.groups, charges=first.charges, spins=spins, relaxed=None)
    return [bindings[number] for number in numbers], hardware


def _with_defaults(
    source: Any, request: Request, options: ScfOptions, settings: Settings
) -> tuple[list[Any], Request, ScfOptions, Settings]:
    """Return the source as a list of one or more, the request with all that the source adds, and a structure's SCF."""
    if request.site:
        source, request, settings = with_site(source, request, options, settings)
    sources = list(source) if isinstance(source, list | tuple) else frames_of(source) or []
    if settings.attractors == "own":
        raise UnsupportedError("a binding needs the same atoms in the complex and alone: leave attractors='own' out")
    if not options.basis and sources and frames_of(sources[0]):
        choose = for_sites if request.site else for_structures
        options, settings = choose(options, settings, options.density_fit or None)
    is_listed = len(sources) > 1 or (isinstance(source, list | tuple) and sources)
    sources = sources if is_listed else [source]
    return sources, with_own_fragments(sources[0], request, options), options, settings


def forecast_binding(source: Any, request: Request, options: ScfOptions, settings: Settings) -> Forecast:
    """Check a binding as far as can be done without running it, and return what it would do."""
    return _forecast(*_with_defaults(source, request, options, settings))


def run_binding(
    source: Any, request: Request, options: ScfOptions, settings: Settings, coordinate: Any = None
) -> Binding | StrainDiagram:
    began = time.perf_counter()
    sources, request, options, settings = _with_defaults(source, request, options, settings)
    made: Binding | StrainDiagram
    if len(sources) == 1:
        if coordinate is not None:
            raise InputError("a coordinate is for a path: give several structures")
        made, hardware = _one_binding(sources[0], request, options, settings)
    else:
        first_frames = frames_of(sources[0])
        if coordinate is not None and first_frames:
            coordinate_atoms(coordinate, len(first_frames[0].atoms))  # a wrong one is refused before the work
        title = file_name(source)
        bindings, hardware = _along(sources, request, options, settings)
        made = strain_diagram(bindings, coordinate, title, bool(request.relaxed))
    taken = f"all this took {duration(time.perf_counter() - began)}, on the back end {hardware}"
    return replace(made, notes=[*made.notes, taken])
