"""Turns what is asked of a ligand into a binding of two fragments: the ligand, and its site."""

import math
import numbers
from dataclasses import replace
from typing import Any

from ....errors import InputError
from ....inputs.reading import read_wavefunction
from ....inputs.structures.frame import Frame
from ....inputs.structures.naming import named_frame
from ....inputs.structures.readers.frames import frames_to_cut
from ....output.pdb_file import save_pdb
from ....scf.asked.options import ScfOptions
from ....scf.order import kept_in, order_in_checkpoint
from ....settings.keywords import Settings
from ....support.text_files import PathLike, file_name
from ....wavefunction.atom_names import AtomName
from ....wavefunction.molecule import element_label
from ...fragments.selection import complete_groups, ligand_atoms
from ...pocket.joining import LIGAND, is_own_structure
from ...pocket.pocket import Electrons, Pocket, make_pocket
from ..cuts import per_fragment
from ..request import Request, SiteRequest, check_request


def _check_asked(request: Request, site: SiteRequest) -> None:
    within = site.within
    if within is not None:
        if isinstance(within, bool) or not isinstance(within, numbers.Real) or not 0 < within < math.inf:
            raise InputError(f"--within must be a distance in angstrom, such as 4, not {within!r}")
        if site.rows is not None:
            raise InputError("--within numbers the atoms anew, so it cannot go with --fragments: write the site first")
    if request.relaxed:
        raise InputError("a site has no relaxed geometry: leave out --relaxed, or --ligand")


def _one_frame(source: Any, frames: list[Frame], settings: Settings) -> Frame:
    if len(frames) > 1:
        raise InputError(f"{source}: holds several models or frames, and a ligand's site takes one: save that alone")
    frame = replace(frames[0], title=frames[0].title or file_name(source))
    if settings.names is None:
        return frame
    named = named_frame(settings.names)
    if named.symbols != frame.symbols:
        raise InputError(f"{settings.names}: the names do not fit, as it lacks the source's atoms in their order")
    return replace(frame, names=named.names)


def _electrons(request: Request, options: ScfOptions) -> Electrons:
    charges = None if request.charges is None else per_fragment("charges", request.charges, 2)
    spins = None if request.spins is None else per_fragment("spins", request.spins, 2)
    return Electrons(options.charge, charges, spins, options.spin)


def _write_site(pocket: Pocket, path: PathLike) -> None:
    frame = pocket.frame
    atoms = range(len(frame.atoms))
    charges = [pocket.ions.get(atom, 0) for atom in atoms]
    for atom in pocket.ligand if frame.formal_charges else ():
        charges[atom] = frame.formal_charges[atom]
    names = frame.names or [
        AtomName(f"{symbol}{atom + 1}", *((LIGAND, "2") if atom in pocket.ligand else ("MOL", "1")))
        for atom, symbol in zip(atoms, frame.symbols)
    ]
    remarks = [f"charge={frame.stated.charge}"]
    if frame.stated.spin:
        remarks.append(f"multiplicity={frame.stated.spin + 1}")
    save_pdb(path, remarks, names, frame.symbols, frame.coordinates, charges=charges)


def _in_solved(source: Any, site: SiteRequest, settings: Settings) -> list[int]:
    """Return the ligand's atoms in a complex whose SCF is given."""
    if site.within is not None or site.write_site is not None or is_own_structure(site.ligand):
        raise InputError(
            "only a structure can be cut, or take a ligand from a file: name the ligand's atoms or residue"
        )
    if kept := kept_in(source):
        order = order_in_checkpoint(kept, settings)
        mol, names = order.mol, order.atom_names
    else:
        wavefunction = read_wavefunction(source, settings, True)
        mol, names = wavefunction.mol, wavefunction.origin.names
    return ligand_atoms(site.ligand, [f"{element_label(mol, atom)}{atom + 1}" for atom in range(mol.natm)], names)


def with_site(source: Any, request: Request, options: ScfOptions, settings: Settings) -> tuple[Any, Request, Settings]:
    """Return the complex to solve, the request with its two fragments, and the settings that are left."""
    site = request.site
    assert site is not None
    _check_asked(request, site)
    if isinstance(source, list | tuple):
        raise InputError(
            "a ligand's binding takes one structure: give the protein as the source, and ligand= beside it"
        )
    frames = frames_to_cut(source)
    if frames is None:
        check_request(source, request)
        return source, replace(request, fragments=[_in_solved(source, site, settings)]), settings
    frame = _one_frame(source, frames, settings)
    pocket = make_pocket(frame, site.ligand, site.within, _electrons(request, options))
    if site.rows is not None:  # refused now, if they are wrong
        labels = [f"{symbol}{number}" for number, symbol in enumerate(pocket.frame.symbols, 1)]
        complete_groups(labels, site.rows, pocket.frame.names)
    if site.write_site is not None:
        _write_site(pocket, site.write_site)
    complex_frame = pocket.frame
    if is_own_structure(site.ligand) and file_name(site.ligand):
        complex_frame = replace(complex_frame, title=f"{file_name(site.ligand)} in {frame.title}")
    groups = [pocket.ligand, pocket.site]
    request = replace(request, fragments=groups, charges=pocket.charges, site=replace(site, pocket=pocket))
    return complex_frame, request, replace(settings, names=None)
