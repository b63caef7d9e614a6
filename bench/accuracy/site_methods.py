"""The error and the cost of methods for a binding site, on dimers cut from proteins that coupled cluster has solved.

The dimers are HSG (Faver et al., 2011; revised by Marshall et al., 2011) and the strong ionic contacts of SSI100 (Burns
et al., 2017). They are read from the folder `databases` of a Psi4 installation. Finished dimers are kept in bench/out.
"""

import argparse
import json
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.common.measure import print_table, timed
from bench.common.scale import OUT, sized
from gpu_hirsh.inputs.structures.frame import Frame, Stated, atoms_at
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.scf.same_method import FragmentSolver, part_of
from gpu_hirsh.scf.sources import prepare_source
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.support.units import PER_HARTREE

# The method, the basis, and whether it is tried with counterpoise too. All keep the gap of a charged protein.
METHODS: list[tuple[str, str | None, bool]] = sized(
    [("wb97x-3c", None, False), ("wb97x-d3bj", "def2-svp", True), ("hf-d3bj", "def2-svp", True)],
    [("hf-d3bj", "sto-3g", True)],
)
_STRONG = 10.0  # kcal/mol
_MOST_OF_SSI = 9
_GEOMETRY = re.compile(r"^GEOS\['%s-%s-dimer' % \(dbse, '([\w-]+)'\)\].*?\"\"\"(.*?)\"\"\"", re.M | re.S)


@dataclass(frozen=True)
class Dimer:
    name: str
    frame: Frame
    first_size: int
    charges: tuple[int, int]
    reference: float  # kcal/mol


def read_database(path: Path, references: str) -> list[Dimer]:
    """Read one of Psi4's databases as text. references: the name of its table of energies."""
    text = path.read_text()
    energies = dict(re.findall(rf"^{references}\['%s-%s' % \(dbse, +'?([\w-]+)'?\)\] = +(\S+)", text, re.M))
    dimers = []
    for name, geometry in _GEOMETRY.findall(text):
        halves = [[line.split() for line in half.strip().splitlines()] for half in geometry.split("--")]
        first, second = ([row for row in half if len(row) == 4] for half in halves)
        charges = int(halves[0][0][0]), int(halves[1][0][0])
        atoms = atoms_at([row[0] for row in first + second], np.array([row[1:] for row in first + second], float))
        frame = Frame(name, atoms, Stated(sum(charges), 0))
        dimers.append(Dimer(f"{path.stem}-{name}", frame, len(first), charges, float(energies[name])))
    return dimers


def chosen_dimers(folder: Path) -> list[Dimer]:
    dimers = read_database(folder / "HSG.py", "BIND_HSGA")
    if (folder / "SSI.py").exists():
        subset = (folder / "SSI.py").read_text().partition("HRXN_SSI100 = [")[2].partition("]")[0]
        of_subset = [each for each in read_database(folder / "SSI.py", "BIND_SILVER") if each.frame.title in subset]
        dimers += [each for each in of_subset if any(each.charges) and each.reference < -_STRONG][:_MOST_OF_SSI]
    return dimers


def _measured(dimer: Dimer, method: str, basis: str | None, tries_counterpoise: bool) -> dict[str, list[float]]:
    """Return the error in kcal/mol and the seconds, without counterpoise and with it."""
    options = ScfOptions(basis, scf="local", cache=False)
    calculation, seconds = timed(prepare_source, dimer.frame, options, Settings(xc=method), energies=False)
    whole = calculation.source
    groups = np.split(np.arange(whole.mol.natm), [dimer.first_size])
    rows = {}
    for has_ghosts in (False, True) if tries_counterpoise else (False,):
        energy = whole.e_tot
        taken = seconds
        for group, charge in zip(groups, dimer.charges):
            part = part_of(whole.mol, group.tolist(), charge, 0, has_ghosts)
            alone, more = timed(FragmentSolver(whole).solve, part, group.tolist())
            energy -= alone.e_tot
            taken += more
        label = "/".join(filter(None, (method, basis))) + (", counterpoise" if has_ghosts else "")
        rows[label] = [energy * PER_HARTREE["kcal/mol"] - dimer.reference, taken]
    return rows


def measured(dimer: Dimer) -> dict[str, list[float]]:
    warnings.simplefilter("ignore")
    kept = OUT / f"site_methods_{dimer.name}.json"
    if not kept.exists():
        rows = {label: row for method in METHODS for label, row in _measured(dimer, *method).items()}
        kept.write_text(json.dumps(rows))
    return dict(json.loads(kept.read_text()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", type=Path, metavar="FOLDER", help="Psi4's, which holds HSG.py and SSI.py")
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    dimers = chosen_dimers(given.databases)
    with ProcessPoolExecutor(given.workers) as pool:
        by_dimer = list(pool.map(measured, dimers))
    is_ionic = np.array([any(dimer.charges) for dimer in dimers])
    print(f"{is_ionic.sum()} dimers with an ion, and {(~is_ionic).sum()} neutral ones; kcal/mol\n")
    table = []
    for label in by_dimer[0]:
        errors, seconds = np.transpose([rows[label] for rows in by_dimer])
        kinds = [errors[chosen] if chosen.any() else np.array([np.nan]) for chosen in (is_ionic, ~is_ionic)]
        means = [f"{np.abs(each).mean():.2f} ({each.mean():+.2f})" for each in kinds]
        table.append([label, *means, f"{np.abs(errors).max():.2f}", f"{seconds.sum():.0f}"])
    print_table(["method", "with an ion: mean error (signed)", "neutral", "largest", "the SCFs, s"], table)
