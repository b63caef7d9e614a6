"""The commands, and the flags of each."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from ..api import choices
from ..api.machine import use_only_gpu
from ..version import __version__
from . import commands
from .flags import (
    GROUPS,
    add_all,
    add_comparison_output,
    add_density,
    add_output,
    add_partition,
    add_properties,
    add_site_views,
    add_unit,
    add_workers,
)

EXAMPLES = {
    "analyse": "examples/water_dimer.xyz --json dimer.json --html dimer.html",
    "run": "examples/water.xyz --basis cc-pvtz --json water.json",
    "populations": "examples/water.xyz --basis def2-svp --weights mbis",
    "critical-points": "examples/water_dimer.xyz --basis def2-svp --csv dimer",
    "oxidation-states": "examples/hcooh.xyz --basis def2-svp",
    "batch": "examples/hf_scan.xyz --basis 6-31g --route r-space --out scan",
    "export": "scan scan.h5",
    "bind": "examples/water_dimer.xyz --basis def2-svp --counterpoise --unit kcal/mol",
    "path": "scan --coordinate 1,2 --unit kcal/mol --html scan.html",
    "report": "dimer.json --fragments auto --unit kcal/mol",
    "compare": "scan/hf_scan-0001.json scan/hf_scan-0002.json --unit kcal/mol",
    "cube": "examples/water.xyz --basis def2-svp --atom 1 --out oxygen.cube",
    "benchmark": "examples/water.xyz --basis 6-31g cc-pvtz --backends cpu --csv times.csv --figure times.png",
    "info": "",
}
_SOURCE = (
    "a structure (xyz, PDB, mmCIF, SDF, MOL2, a Gaussian or ORCA input, coord) or a wavefunction "
    "(PySCF checkpoint, fchk, Molden, mkl, wfn, wfx)"
)
_COORDINATE = "a distance, angle or dihedral, such as 1,4"

Commands = Any  # what add_subparsers returns, whose class argparse keeps private


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would break as soon as a later release added a similar flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gpu-hirsh: error: {message} (see {self.prog} --help)\n")


def _with_example(name: str) -> dict[str, Any]:
    example = f"example:\n  gpu-hirsh {name} {EXAMPLES[name]}".rstrip()
    return {"epilog": example, "formatter_class": argparse.RawDescriptionHelpFormatter}


def _add_command(
    group: Commands, name: str, action: Callable[[argparse.Namespace], object], about: str, *aliases: str
) -> argparse.ArgumentParser:
    parser = group.add_parser(name, help=about, description=about, aliases=aliases, **_with_example(name))
    parser.set_defaults(action=action)
    return parser


def _add_for_one_structure(group: Commands) -> None:
    about = "start here: which atoms and bonds an energy belongs to"
    parser = _add_command(group, "analyse", commands.analyse, about, "analyze")
    parser.add_argument("files", type=Path, nargs="+", metavar="INPUT", help=_SOURCE)
    add_partition(parser, route="r-space", has_default_scf=True)
    add_properties(parser, attractors="own")
    add_output(parser, energies=True, unit="kcal/mol")
    add_workers(parser.add_argument_group("for several inputs or frames"), required=False)
    parser.set_defaults(summary=True)

    parser = _add_command(group, "run", commands.run, "the same by the paper's method, with every table")
    parser.add_argument("file", type=Path, help=_SOURCE)
    add_partition(parser, route="matrix")
    add_properties(parser)
    add_output(parser, energies=True)

    parser = _add_command(group, "populations", commands.populations, "charges, spins, dipoles and bond orders only")
    parser.add_argument("file", type=Path, help=_SOURCE)
    add_partition(parser)
    add_properties(parser)
    add_output(parser, energies=False)
    add_density(parser)

    about = "bond, ring and cage points of the density"
    parser = _add_command(group, "critical-points", commands.critical_points, about)
    parser.add_argument("file", type=Path, help=_SOURCE)
    add_partition(parser, weights=None)
    add_density(parser)
    parser.add_argument("--json", metavar="OUT", help="save them")
    parser.add_argument("--csv", metavar="STEM", help="write STEM-points.csv")
    add_all(parser)

    about = "effective oxidation states of fragments"
    parser = _add_command(group, "oxidation-states", commands.oxidation_states, about)
    parser.add_argument("file", type=Path, help=_SOURCE)
    parser.add_argument(
        "--fragments", nargs="+", metavar="ATOMS", help=f"{GROUPS}; default: metals and ligands, or atoms"
    )
    add_partition(parser, weights="tfvc")
    add_all(parser)


def _add_for_many_structures(group: Commands) -> None:
    parser = _add_command(group, "batch", commands.batch, "partition many files, or the frames of one")
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=_SOURCE)
    add_workers(parser, required=True)
    add_partition(parser, route="matrix", has_checkpoint=False)
    add_properties(parser)
    parser.add_argument("--populations", action="store_true", help="charges and bond orders only, with no energies")
    parser.set_defaults(route=None)  # to tell whether it was named

    parser = _add_command(group, "export", commands.export, "many results as one data set")
    parser.add_argument("sources", type=Path, nargs="+", metavar="DIR", help="a batch's folder, or saved results")
    parser.add_argument("out", type=Path, metavar="FILE", help="ending in .h5, .extxyz, .csv or .parquet")
    parser.add_argument("--cutoff", type=float, metavar="ANGSTROM", help="leave out the pairs that lie further apart")


def _add_for_changes(group: Commands) -> None:
    about = "why fragments bind, and which residues bind a ligand"
    parser = _add_command(group, "bind", commands.bind, about)
    add = parser.add_argument
    add("file", type=Path, help=f"the complex, or a ligand's protein: {_SOURCE}")
    add("second", type=Path, nargs="?", help=argparse.SUPPRESS)  # only to say where a ligand's file goes
    about_ligand = f"its file, residue or atoms: each residue's share of its binding, by {choices.SITE_METHOD}"
    add("--ligand", metavar="LIGAND", help=about_ligand)
    add("--within", type=float, metavar="ANGSTROM", help="keep only the residues that come so near to the ligand")
    add("--write-site", metavar="OUT.pdb", help="save the ligand with that site, before any SCF")
    add("--fragments", nargs="+", metavar="ATOMS", help=f"{GROUPS} (the default); or their files")
    add("--charges", nargs="+", type=int, metavar="Q", help="of each fragment; default: from the populations")
    add("--spins", nargs="+", type=int, metavar="2S", help="their unpaired electrons, likewise")
    add("--counterpoise", action="store_true", help="solve each fragment in the complex's basis")
    add("--relaxed", nargs="*", metavar="FILE", help="add the strain, from these files or by optimising")
    add("--steps", action="store_true", help="add polarisation, charge transfer and channels")
    add("--cubes", metavar="STEM", help="with those, write the leading channels to STEM-channel-N.cube")
    add("--coordinate", nargs="+", metavar="ATOMS", help=f"for a file of several frames: {_COORDINATE}")
    add_partition(parser, route="r-space")
    add_comparison_output(parser, "STEM-steps.csv, and likewise fragments, pairs, atoms and atom-pairs", "--all-pairs")
    add_site_views(parser)

    about = "rank the terms that follow the energy along a scan or a reaction path"
    parser = _add_command(group, "path", commands.path, about)
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="DIR", help="a batch's folder, or saved results in order"
    )
    parser.add_argument("--coordinate", nargs="+", metavar="ATOMS", help=_COORDINATE)
    parser.add_argument("--fragments", nargs="+", metavar="ATOMS", help=GROUPS)
    add_comparison_output(parser, "STEM-terms.csv")


def _add_for_saved_results(group: Commands) -> None:
    about = "tables, fragments, HTML, CSV or figures from a saved result"
    parser = _add_command(group, "report", commands.report, about)
    parser.add_argument("file", type=Path, metavar="RESULT.json")
    parser.add_argument("--summary", action="store_true", help="print one screen, as analyse does")
    add_output(parser, energies=True, json=False)
    add_site_views(parser)

    about = "what changed from one saved result to another, or several saved bindings side by side"
    parser = _add_command(group, "compare", commands.compare, about)
    parser.add_argument("first", type=Path, metavar="A.json")
    parser.add_argument("second", type=Path, metavar="B.json")
    parser.add_argument("others", type=Path, nargs="*", metavar="C.json", help="further bindings")
    parser.add_argument("--map", metavar="A:B,...", help="corresponding atoms counted from 1, such as 1:1,3:4")
    add_all(parser)
    parser.add_argument("--fragments", nargs="+", metavar="ATOMS", help=f"of the first result: {GROUPS}")
    parser.add_argument("--csv", metavar="STEM", help="write STEM-changes.csv")
    parser.add_argument("--html", metavar="OUT", help="write an interactive page")
    add_unit(parser)
    parser.set_defaults(unit=None)  # bindings are compared in kcal/mol


def _add_benchmark(group: Commands) -> None:
    about = "time the routes and the back ends on this machine, and measure their errors"
    parser = _add_command(group, "benchmark", commands.benchmark, about)
    add = parser.add_argument
    add("files", type=Path, nargs="*", metavar="INPUT", help=f"{_SOURCE}; default: water and some alkanes")
    add("--basis", dest="bases", nargs="+", action="extend", help=f"one or more; default {choices.BASIS}")
    add("--method", "--xc", metavar="NAME", help="hf or a functional")
    add("--cart", action="store_true", help="cartesian basis functions")
    add("--charge", type=int, metavar="Q", help="default: as the file states, or 0")
    add("--spin", type=int, metavar="2S", help="unpaired electrons, likewise")
    add("--routes", nargs="+", type=str.lower, choices=tuple(choices.TIMED_ROUTES), help="default: all")
    about = "default: all that work"
    add("--backends", "--backend", nargs="+", type=str.lower, choices=choices.TIMED_BACKENDS, help=about)
    add("--device", type=int, metavar="N", help="the GPU, counted from 0")
    add("--max-memory", type=float, metavar="MB", help="default: four fifths of what is free")
    add(
        "--longest",
        type=float,
        metavar="SECONDS",
        help=f"skip jobs that would take longer; default {choices.LONGEST:g}",
    )
    add("--csv", dest="table", metavar="OUT.csv", help="write a row for each job, with every stage")
    add("--figure", metavar="OUT", help="write a .png, .svg or .pdf")
    add_all(parser)
    add_unit(parser, "kcal/mol")


def _add_others(group: Commands) -> None:
    parser = _add_command(group, "cube", commands.cube, "a cube file of one atom's density or weight")
    parser.add_argument("file", type=Path, help=_SOURCE)
    parser.add_argument("--atom", type=int, required=True, metavar="N", help="counted from 1")
    parser.add_argument("--out", required=True, metavar="OUT.cube")
    parser.add_argument("--quantity", choices=choices.QUANTITIES, default=choices.QUANTITIES[0])
    parser.add_argument("--spacing", type=float, default=choices.USUAL_SPACING, metavar="BOHR")
    add_partition(parser)

    parser = _add_command(group, "info", commands.info, "back ends, devices and versions, and why one is missing")
    parser.add_argument("--check", action="store_true", help="test every kernel on each GPU against the host")


def build_parser() -> argparse.ArgumentParser:
    about = "Split a molecule's energy exactly over atoms and atom pairs."
    parser = _Parser(prog="gpu-hirsh", description=about, **_with_example("analyse"))
    parser.add_argument("--version", action="version", version=f"gpu-hirsh {__version__}")
    group = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_for_one_structure(group)
    _add_for_many_structures(group)
    _add_for_changes(group)
    _add_for_saved_results(group)
    _add_benchmark(group)
    _add_others(group)
    return parser


def parse(words: list[str]) -> argparse.Namespace:
    """Read a command line. With --device, the other GPUs are hidden from this process from here on."""
    arguments = build_parser().parse_args(words, argparse.Namespace(words=words))
    if getattr(arguments, "device", None) is not None and not getattr(arguments, "scheduler", None):
        arguments.device = use_only_gpu(arguments.device)
    return arguments
