"""The flags that several commands share."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from pyscf.data.elements import ELEMENTS

from ..api import choices
from ..errors import InputError
from ..support.units import PER_HARTREE, unit_name

GROUPS = (
    "groups of atoms counted from 1, such as 1-3 4,5,6; or of residues, such as A:ASP189,A:190-195; "
    "or 'residues' for all of them; or 'auto' for the connected molecules"
)
_GRIDS = f"{', '.join(choices.GRIDS)}, or RADIAL,ANGULAR"
# Between the entries of 6-31g(d,p),I=def2-svp. A comma within brackets belongs to the name.
_BETWEEN_ENTRIES = re.compile(r"\s*[,;](?![^(]*\))\s*|\s+(?=\w+[=:])")

Group = Any  # a parser or a group of its flags, whose common class argparse keeps private


class _ByElement(argparse.Action):
    """Reads a name, or names by element: 6-31g,I=def2-svp. The flag may be repeated."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, text: Any, flag: str | None = None) -> None:
        before = getattr(namespace, self.dest)
        by_element = {"default": before} if isinstance(before, str) else dict(before or {})
        entries = [text] if os.path.isfile(text) else _BETWEEN_ENTRIES.split(text.strip())
        if len(entries) > 1 and not re.search("[=:]", text):
            entries = [text]
        for entry in filter(None, entries):
            match = None if os.path.isfile(entry) else re.fullmatch(r"(\w+)\s*[=:]\s*(.+)", entry)
            if match is None:
                by_element["default"] = entry
            elif match[1].lower() == "default":
                by_element["default"] = match[2]
            elif match[1].capitalize() in ELEMENTS[1:]:
                by_element[match[1].capitalize()] = match[2]
            else:
                parser.error(f"argument {flag}: {match[1]!r} is no element")
        names_no_element = set(by_element) <= {"default"}
        setattr(namespace, self.dest, by_element.get("default") if names_no_element else by_element)


def _grid(text: str) -> str | tuple[int, int]:
    counts = re.fullmatch(r"\(?(\d{1,6})\s*[,x]\s*(\d{1,6})\)?", text)
    return (int(counts[1]), int(counts[2])) if counts else text


def _unit(text: str) -> str:
    try:
        return unit_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _add_choice(group: Group, flag: str, allowed: tuple[str, ...], about: str, default: str | None = None) -> None:
    """The help lists the default first. Without one, it is the first that is allowed."""
    default = default or allowed[0]
    in_order = (default, *(each for each in allowed if each != default))
    group.add_argument(flag, type=str.lower, choices=in_order, default=default, help=about)


def _add_scf(parser: argparse.ArgumentParser, has_default: bool, has_checkpoint: bool) -> None:
    group = parser.add_argument_group("the SCF, for a geometry")
    about_basis = "a PySCF name, or a file in NWChem's or Gaussian's format; by element as in 6-31g,I=def2-svp"
    if has_default:
        about_basis += f"; default {choices.BASIS}"
    group.add_argument("--basis", action=_ByElement, help=about_basis)
    group.add_argument("--cart", action="store_true", help="cartesian basis functions")
    group.add_argument("--charge", type=int, metavar="Q", help="default: as the file states, or 0")
    group.add_argument("--spin", type=int, metavar="2S", help="unpaired electrons; default: as the file states, or 0")
    group.add_argument("--restricted", action="store_true", help="ROHF or ROKS for an open shell")
    if has_default:
        about_fit = "PySCF's SCF, with fitted integrals or with exact ones"
        group.add_argument("--density-fit", action=argparse.BooleanOptionalAction, help=about_fit)
    else:
        group.add_argument("--density-fit", action="store_true", default=None, help="fit the SCF's integrals")
    about_kind = "local: our own SCF, which large molecules need; auto: that where it is faster, as in analyse and bind"
    group.add_argument("--scf", type=str.lower, choices=choices.SCF_KINDS, help=about_kind)
    group.add_argument("--frozen-core", action="store_true", help="leave the core out of a correlated method")
    group.add_argument("--solvent", metavar="NAME", help="a continuum (IEF-PCM), by name or by its permittivity")
    group.add_argument("--point-charges", metavar="FILE", help="rows under the heading 'x y z q', or ORCA's .pc file")
    if has_checkpoint:
        group.add_argument(
            "--chk", metavar="FILE", help="keep the SCF in this checkpoint, and go on from it if it exists"
        )
    about_cache = "solve the SCF even if the cache has it, and do not keep it there"
    group.add_argument("--no-cache", dest="cache", action="store_false", help=about_cache)
    group.add_argument("--dry-run", action="store_true", help="say what was read and would be done, and stop")


def _add_method(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the method, for a geometry or a file")
    group.add_argument(
        "--method",
        "--xc",
        metavar="NAME",
        help="hf or a functional (uhf, ub3lyp: unrestricted), by default the file's; "
        "for a geometry also mp2, ccsd or 'casscf(ELECTRONS,ORBITALS)'",
    )
    group.add_argument(
        "--ecp",
        action=_ByElement,
        metavar="NAME",
        help="for a geometry, by default the basis's own; by element as in Ag=lanl2dz,I=def2-svp",
    )
    group.add_argument("--names", metavar="FILE.pdb", help="take residue, chain and atom names from this structure")


def add_partition(
    parser: argparse.ArgumentParser,
    *,
    route: str | None = None,
    weights: str | None = choices.WEIGHTS[0],
    has_default_scf: bool = False,
    has_checkpoint: bool = True,
) -> None:
    """Add the flags that say what to solve and how to split it.

    route: the command's default; None if it splits no energy.
    weights: the command's default; None if it needs no atoms.
    """
    _add_scf(parser, has_default_scf, has_checkpoint)
    _add_method(parser)
    group = parser.add_argument_group("the partition (default first)")
    if weights:
        _add_choice(group, "--weights", choices.WEIGHTS, "the definition of an atom", weights)
        group.add_argument("--grid", type=_grid, default="default", help=_GRIDS)
    _add_choice(group, "--backend", choices.BACKENDS, "where to compute")
    group.add_argument("--device", type=int, metavar="N", help="the GPU, counted from 0")
    group.add_argument("--screening", type=float, default=choices.SCREENING, metavar="T", help="default %(default)g")
    group.add_argument("--max-memory", type=float, metavar="MB", help="default: four fifths of what is free")
    group.add_argument("--auxbasis", action=_ByElement, metavar="NAME", help="for fitted integrals; a name or autoaux")
    if route:
        about_eri = "two-electron terms: as the SCF did (r-space also fits when large), exact, or fitted"
        _add_choice(group, "--route", choices.ROUTES, "analytic in the basis, or by integration", route)
        _add_choice(group, "--eri", choices.ERIS, about_eri)
        _add_choice(
            group, "--xc-split", choices.XC_SPLITS, "how a functional's energy is shared; unscaled is AIMAll's way"
        )
        group.add_argument("--pair-grid", type=_grid, default="default", help=f"for the r-space double sum: {_GRIDS}")
        group.add_argument("--matrices", action="store_true", default=None, help="also save the full AOMs")


def add_properties(parser: argparse.ArgumentParser, attractors: str = choices.ATTRACTORS[0]) -> None:
    group = parser.add_argument_group("properties")
    about = (
        "with QTAIM, a non-nuclear attractor goes to the nearest nuclei or is an atom of its own; default %(default)s"
    )
    _add_choice(group, "--attractors", choices.ATTRACTORS, about, attractors)
    group.add_argument("--moments", action="store_true", help="atomic multipoles to rank 4, radial moments and volumes")
    group.add_argument("--potential-error", action="store_true", help="also how well those give the potential outside")


def add_density(parser: argparse.ArgumentParser) -> None:
    _add_choice(parser, "--density", choices.DENSITIES, "which of an fchk's")


def add_unit(group: Group, default: str = "hartree") -> None:
    group.add_argument(
        "--unit", "--units", type=_unit, default=default, help=f"{', '.join(PER_HARTREE)}; default {default}"
    )


def add_site_views(parser: argparse.ArgumentParser) -> None:
    """Add the flags that show a ligand's contacts. Those are in kcal/mol, so the unit is left open."""
    group = parser.add_argument_group("output for a ligand's binding, which is in kcal/mol by default")
    group.add_argument("--side-chains", action="store_true", help="list and draw backbones and side chains apart")
    group.add_argument("--pymol", metavar="OUT.pml", help="write a script that shows the site, coloured and labelled")
    parser.set_defaults(unit=None)


def add_all(group: Group, *other_names: str) -> None:
    group.add_argument("--all", *other_names, dest="all", action="store_true", help="print every table and row")


def add_output(parser: argparse.ArgumentParser, *, energies: bool, json: bool = True, unit: str = "hartree") -> None:
    """Add the flags that say what to print and write of one structure's result."""
    group = parser.add_argument_group("output")
    if json:
        group.add_argument("--json", metavar="OUT", help="save the result")
    group.add_argument("--csv", metavar="STEM", help="write STEM-atoms.csv and STEM-pairs.csv")
    add_all(group, "--all-pairs")
    if not energies:
        return
    add_unit(group, unit)
    group.add_argument("--html", metavar="OUT", help="write an interactive report")
    group.add_argument("--figure", metavar="OUT", help="write a .png, .svg or .pdf")
    group.add_argument("--figure-kind", choices=choices.FIGURE_KINDS, default=choices.FIGURE_KINDS[0])
    group.add_argument("--term", default="e_int", help="the pair term of the figure")
    group.add_argument("--fragments", nargs="+", metavar="ATOMS", help=GROUPS)
    group.add_argument(
        "--ligand", metavar="ATOMS", help="its residue or atoms: each residue's terms, without repulsion"
    )
    group.add_argument("--pdb", metavar="OUT", help="with --ligand, write those values as B-factors")


def add_comparison_output(parser: argparse.ArgumentParser, tables: str, *other_names_of_all: str) -> None:
    """Add the flags that say what to print and write of a binding or a path. tables: what --csv writes."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", metavar="OUT", help="save the result")
    group.add_argument("--csv", metavar="STEM", help=f"write {tables}")
    add_all(group, *other_names_of_all)
    add_unit(group)
    group.add_argument("--html", metavar="OUT", help="write an interactive page")
    group.add_argument("--figure", metavar="OUT", help="write a .png, .svg or .pdf")


def add_workers(group: Group, *, required: bool) -> None:
    group.add_argument(
        "--out", type=Path, required=required, metavar="DIR", help="for DIR/STEM.json and DIR/summary.csv"
    )
    group.add_argument("--workers", type=int, metavar="N", help="local workers; default one for each GPU or four cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler, in place of local workers")
