"""The flags that several commands share."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from pyscf.data.elements import ELEMENTS

from ..errors import InputError
from ..output.figures import KINDS
from ..scf.defaults import BASIS
from ..settings import keywords
from ..support.units import PER_HARTREE, unit_name

GROUPS = (
    "groups of atoms counted from 1, such as 1-3 4,5,6; or of residues, such as A:ASP189,A:190-195; "
    "or 'residues' for all of them; or 'auto' for the connected molecules"
)


class _ByElement(argparse.Action):
    """A name, or names by element: 6-31g,I=def2-svp. The flag may be repeated."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, text: Any, flag: str | None = None) -> None:
        before = getattr(namespace, self.dest)
        found = {"default": before} if isinstance(before, str) else dict(before or {})
        # A comma within brackets belongs to the name, as in 6-31g(d,p).
        entries = [text] if os.path.isfile(text) else re.split(r"\s*[,;](?![^(]*\))\s*|\s+(?=\w+[=:])", text.strip())
        if len(entries) > 1 and not re.search("[=:]", text):
            entries = [text]
        for entry in filter(None, entries):
            key, name = "default", entry
            if not os.path.isfile(entry) and (match := re.fullmatch(r"(\w+)\s*[=:]\s*(.+)", entry)):
                key, name = "default" if match[1].lower() == "default" else match[1].capitalize(), match[2]
                if key not in ("default", *ELEMENTS[1:]):
                    parser.error(f"argument {flag}: {match[1]!r} is no element")
            found[key] = name
        setattr(namespace, self.dest, found.get("default") if set(found) <= {"default"} else found)


def _grid(text: str) -> keywords.GridChoice:
    counts = re.fullmatch(r"\(?(\d{1,6})\s*[,x]\s*(\d{1,6})\)?", text)
    return (int(counts[1]), int(counts[2])) if counts else text


def _unit(text: str) -> str:
    try:
        return unit_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _add_scf(parser: argparse.ArgumentParser, has_default: bool) -> None:
    group = parser.add_argument_group("the SCF, for a geometry")
    group.add_argument(
        "--basis",
        action=_ByElement,
        help="a PySCF name, or a file in NWChem's or Gaussian's format; by element as in 6-31g,I=def2-svp"
        + f"; default {BASIS}" * has_default,
    )
    group.add_argument("--cart", action="store_true", help="cartesian basis functions")
    group.add_argument("--charge", type=int, metavar="Q", help="default: as the file states, or 0")
    group.add_argument("--spin", type=int, metavar="2S", help="unpaired electrons; default: as the file states, or 0")
    group.add_argument("--restricted", action="store_true", help="ROHF or ROKS for an open shell")
    fits = f"fit the SCF's integrals{', as by default' * has_default}"
    group.add_argument(
        "--density-fit", action=argparse.BooleanOptionalAction if has_default else "store_true", help=fits
    )
    group.add_argument("--frozen-core", action="store_true", help="leave the core out of a correlated method")
    group.add_argument("--solvent", metavar="NAME", help="a continuum (IEF-PCM), by name or by its permittivity")
    group.add_argument("--point-charges", metavar="FILE", help="rows under the heading 'x y z q', or ORCA's .pc file")
    group = parser.add_argument_group("the method, for a geometry or a file")
    group.add_argument(
        "--method",
        "--xc",
        dest="xc",
        metavar="NAME",
        help="a functional or hf, by default the file's; for a geometry also mp2, ccsd or 'casscf(ELECTRONS,ORBITALS)'",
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
    energies: bool,
    route: str = "matrix",
    weights: str | None = keywords.WEIGHTS[0],
    has_default_scf: bool = False,
) -> None:
    _add_scf(parser, has_default_scf)
    group = parser.add_argument_group("the partition (default first)")

    def one_of(flag: str, allowed: tuple[str, ...], about: str) -> None:
        group.add_argument(flag, type=str.lower, choices=allowed, default=allowed[0], help=about)

    grids = f"{', '.join(keywords.GRIDS)}, or RADIAL,ANGULAR"
    if weights:
        one_of("--weights", tuple(dict.fromkeys((weights, *keywords.WEIGHTS))), "the definition of an atom")
        group.add_argument("--grid", type=_grid, default="default", help=grids)
    one_of("--backend", keywords.BACKENDS, "where to compute")
    group.add_argument("--device", type=int, metavar="N", help="the GPU, counted from 0")
    group.add_argument("--screening", type=float, default=keywords.SCREENING, metavar="T", help="default %(default)g")
    group.add_argument("--max-memory", type=float, metavar="MB", help="default: four fifths of what is free")
    group.add_argument("--auxbasis", action=_ByElement, metavar="NAME", help="for fitted integrals; a name or autoaux")
    if energies:
        one_of("--route", tuple(dict.fromkeys((route, *keywords.ROUTES))), "analytic in the basis, or by integration")
        one_of(
            "--eri",
            keywords.ERIS,
            "two-electron terms: as the SCF did (r-space also fits when large), exact, or fitted",
        )
        one_of("--xc-split", keywords.XC_SPLITS, "how a functional's energy is shared; unscaled is AIMAll's way")
        group.add_argument("--pair-grid", type=_grid, default="default", help=f"for the r-space double sum: {grids}")
        group.add_argument("--matrices", action="store_true", help="also save the full AOMs")


def add_moments(parser: argparse.ArgumentParser, attractors: str = keywords.ATTRACTORS[0]) -> None:
    group = parser.add_argument_group("properties")
    about = (
        "with QTAIM, a non-nuclear attractor goes to the nearest nuclei or is an atom of its own; default %(default)s"
    )
    group.add_argument("--attractors", type=str.lower, choices=keywords.ATTRACTORS, default=attractors, help=about)
    group.add_argument("--moments", action="store_true", help="atomic multipoles to rank 4, radial moments and volumes")
    group.add_argument("--potential-error", action="store_true", help="also how well those give the potential outside")


def add_density(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--density", type=str.lower, choices=keywords.DENSITIES, default="scf", help="which of an fchk's"
    )


def add_unit(parser: Any, default: str = "hartree") -> None:
    parser.add_argument(
        "--unit", "--units", type=_unit, default=default, help=f"{', '.join(PER_HARTREE)}; default {default}"
    )


def add_output(parser: argparse.ArgumentParser, *, energies: bool, json: bool = True, unit: str = "hartree") -> None:
    group = parser.add_argument_group("output")
    if json:
        group.add_argument("--json", metavar="OUT", help="save the result")
    group.add_argument("--csv", metavar="STEM", help="write STEM-atoms.csv and STEM-pairs.csv")
    group.add_argument(
        "--all", "--all-pairs", dest="all_pairs", action="store_true", help="print every table, atom and pair"
    )
    if energies:
        add_unit(group, unit)
        group.add_argument("--html", metavar="OUT", help="write an interactive report")
        group.add_argument("--figure", metavar="OUT", help="write a .png, .svg or .pdf")
        group.add_argument("--figure-kind", choices=KINDS, default=KINDS[0])
        group.add_argument("--term", default="e_int", help="the pair term of the figure")
        group.add_argument("--fragments", nargs="+", metavar="ATOMS", help=GROUPS)
        group.add_argument(
            "--ligand", metavar="ATOMS", help="its residue or atoms: list, and draw, each residue with it"
        )
        group.add_argument("--pdb", metavar="OUT", help="with --ligand, write those values as B-factors")


def add_comparison_output(parser: argparse.ArgumentParser, tables: str, everything: str) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", metavar="OUT", help="save the result")
    group.add_argument("--csv", metavar="STEM", help=f"write {tables}")
    group.add_argument(everything, dest="all_pairs", action="store_true", help="print every row")
    add_unit(group)
    group.add_argument("--html", metavar="OUT", help="write an interactive page")
    group.add_argument("--figure", metavar="OUT", help="write a .png, .svg or .pdf")


def add_workers(group: Any, *, required: bool) -> None:
    group.add_argument(
        "--out", type=Path, required=required, metavar="DIR", help="for DIR/STEM.json and DIR/summary.csv"
    )
    group.add_argument("--workers", type=int, metavar="N", help="local workers; default one for each GPU or four cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler, in place of local workers")
