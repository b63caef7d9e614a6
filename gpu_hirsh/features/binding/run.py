"""What binds these fragments? Runs the complex and each fragment alone, and splits the difference."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import GpuHirshError, InputError, MemoryLimitError, UnsupportedError, warn_caller
from ...inputs.reading import read_wavefunction
from ...inputs.structures.naming import named_frame
from ...inputs.structures.readers.frames import frames_of
from ...pipeline.run import run_pipeline
from ...results.data import ResultData
from ...scf.defaults import for_structures
from ...scf.options import ScfOptions, settled
from ...scf.same_method import mean_field_of
from ...scf.sources import prepare_source
from ...settings.keywords import Settings
from ...support.progress import progress
from ...support.text_files import check_writable
from ...support.units import BOHR
from ...wavefunction.molecule import element_label
from ..compare.mismatches import mismatches
from ..paths.coordinate import coordinate_atoms
from .binding import Binding
from .cuts import UnclearCutError, find_groups, given_states, settled_cut
from .pieces import Analyser, given_pieces, solved_piece
from .split import Piece, split_binding
from .steps.free import FreeFragments
from .steps.hamiltonian import stated_gas_energy
from .steps.sequence import Complex, add_steps, check_polarisable
from .strain_diagram import StrainDiagram, strain_diagram

_ADDS_UP = 1e-4  # hartree, for up to thirty atoms


@dataclass(frozen=True)
class Request:
    """What is asked of the fragments. `binding` describes each."""

    fragments: Any = None
    charges: Any = None
    spins: Any = None
    counterpoise: bool = False
    relaxed: Any = None
    steps: bool = False
    cubes: str | None = None


@dataclass(frozen=True)
class _Solved:
    whole: ResultData
    pieces: list[Piece]
    analyser: Analyser
    notes: list[str]
    lacks_energy: bool


def _are_calculations(fragments: Any) -> bool:
    listed = fragments if isinstance(fragments, list | tuple) else []

    def is_file(each: Any) -> bool:
        """Tell a file from a text that names atoms or residues, such as 1-3 or A:ASP189."""
        return isinstance(each, os.PathLike) or (isinstance(each, str) and (os.path.exists(each) or "." in each))

    return (
        bool(listed)
        and all(hasattr(each, "e_tot") or isinstance(each, str | os.PathLike) for each in listed)
        and any(hasattr(each, "e_tot") or is_file(each) for each in listed)
    )


def _groups(source: Any, options: ScfOptions, settings: Settings, fragments: Any) -> list[list[int]]:
    """Return each fragment's atoms, in a structure or in a solved complex."""
    if frames := frames_of(source):
        frame, *_ = frames
        state = settled(frames[0], options)[1]
        names = frame.names if settings.names is None else named_frame(settings.names).names
        return find_groups(frame.symbols, frame.coordinates, names, fragments, state.charge or 0, state.spin or 0)
    wavefunction = read_wavefunction(source, settings, True)
    mol = wavefunction.mol
    names = wavefunction.origin.names
    elements = [element_label(mol, atom) for atom in range(mol.natm)]
    return find_groups(elements, mol.atom_coords() * BOHR, names, fragments, mol.charge, abs(mol.spin))


def _relaxed(relaxed: Any, count: int) -> list[Any]:
    if relaxed is None or isinstance(relaxed, bool):
        return [relaxed or None] * count
    if not isinstance(relaxed, list | tuple) or len(relaxed) != count:
        raise InputError(f"relaxed must name a geometry or a calculation for each of the {count} fragments")
    return list(relaxed)


def _cautions(whole: ResultData, pieces: Sequence[Piece], labels: list[str], are_given: bool) -> list[str]:
    cautions = []
    for label, piece in zip(labels, pieces):
        if piece.result:
            differences = mismatches(whole, piece.result) if are_given else {}
            # A fragment may have nothing to correlate, or its own part of an active space.
            unlike = [text for name, text in differences.items() if name != "method" or _differ(whole, piece)]
            cautions += [f"{label}: {text}" for text in (*piece.result.warnings, *unlike) if text not in whole.warnings]
    if whole.projection_error is not None:
        cautions.append("the matrix route's error in single terms is larger than most binding energies: take r-space")
    return cautions


def _differ(whole: ResultData, piece: Piece) -> bool:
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
        has_files = _are_calculations(request.fragments) and not all(hasattr(f, "e_tot") for f in request.fragments)
        free = FreeFragments(
            whole, replace(same, auxbasis=None), stated_gas_energy(whole) is not None and not has_files
        )
        return Analyser(same, free, request.steps)
    except GpuHirshError as error:
        if request.steps:
            raise
        return Analyser(same, None, False, str(error))


def _solve(source: Any, request: Request, settings: Settings, for_files: Settings) -> _Solved:
    """Analyse the complex and its fragments. for_files: the settings as asked, for the user's own fragments."""
    are_given = _are_calculations(request.fragments)
    relaxed = _relaxed(request.relaxed, len(request.fragments))
    states = None if are_given else given_states(source.mol, request.fragments, request.charges, request.spins)
    analyser = _analyser(source, request, (for_files if are_given else settings).for_a_part())
    first = run_pipeline(source, settings, analyser.free.borrow_grid if analyser.free else id)
    whole = first.result
    analyser.settings = replace(analyser.settings, eri=first.result.settings["eri"])
    if states is None:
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
        pieces = [solved_piece(source, each, request.counterpoise, rest, analyser) for each, rest in zip(bare, relaxed)]
    return _Solved(whole, pieces, analyser, notes, first.lacks_energy or any(piece.lacks_energy for piece in pieces))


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
            binding = add_steps(binding, solved.pieces, given, analyser.free, request.steps, request.cubes)
            return replace(binding, notes=[*binding.notes, *_level_notes(binding, request)]), []
    except UnsupportedError as error:
        if request.steps:
            raise
        analyser.obstacle = str(error)
    return binding, [f"electrostatics, Pauli repulsion and the orbital term are left out, as {analyser.obstacle}"]


def _check(source: Any, request: Request) -> None:
    if _are_calculations(request.fragments):
        decided = request.charges is not None or request.spins is not None or request.counterpoise
        if decided or request.relaxed is True or len(request.fragments) < 2:
            raise InputError(
                "give two or more finished fragments, and no charges, spins or counterpoise, which those have decided; "
                "relaxed fragments must be finished calculations too"
            )
    elif isinstance(source, str | os.PathLike) and frames_of(Path(source)) is None:
        raise InputError("a file does not say all of how it was made: give the fragments' own files as the fragments")
    if request.cubes is not None:
        check_writable(f"{request.cubes}-channel-1.cube")


def _one_binding(source: Any, request: Request, options: ScfOptions, asked: Settings) -> Binding:
    _check(source, request)
    are_given = _are_calculations(request.fragments)
    if not are_given:
        request = replace(request, fragments=_groups(source, options, asked, request.fragments))
    calculation = prepare_source(source, options, asked, energies=True)
    source = calculation.source
    settings = calculation.settings
    title = calculation.title
    if request.counterpoise and hasattr(getattr(source, "_scf", source), "with_solvent"):
        raise UnsupportedError("ghost atoms would change a solvent's cavity: take counterpoise without the solvent")
    solved = _solve(source, request, settings, asked)
    notes = [*settings.preamble.notes, *solved.notes]
    binding = split_binding(solved.whole, solved.pieces, notes)
    if _falls_short(binding) and settings.route == "r-space" and settings.grid == "default" and not solved.lacks_energy:
        with suppress(MemoryLimitError):
            fine = _solve(source, replace(request, relaxed=None), *(replace(s, grid="fine") for s in (settings, asked)))
            pieces = [replace(new, e_strain=old.e_strain) for new, old in zip(fine.pieces, solved.pieces)]
            missed = (
                f"the default grid missed {binding.e_remainder:+.1e} hartree of e_binding, so this is on the fine one"
            )
            solved = replace(fine, pieces=pieces)
            binding = split_binding(fine.whole, pieces, [*notes, missed])
    binding, cautions = _with_steps(binding, source, solved, request)
    cautions += _cautions(solved.whole, solved.pieces, binding.labels, are_given)
    if _falls_short(binding):
        results = solved.whole, *(piece.result for piece in solved.pieces)
        causes = "; ".join(sorted({result.remainder_cause for result in results if result} - {""}))
        cautions.append(f"{binding.e_remainder:+.1e} hartree of e_binding is not in the parts ({causes})")
    for caution in cautions:
        warn_caller(caution)
    return replace(binding, title=title or binding.title, warnings=[*solved.whole.warnings, *cautions])


def _along(sources: list[Any], request: Request, options: ScfOptions, settings: Settings) -> list[Binding]:
    """Bind each frame of a path. The fragments are the first frame's, or the last's if only that falls apart."""
    if _are_calculations(request.fragments) or request.cubes is not None:
        raise InputError("along a path, the fragments must be groups of atoms, and there are no cube files")
    try:
        _groups(sources[0], options, settings, request.fragments)
        order = 0
    except UnclearCutError:
        order = len(sources) - 1
    first = _one_binding(sources[order], request, options, settings)
    same = replace(
        request, fragments=first.groups, charges=first.charges, spins=request.spins or first.spins, relaxed=None
    )
    frames = enumerate(progress("frames", sources))
    return [first if n == order else _one_binding(source, same, options, settings) for n, source in frames]


def run_binding(
    source: Any, request: Request, options: ScfOptions, settings: Settings, coordinate: Any = None
) -> Binding | StrainDiagram:
    sources = list(source) if isinstance(source, list | tuple) else frames_of(source) or []
    if settings.attractors == "own":
        raise UnsupportedError("a binding needs the same atoms in the complex and alone: leave attractors='own' out")
    if not options.basis and sources and frames_of(sources[0]):
        options, settings = for_structures(options, settings, options.density_fit or None)
    if len(sources) < 2:
        if coordinate is not None:
            raise InputError("a coordinate is for a path: give several structures")
        return _one_binding(
            sources[0] if isinstance(source, list | tuple) and sources else source, request, options, settings
        )
    first_frames = frames_of(sources[0])
    if coordinate is not None and first_frames:
        coordinate_atoms(coordinate, len(first_frames[0].atoms))  # a wrong one is refused before the work
    title = Path(source).name if isinstance(source, str | os.PathLike) else ""
    return strain_diagram(_along(sources, request, options, settings), coordinate, title, bool(request.relaxed))
