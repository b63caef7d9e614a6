"""The commands."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from ..features.cubes.atom_cube import QUANTITIES
from ..features.oxidation import states as oxidation
from ..version import __version__
from . import commands, comparisons, info
from .flags import (
    GROUPS,
    add_comparison_output,
    add_density,
    add_moments,
    add_output,
    add_partition,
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
    "info": "",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would break as soon as a later release added a similar flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gpu-hirsh: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    def with_example(name: str) -> dict[str, Any]:
        example = f"example:\n  gpu-hirsh {name} {EXAMPLES[name]}".rstrip()
        return {"epilog": example, "formatter_class": argparse.RawDescriptionHelpFormatter}

    about = "Split a molecule's energy exactly over atoms and atom pairs."
    parser = _Parser(prog="gpu-hirsh", description=about, **with_example("analyse"))
    parser.add_argument("--version", action="version", version=f"gpu-hirsh {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, about: str, *aliases: str) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=about, description=about, aliases=aliases, **with_example(name))
        sub.set_defaults(action=action)
        return sub

    source = (
        "a structure (xyz, PDB, mmCIF, SDF, MOL2, a Gaussian or ORCA input, coord) or a wavefunction "
        "(PySCF checkpoint, fchk, Molden, mkl, wfn, wfx)"
    )
    sub = command("analyse", commands.analyse, "start here: which atoms and bonds an energy belongs to", "analyze")
    sub.add_argument("files", type=Path, nargs="+", metavar="INPUT", help=source)
    add_partition(sub, energies=True, route="r-space", has_default_scf=True)
    add_moments(sub, attractors="own")
    add_output(sub, energies=True, unit="kcal/mol")
    add_workers(sub.add_argument_group("for several inputs or frames"), required=False)
    sub.set_defaults(summary=True)

    for name, action, about in (
        ("run", commands.run, "the same by the paper's method, with every table"),
        ("populations", commands.populations, "charges, spins, dipoles and bond orders only"),
    ):
        sub = command(name, action, about)
        sub.add_argument("file", type=Path, help=source)
        add_partition(sub, energies=name == "run")
        add_moments(sub)
        add_output(sub, energies=name == "run")
    add_density(sub)

    sub = command("critical-points", commands.critical_points, "bond, ring and cage points of the density")
    sub.add_argument("file", type=Path, help=source)
    add_partition(sub, energies=False, weights=None)
    add_density(sub)
    sub.add_argument("--json", metavar="OUT", help="save them")
    sub.add_argument("--csv", metavar="STEM", help="write STEM-points.csv")
    sub.add_argument("--all", dest="all_pairs", action="store_true", help="print every point")

    sub = command("oxidation-states", commands.oxidation_states, "effective oxidation states of fragments")
    sub.add_argument("file", type=Path, help=source)
    sub.add_argument("--fragments", nargs="+", metavar="ATOMS", help=f"{GROUPS}; default: metals and ligands, or atoms")
    add_partition(sub, energies=False, weights=oxidation.WEIGHTS)

    sub = command("batch", commands.batch, "partition many files, or the frames of one")
    sub.add_argument("files", type=Path, nargs="+", metavar="FILE", help=source)
    add_workers(sub, required=True)
    add_partition(sub, energies=True)
    add_moments(sub)
    sub.add_argument("--populations", action="store_true", help="charges and bond orders only, with no energies")
    sub.set_defaults(route=None)  # to tell whether it was named

    sub = command("export", commands.export, "many results as one data set")
    sub.add_argument("sources", type=Path, nargs="+", metavar="DIR", help="a batch's folder, or saved results")
    sub.add_argument("out", type=Path, metavar="FILE", help="ending in .h5, .extxyz, .csv or .parquet")
    sub.add_argument("--cutoff", type=float, metavar="ANGSTROM", help="leave out the pairs that lie further apart")

    coordinate = "a distance, angle or dihedral, such as 1,4"
    sub = command("bind", comparisons.bind, "why fragments bind: electrostatics, Pauli repulsion and the orbital term")
    sub.add_argument("file", type=Path, help=f"the complex: {source}")
    sub.add_argument("--fragments", nargs="+", metavar="ATOMS", help=f"{GROUPS} (the default); or their files")
    sub.add_argument(
        "--charges", nargs="+", type=int, metavar="Q", help="of each fragment; default: from the populations"
    )
    sub.add_argument("--spins", nargs="+", type=int, metavar="2S", help="their unpaired electrons, likewise")
    sub.add_argument("--counterpoise", action="store_true", help="solve each fragment in the complex's basis")
    sub.add_argument("--relaxed", nargs="*", metavar="FILE", help="add the strain, from these files or by optimising")
    sub.add_argument(
        "--steps", action="store_true", help="add polarisation, charge transfer, channels, and atoms' shares"
    )
    sub.add_argument("--cubes", metavar="STEM", help="with those, write the leading channels to STEM-channel-N.cube")
    sub.add_argument("--coordinate", nargs="+", metavar="ATOMS", help=f"for a file of several frames: {coordinate}")
    add_partition(sub, energies=True, route="r-space")
    add_comparison_output(sub, "STEM-steps.csv, and likewise fragments, pairs, atoms and atom-pairs", "--all-pairs")

    sub = command("path", comparisons.path, "rank the terms that follow the energy along a scan or a reaction path")
    sub.add_argument("files", type=Path, nargs="+", metavar="DIR", help="a batch's folder, or saved results in order")
    sub.add_argument("--coordinate", nargs="+", metavar="ATOMS", help=coordinate)
    sub.add_argument("--fragments", nargs="+", metavar="ATOMS", help=GROUPS)
    add_comparison_output(sub, "STEM-terms.csv", "--all")

    sub = command("report", commands.report, "tables, fragments, HTML, CSV or figures from a saved result")
    sub.add_argument("file", type=Path, metavar="RESULT.json")
    sub.add_argument("--summary", action="store_true", help="print one screen, as analyse does")
    add_output(sub, energies=True, json=False)

    sub = command("compare", commands.compare, "what changed from one saved result to another")
    sub.add_argument("first", type=Path, metavar="A.json")
    sub.add_argument("second", type=Path, metavar="B.json")
    sub.add_argument("--map", metavar="A:B,...", help="corresponding atoms counted from 1, such as 1:1,3:4")
    sub.add_argument("--all", action="store_true", help="print every term too")
    sub.add_argument("--fragments", nargs="+", metavar="ATOMS", help=f"of the first result: {GROUPS}")
    sub.add_argument("--csv", metavar="STEM", help="write STEM-changes.csv")
    sub.add_argument("--html", metavar="OUT", help="write an interactive page")
    add_unit(sub)

    sub = command("cube", commands.cube, "a cube file of one atom's density or weight")
    sub.add_argument("file", type=Path, help=source)
    sub.add_argument("--atom", type=int, required=True, metavar="N", help="counted from 1")
    sub.add_argument("--out", required=True, metavar="OUT.cube")
    sub.add_argument("--quantity", choices=QUANTITIES, default=QUANTITIES[0])
    sub.add_argument("--spacing", type=float, default=0.2, metavar="BOHR")
    add_partition(sub, energies=False)

    sub = command("info", info.info, "back ends, devices and versions, and why one is missing")
    sub.add_argument("--check", action="store_true", help="test every kernel on each GPU against the host")
    return parser
