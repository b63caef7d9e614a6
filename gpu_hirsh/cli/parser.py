"""The commands and their flags."""

import argparse
import os
import re
from pathlib import Path
from typing import Any, NoReturn

from pyscf.data.elements import ELEMENTS

from .. import settings
from ..errors import InputError
from ..output.figures import KINDS
from ..support.units import PER_HARTREE, unit_name
from ..version import __version__
from ..workflows.cube import QUANTITIES
from . import commands, comparisons, info

_GROUPS = (
    "groups of atoms counted from 1, such as 1-3 4,5,6; or of residues, such as A:ASP189,A:190-195; "
    "or 'residues' for all of them; or 'auto' for the connected molecules"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would break as soon as a later release added a similar flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gpu-hirsh: error: {message} (see {self.prog} --help)\n")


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


def _grid(text: str) -> settings.GridChoice:
    counts = re.fullmatch(r"\(?(\d{1,6})\s*[,x]\s*(\d{1,6})\)?", text)
    return (int(counts[1]), int(counts[2])) if counts else text


def unit(text: str) -> str:
    try:
        return unit_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _add_scf(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the SCF, for a geometry")
    group.add_argument(
        "--basis",
        action=_ByElement,
        help="a PySCF name, or a file in NWChem's or Gaussian's format; by element as in 6-31g,I=def2-svp",
    )
    group.add_argument("--cart", action="store_true", help="cartesian basis functions")
    group.add_argument("--charge", type=int, metavar="Q", help="default: as the file states, or 0")
    group.add_argument("--spin", type=int, metavar="2S", help="unpaired electrons; default: as the file states, or 0")
    group.add_argument("--restricted", action="store_true", help="ROHF or ROKS for an open shell")
    group.add_argument("--density-fit", action="store_true", help="fit the SCF's integrals")
    group.add_argument("--frozen-core", action="store_true", help="leave the core out of a correlated method")
    group.add_argument("--solvent", metavar="NAME", help="a continuum (IEF-PCM), by name or by its permittivity")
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


def _add_partition(parser: argparse.ArgumentParser, *, energies: bool, route: str = "matrix") -> None:
    _add_scf(parser)
    group = parser.add_argument_group("the partition (default first)")

    def one_of(flag: str, allowed: tuple[str, ...], about: str) -> None:
        group.add_argument(flag, type=str.lower, choices=allowed, default=allowed[0], help=about)

    grids = f"{', '.join(settings.GRIDS)}, or RADIAL,ANGULAR"
    one_of("--weights", settings.WEIGHTS, "the definition of an atom")
    one_of("--backend", settings.BACKENDS, "where to compute")
    group.add_argument("--device", type=int, metavar="N", help="the GPU, counted from 0")
    group.add_argument("--grid", type=_grid, default="default", help=grids)
    group.add_argument("--screening", type=float, default=settings.SCREENING, metavar="T", help="default %(default)g")
    group.add_argument("--max-memory", type=float, metavar="MB", help="default: PySCF's")
    group.add_argument("--auxbasis", action=_ByElement, metavar="NAME", help="for fitted integrals; a name or autoaux")
    if energies:
        one_of("--route", tuple(dict.fromkeys((route, *settings.ROUTES))), "analytic in the basis, or by integration")
        one_of(
            "--eri",
            settings.ERIS,
            "two-electron terms: as the SCF did (r-space also fits when large), exact, or fitted",
        )
        one_of("--xc-split", settings.XC_SPLITS, "how a functional's energy is shared; unscaled is AIMAll's way")
        group.add_argument("--pair-grid", type=_grid, default="default", help=f"for the r-space double sum: {grids}")
        group.add_argument("--matrices", action="store_true", help="also save the full AOMs")


def _add_unit(parser: Any) -> None:
    parser.add_argument("--unit", "--units", type=unit, default="hartree", help=", ".join(PER_HARTREE))


def _add_output(parser: argparse.ArgumentParser, *, energies: bool, json: bool = True) -> None:
    group = parser.add_argument_group("output")
    if json:
        group.add_argument("--json", metavar="OUT", help="save the result")
    group.add_argument("--csv", metavar="STEM", help="write STEM-atoms.csv and STEM-pairs.csv")
    group.add_argument("--all-pairs", action="store_true", help="print a large molecule's weakest pairs too")
    if energies:
        _add_unit(group)
        group.add_argument("--html", metavar="OUT", help="write an interactive report")
        group.add_argument("--figure", metavar="OUT", help="write a .png, .svg or .pdf")
        group.add_argument("--figure-kind", choices=KINDS, default=KINDS[0])
        group.add_argument("--term", default="e_int", help="the pair term of the figure")
        group.add_argument("--fragments", nargs="+", metavar="ATOMS", help=_GROUPS)


def _add_comparison_output(parser: argparse.ArgumentParser, tables: str, everything: str) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", metavar="OUT", help="save the result")
    group.add_argument("--csv", metavar="STEM", help=f"write {tables}")
    group.add_argument(everything, dest="all_pairs", action="store_true", help="print every row")
    _add_unit(group)
    return group


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gpu-hirsh", description="Split a molecule's energy exactly over atoms and atom pairs.")
    parser.add_argument("--version", action="version", version=f"gpu-hirsh {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, about: str) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=about, description=about)
        sub.set_defaults(action=action)
        return sub

    source = (
        "a structure (xyz, PDB, mmCIF, SDF, MOL2, a Gaussian or ORCA input, coord) or a wavefunction "
        "(PySCF checkpoint, fchk, Molden, mkl, wfn, wfx)"
    )
    for name, action, about in (
        ("run", commands.run, "partition the energy of a geometry or a wavefunction file"),
        ("populations", commands.populations, "charges, spins, dipoles and bond orders only"),
    ):
        sub = command(name, action, about)
        sub.add_argument("file", type=Path, help=source)
        _add_partition(sub, energies=name == "run")
        _add_output(sub, energies=name == "run")
    sub.add_argument("--density", type=str.lower, choices=settings.DENSITIES, default="scf", help="which of an fchk's")

    sub = command("batch", commands.batch, "partition many files, or the frames of one")
    sub.add_argument("files", type=Path, nargs="+", metavar="FILE", help=source)
    sub.add_argument("--out", type=Path, required=True, metavar="DIR", help="for DIR/STEM.json and DIR/summary.csv")
    sub.add_argument("--workers", type=int, metavar="N", help="local workers; default one for each GPU or four cores")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler, in place of local workers")
    _add_partition(sub, energies=True)

    sub = command("bind", comparisons.bind, "split the binding energy of a complex over its fragments")
    sub.add_argument("file", type=Path, help=f"the complex: {source}")
    sub.add_argument("--fragments", nargs="+", metavar="ATOMS", help=f"{_GROUPS} (the default); or their files")
    sub.add_argument(
        "--charges", nargs="+", type=int, metavar="Q", help="of each fragment; default: from the populations"
    )
    sub.add_argument("--spins", nargs="+", type=int, metavar="2S", help="their unpaired electrons, likewise")
    sub.add_argument("--counterpoise", action="store_true", help="solve each fragment in the complex's basis")
    sub.add_argument("--relaxed", nargs="*", metavar="FILE", help="add the strain, from these files or by optimising")
    _add_partition(sub, energies=True, route="r-space")
    _add_comparison_output(sub, "STEM-fragments.csv, and likewise pairs, atoms and atom-pairs", "--all-pairs")

    sub = command("path", comparisons.path, "rank the terms that follow the energy along a scan or a reaction path")
    sub.add_argument("files", type=Path, nargs="+", metavar="DIR", help="a batch's folder, or saved results in order")
    sub.add_argument("--coordinate", nargs="+", metavar="ATOMS", help="a distance, angle or dihedral, such as 1,4")
    sub.add_argument("--fragments", nargs="+", metavar="ATOMS", help=_GROUPS)
    output = _add_comparison_output(sub, "STEM-terms.csv", "--all")
    output.add_argument("--html", metavar="OUT", help="write an interactive page")
    output.add_argument("--figure", metavar="OUT", help="write a .png, .svg or .pdf")

    sub = command("report", commands.report, "tables, fragments, HTML, CSV or figures from a saved result")
    sub.add_argument("file", type=Path, metavar="RESULT.json")
    _add_output(sub, energies=True, json=False)

    sub = command("compare", commands.compare, "the change in each term from one saved result to another")
    sub.add_argument("first", type=Path, metavar="A.json")
    sub.add_argument("second", type=Path, metavar="B.json")
    sub.add_argument("--map", metavar="A:B,...", help="corresponding atoms counted from 1, such as 1:1,3:4")
    sub.add_argument("--all", action="store_true", help="every row, and the components too")
    _add_unit(sub)

    sub = command("cube", commands.cube, "a cube file of one atom's density or weight")
    sub.add_argument("file", type=Path, help=source)
    sub.add_argument("--atom", type=int, required=True, metavar="N", help="counted from 1")
    sub.add_argument("--out", required=True, metavar="OUT.cube")
    sub.add_argument("--quantity", choices=QUANTITIES, default=QUANTITIES[0])
    sub.add_argument("--spacing", type=float, default=0.2, metavar="BOHR")
    _add_partition(sub, energies=False)

    sub = command("info", info.info, "back ends, devices and versions, and why one is missing")
    sub.add_argument("--check", action="store_true", help="test every kernel on each GPU against the host")
    return parser
