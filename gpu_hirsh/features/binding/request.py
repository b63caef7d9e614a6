"""What is asked of a binding's fragments, and what can be told of that before any work."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyscf import gto

from ...errors import InputError, UnsupportedError
from ...inputs.reading import read_wavefunction
from ...inputs.structures.naming import named_frame
from ...inputs.structures.readers.frames import frames_of
from ...scf.asked.options import ScfOptions, settled
from ...scf.order import kept_in, order_in_checkpoint
from ...settings.keywords import Settings
from ...support.text_files import PathLike, check_writable
from ...support.units import BOHR
from ...wavefunction.atom_names import Names
from ...wavefunction.molecule import element_label
from ..pocket.pocket import Pocket
from .cuts import find_groups


@dataclass(frozen=True)
class SiteRequest:
    """What is asked of a ligand's site, and what is known of it once it is cut. `binding` describes the first four."""

    ligand: Any
    within: float | None = None
    write_site: PathLike | None = None
    rows: Any = None  # the keyword `fragments`: groups to take in place of the residues
    pocket: Pocket | None = None  # None for a complex that is already solved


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
    site: SiteRequest | None = None  # the ligand is then the first of two fragments

    @property
    def needs_steps(self) -> bool:
        """Whether the steps are the answer, so that it is an error if they cannot be had."""
        return self.steps or self.site is not None


def with_own_fragments(source: Any, request: Request, options: ScfOptions) -> Request:
    """Complete a request that names no fragments with those of a program's input, and their charges and spins."""
    frames = frames_of(source) if request.fragments is None else None
    if not frames or not (fragments := frames[0].fragments):
        return request
    request = replace(request, fragments=[list(fragment.atoms) for fragment in fragments])
    if options.charge is not None or options.spin is not None or request.charges is not None:
        return request
    charges = [fragment.charge or 0 for fragment in fragments]
    spins = [fragment.spin for fragment in fragments]
    if sum(charges) != frames[0].stated.charge:
        return request
    return replace(request, charges=charges, spins=request.spins if None in spins else request.spins or spins)


def are_calculations(fragments: Any) -> bool:
    listed = fragments if isinstance(fragments, list | tuple) else []

    def is_file(each: Any) -> bool:
        """Tell a file from a text that names atoms or residues, such as 1-3 or A:ASP189."""
        return isinstance(each, os.PathLike) or (isinstance(each, str) and (os.path.exists(each) or "." in each))

    return (
        bool(listed)
        and all(hasattr(each, "e_tot") or isinstance(each, str | os.PathLike) for each in listed)
        and any(hasattr(each, "e_tot") or is_file(each) for each in listed)
    )


def groups_in(mol: gto.Mole, names: Names | None, fragments: Any) -> list[list[int]]:
    elements = [element_label(mol, atom) for atom in range(mol.natm)]
    return find_groups(elements, mol.atom_coords() * BOHR, names, fragments, mol.charge, abs(mol.spin))


def groups_of_source(source: Any, options: ScfOptions, settings: Settings, fragments: Any) -> list[list[int]]:
    """Return each fragment's atoms, in a structure or in a solved complex."""
    if frames := frames_of(source):
        frame, *_ = frames
        state = settled(frames[0], options)[1]
        names = frame.names if settings.names is None else named_frame(settings.names).names
        return find_groups(frame.symbols, frame.coordinates, names, fragments, state.charge or 0, state.spin or 0)
    if kept := kept_in(source):
        order = order_in_checkpoint(kept, settings)
        return groups_in(order.mol, order.atom_names, fragments)
    wavefunction = read_wavefunction(source, settings, True)
    return groups_in(wavefunction.mol, wavefunction.origin.names, fragments)


def relaxed_sources(relaxed: Any, count: int) -> list[Any]:
    if relaxed is None or isinstance(relaxed, bool):
        return [relaxed or None] * count
    if not isinstance(relaxed, list | tuple) or len(relaxed) != count:
        raise InputError(f"relaxed must name a geometry or a calculation for each of the {count} fragments")
    return list(relaxed)


def check_request(source: Any, request: Request) -> None:
    if are_calculations(request.fragments):
        decided = request.charges is not None or request.spins is not None or request.counterpoise
        if decided or request.relaxed is True or len(request.fragments) < 2:
            raise InputError(
                "give two or more finished fragments, and no charges, spins or counterpoise, which those have decided; "
                "relaxed fragments must be finished calculations too"
            )
    elif isinstance(source, str | os.PathLike) and frames_of(Path(source)) is None and kept_in(source) is None:
        raise InputError("a file does not say all of how it was made: give the fragments' own files as the fragments")
    if request.cubes is not None:
        check_writable(f"{request.cubes}-channel-1.cube")


def check_counterpoise(source: Any, request: Request) -> None:
    if request.counterpoise and hasattr(getattr(source, "_scf", source), "with_solvent"):
        raise UnsupportedError("ghost atoms would change a solvent's cavity: take counterpoise without the solvent")
