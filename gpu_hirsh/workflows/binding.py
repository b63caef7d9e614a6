"""What binds these fragments? Runs the complex and each fragment alone, and splits the difference."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.binding import Binding, Piece, split_binding
from ..analysis.mismatches import mismatches
from ..analysis.selection import complete_groups
from ..api import run_decomposition, run_pipeline
from ..errors import GpuHirshWarning, InputError, MemoryLimitError, UnsupportedError
from ..inputs import read_wavefunction
from ..inputs.structures.connectivity import molecules
from ..inputs.structures.geometry import ScfOptions, split_keywords
from ..inputs.structures.readers import frames_of
from ..result import Result
from ..settings import Settings
from ..support.units import BOHR
from ..wavefunction import Wavefunction
from .analyse import on_real_space
from .geometry_scf import single_source
from .pieces import given_pieces, given_states, solved_piece, states

_ADDS_UP = 1e-4  # hartree, for up to thirty atoms
_IONS = ("Li", "Na", "K", "Rb", "Cs", "Be", "Mg", "Ca", "Sr", "Ba")  # their ligands are as close as bonded atoms


def _are_calculations(fragments: Any) -> bool:
    listed = fragments if isinstance(fragments, list | tuple) else []

    def is_file(each: Any) -> bool:
        """And not atoms or residues, such as 1-3 or A:ASP189."""
        return isinstance(each, os.PathLike) or (isinstance(each, str) and (os.path.exists(each) or "." in each))

    return (
        bool(listed)
        and all(hasattr(each, "e_tot") or isinstance(each, str | os.PathLike) for each in listed)
        and any(hasattr(each, "e_tot") or is_file(each) for each in listed)
    )


def _groups(wavefunction: Wavefunction, fragments: Any) -> list[list[int]]:
    mol = wavefunction.mol
    elements = [symbol if mol.atom_charge(atom) else "ghost" for atom, symbol in enumerate(mol.elements)]
    if fragments is None:
        groups = molecules(elements, mol.atom_coords() * BOHR)
        if len(groups) == 1:
            groups = molecules(elements, mol.atom_coords() * BOHR, _IONS)
    else:
        groups = complete_groups(
            [f"{element}{n}" for n, element in enumerate(elements, 1)], fragments, wavefunction.origin.names
        )
    if len(groups) < 2:
        raise InputError("there is only one fragment: say where to cut it, with fragments= or --fragments")
    if not all(mol.atom_charges()[group].any() for group in groups):
        raise InputError("a fragment holds nothing but ghost atoms")
    return groups


def _relaxed(relaxed: Any, count: int) -> list[Any]:
    if relaxed is None or isinstance(relaxed, bool):
        return [relaxed or None] * count
    if not isinstance(relaxed, list | tuple) or len(relaxed) != count:
        raise InputError(f"relaxed must name a geometry or a calculation for each of the {count} fragments")
    return list(relaxed)


def _cautions(whole: Result, pieces: Sequence[Piece], labels: list[str], are_given: bool) -> list[str]:
    found = []
    for label, piece in zip(labels, pieces):
        if piece.result:
            differences = mismatches(whole, piece.result) if are_given else {}
            # A fragment may have nothing to correlate, or its own part of an active space.
            own = [text for name, text in differences.items() if name != "method" or _differ(whole, piece)]
            found += [f"{label}: {text}" for text in (*piece.result.warnings, *own) if text not in whole.warnings]
    if whole.projection_error is not None:
        found.append("the matrix route's error in single terms is larger than most binding energies: take r-space")
    return found


def _differ(whole: Result, piece: Piece) -> bool:
    assert piece.result
    is_plain = piece.result.settings["method"] == "hf" and piece.spin == 1
    return not is_plain and not whole.settings["method"].startswith(("cas", "fci"))


def _falls_short(found: Binding) -> bool:
    return abs(found.e_remainder) > _ADDS_UP * max(1, len(found.elements) / 30)


def run_binding(
    source: Any, fragments: Any, options: ScfOptions, settings: Settings, *, charges: Any = None, spins: Any = None,
    counterpoise: bool = False, relaxed: Any = None,
) -> Binding:  # fmt: skip
    asked, notes = settings, []
    is_file = isinstance(source, str | os.PathLike) and frames_of(Path(source)) is None
    are_given = _are_calculations(fragments)
    if are_given:
        if charges is not None or spins is not None or counterpoise or relaxed is True or len(fragments) < 2:
            raise InputError(
                "give two or more finished fragments, and no charges, spins or counterpoise, which those have decided; "
                "relaxed fragments must be finished calculations too"
            )
    elif is_file:
        raise InputError("a file does not say all of how it was made: give the fragments' own files as the fragments")
    source, settings, title = single_source(source, options, settings, True)
    if are_given:
        first = run_pipeline(source, settings)
        whole = first.result
        same = asked.for_a_part(eri=whole.settings["eri"])
        pieces = given_pieces(whole, fragments, _relaxed(relaxed, len(fragments)), same)
        if any(piece.result and len(piece.result.elements) > len(piece.group) for piece in pieces):
            notes.append("the fragments have ghost atoms (counterpoise)" + ", which e_strain includes" * bool(relaxed))
    else:
        wavefunction = read_wavefunction(source, settings, True)
        mol, groups = wavefunction.mol, _groups(wavefunction, fragments)
        given, rests = given_states(mol, groups, charges, spins), _relaxed(relaxed, len(groups))
        if counterpoise and hasattr(getattr(source, "_scf", source), "with_solvent"):
            raise UnsupportedError("ghost atoms would change a solvent's cavity: take counterpoise without the solvent")
        first = run_pipeline(source, settings)
        whole = first.result
        charges, spins, notes = states(whole, mol, groups, *given)
        notes += ["each fragment has the whole complex's basis (counterpoise)"] * counterpoise
        same, bare = settings.for_a_part(eri=whole.settings["eri"]), map(Piece, groups, charges, spins)
        pieces = [solved_piece(source, piece, counterpoise, rest, same) for piece, rest in zip(bare, rests)]
    notes = [*settings.preamble.notes, *notes]
    found = split_binding(whole, pieces, notes, [])
    is_on_default_grid = settings.route == "r-space" and settings.grid == "default"
    if _falls_short(found) and is_on_default_grid and not (first.lacks_energy or any(p.lacks_energy for p in pieces)):
        with suppress(MemoryLimitError):
            fine = replace(same, grid="fine")
            whole, pieces = (
                run_decomposition(source, replace(settings, grid="fine")),
                [replace(p, result=run_decomposition(p.source, fine)) if p.result else p for p in pieces],
            )
            notes.append(
                f"the default grid missed {found.e_remainder:+.1e} hartree of e_binding, so this is on the fine one"
            )
            found = split_binding(whole, pieces, notes, [])
    cautions = _cautions(whole, pieces, found.labels, are_given)
    if _falls_short(found):
        causes = {result.remainder_cause for result in (whole, *(p.result for p in pieces)) if result} - {""}
        cautions.append(
            f"{found.e_remainder:+.1e} hartree of e_binding is not in the parts ({'; '.join(sorted(causes))})"
        )
    for caution in cautions:
        warnings.warn(caution, GpuHirshWarning, stacklevel=3)
    return replace(found, title=title or found.title, warnings=[*whole.warnings, *cautions])


def binding(
    source: Any,
    fragments: Sequence[Any] | None = None,
    *,
    charges: Sequence[int] | None = None,
    spins: Sequence[int] | None = None,
    counterpoise: bool = False,
    relaxed: Sequence[Any] | bool | None = None,
    **keywords: Any,
) -> Binding:
    """Split a complex's binding energy into its fragments' deformations and their interactions.

    source: a PySCF object, a wavefunction file, or a structure (a file or an `ase.Atoms`) with the keywords
        that `batch` takes for one.
    fragments: lists of atoms counted from 0, or residues such as "A:ASP189"; by default the connected molecules.
        Or else their own files or objects.
    charges, spins: of each fragment, the spins as unpaired electrons; by default from the complex's populations.
    counterpoise: solve each fragment in the basis of the whole complex.
    relaxed: True to optimise each fragment, or their relaxed geometries or calculations. It adds `e_strain`.
    keywords: those of `decompose`. The default is the fitted r-space route.
    """
    options, settings = split_keywords("binding", {"route": "r-space"} | keywords)
    parts: dict[str, Any] = {"charges": charges, "spins": spins, "counterpoise": counterpoise, "relaxed": relaxed}
    return run_binding(source, fragments, options, on_real_space(settings), **parts)
