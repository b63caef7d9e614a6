"""The functions that explain a change of energy: on binding, along a path, and from one result to another."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..features.batch.summary import BatchItem
from ..features.binding.binding import Binding
from ..features.binding.compared.comparison import BindingComparison, comparison_of
from ..features.binding.request import Request, SiteRequest
from ..features.binding.run import run_binding
from ..features.binding.strain_diagram import StrainDiagram
from ..features.compare.difference import Difference, difference_of
from ..features.fragments.selection import Groups
from ..features.paths.following import follow
from ..features.paths.frames import gather
from ..features.paths.reaction_path import ReactionPath
from ..results.data import PopulationData
from ..settings.keywords import GridChoice, WeightChoice
from ..settings.thresholds import SCREENING
from ..support.text_files import PathLike
from .keywords import (
    Basis,
    PointCharges,
    Source,
    entry_point,
    split_with_chemists_defaults,
)
from .results import Populations, Result
from .saved import load


def request_of(given: Mapping[str, Any]) -> Request:
    """Gather what the arguments of `binding` ask of the fragments. given: by name."""
    stem = None if given["cubes"] is None else os.fspath(given["cubes"])
    request = Request(
        fragments=given["fragments"],
        charges=given["charges"],
        spins=given["spins"],
        counterpoise=given["counterpoise"],
        relaxed=given["relaxed"],
        steps=bool(given["steps"] or stem),
        cubes=stem,
    )
    if given["ligand"] is not None:
        site = SiteRequest(given["ligand"], given["within"], given["write_site"], rows=given["fragments"])
        return replace(request, fragments=None, site=site)
    if given["within"] is not None or given["write_site"] is not None:
        raise InputError(
            "--within and --write-site are for the site around a ligand: name that with --ligand or ligand="
        )
    return request


@entry_point
def binding(
    source: Source,
    fragments: Sequence[Any] | None = None,
    *,
    ligand: Source | Sequence[int] | str | None = None,
    within: float | None = None,
    write_site: PathLike | None = None,
    charges: Sequence[int] | None = None,
    spins: Sequence[int] | None = None,
    counterpoise: bool = False,
    relaxed: Sequence[Source] | bool | None = None,
    steps: bool = False,
    cubes: PathLike | None = None,
    coordinate: Sequence[int] | str | None = None,
    method: str | None = None,
    xc: str | None = None,
    basis: Basis = None,
    ecp: Basis = None,
    cart: bool = False,
    charge: int | None = None,
    spin: int | None = None,
    restricted: bool = False,
    density_fit: bool | None = None,
    scf: str | None = "auto",
    frozen_core: bool = False,
    solvent: str | float | None = None,
    point_charges: PointCharges = None,
    auxbasis: Basis = None,
    chk: PathLike | None = None,
    cache: bool = True,
    weights: WeightChoice = "hirshfeld-i",
    attractors: str = "nearest",
    grid: GridChoice = "default",
    route: str = "r-space",
    eri: str = "auto",
    pair_grid: GridChoice = "default",
    xc_split: str = "scaled",
    names: PathLike | None = None,
    backend: str = "auto",
    device: int | None = None,
    screening: float = SCREENING,
    max_memory: float | None = None,
) -> Binding | StrainDiagram:
    """Split a complex's binding energy into electrostatics, Pauli repulsion and the orbital term, and over its atoms.

    source: a PySCF object, a wavefunction file, or a structure (a file or an `ase.Atoms`). Several frames, or a list,
        give the steps along that path. With no `basis`, a structure's SCF is that of `analyse`.
    fragments: lists of atoms counted from 0, or residues such as "A:ASP189"; by default the connected molecules.
        Or else their own files or objects.
    ligand: bind this to all the rest, and give each residue's share as `contacts`. It is a structure of its own, or a
        residue or atoms of the source. The default method is then wb97x-3c, and the two fragments are the ligand and
        its site. `fragments` may name groups of the site to take in place of its residues.
    within: cut the site from the source, with the residues that come within so many angstrom of the ligand.
    write_site: save the ligand with its site as a PDB file, before any SCF.
    charges, spins: of each fragment, the spins as unpaired electrons; by default from the complex's populations.
    counterpoise: solve each fragment in the basis of the whole complex.
    relaxed: True to optimise each fragment, or their relaxed geometries or calculations. It adds `e_strain`.
    steps: also split the orbital term into polarisation and charge transfer and into channels, and each step by atom.
    cubes: with those, write the leading channels' deformation densities to CUBES-channel-1.cube and so on.
    coordinate: for a path, as in `path`.
    scf: unless `density_fit` is stated, our local SCF is taken where it is faster than PySCF's.
    route, eri: by default real space, through fitted potentials at any size.
    attractors: only "nearest" will do, as the complex and its fragments must have the same atoms.
    method, xc, basis, ecp, cart, charge, spin, restricted, density_fit, frozen_core, solvent, point_charges, auxbasis,
        chk, cache: what made a file, or the SCF to run for a structure, as in `decompose`.
    weights, grid, pair_grid, xc_split, names, backend, device, screening, max_memory: as in `decompose`.

    Returns a Binding, or for a path a StrainDiagram. Raises what `decompose` does, and UnclearCutError if the
    fragments, their charges or their spins cannot be told.
    """
    given = locals()
    options, settings = split_with_chemists_defaults(given)
    return run_binding(source, request_of(given), options, settings, coordinate)


@entry_point
def path(
    results: PathLike | Iterable[Result | PathLike | BatchItem],
    *,
    coordinate: Sequence[int] | str | None = None,
    fragments: Groups | None = None,
) -> ReactionPath:
    """Rank the terms by how they follow the energy along a scan or a reaction path. Nothing is recomputed.

    results: a batch's folder, or in order a list of results, of their files, or of a batch's items.
    coordinate: two, three or four atoms, whose distance, angle or dihedral is the axis. They are counted from 0, or
        named as on the command line: "O1-H3". By default the axis is the number of the frame.
    fragments: groups of atoms to take in place of single ones, "residues", or "auto" for the first frame's molecules.

    Returns a ReactionPath. Raises InputError if the results are not those of one path.
    """
    return follow(gather(results), coordinate, fragments)


@entry_point
def compare(
    first: Populations | Binding | PathLike,
    second: Populations | Binding | PathLike,
    *others: Binding | PathLike,
    mapping: Mapping[int, int] | str | None = None,
    fragments: Groups | None = None,
) -> Difference | BindingComparison:
    """Find the change in each term from one result to another, or set bindings side by side.

    first, second: results or bindings, or the files of saved ones.
    others: further bindings.
    mapping: atoms of the first to atoms of the second, which is needed when the molecules differ. They are counted
        from 0, or named as on the command line: "1:1,3:4".
    fragments: groups of the first's atoms to take in place of single ones, "residues", or "auto" for its molecules.

    Returns a Difference, second minus first; or for bindings a BindingComparison. Raises InputError if the atoms cannot
    be paired.
    """
    given = first, second, *others
    opened = [load(each) if isinstance(each, str | os.PathLike) else each for each in given]
    bindings = [each for each in opened if isinstance(each, Binding)]
    if len(bindings) == len(opened):
        if mapping is not None or fragments is not None:
            raise InputError("bindings are compared by their steps and their residues: leave out --map and --fragments")
        names = [each.title if isinstance(each, Binding) else Path(str(each)).stem for each in given]
        return comparison_of(bindings, names)
    before, after = opened[:2]
    if others or not isinstance(before, PopulationData) or not isinstance(after, PopulationData):
        raise InputError("compare takes two results, or two or more bindings, or the paths of saved ones")
    return difference_of(before, after, mapping, fragments)
