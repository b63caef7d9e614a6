"""The test of a file's orbitals, on right and on wrong inputs: its two measures, its verdict, and its cost."""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pyscf import dft, gto, scf

import gpu_hirsh
from bench.common.hard_cases import HARD_CASES
from bench.common.measure import decomposed, print_table
from bench.common.scale import sized
from bench.common.scf_store import converged, geometry
from gpu_hirsh.energy.checks.stationarity import measure_misfit
from gpu_hirsh.pipeline.run import start_job
from gpu_hirsh.settings.keywords import Settings


def checkpoint(mean_field: Any, folder: Path, decimals: int = 15) -> Path:
    (path := folder / "scf.chk").unlink(missing_ok=True)
    arrays = mean_field.mo_energy.round(decimals - 1), mean_field.mo_coeff.round(decimals), mean_field.mo_occ
    scf.chkfile.dump_scf(mean_field.mol, str(path), mean_field.e_tot, *arrays)
    return path


def kohn_sham(mol: gto.Mole, xc: str, grid: tuple[int, int] | None = None) -> Any:
    mean_field = dft.KS(mol, xc=xc)
    mean_field.grids.atom_grid = grid or {}
    return mean_field


def inputs() -> Iterator[tuple[str, Any, str, int]]:
    """A label, the SCF, the method that its file is read with, and the decimals that are kept."""
    acid, water = (
        gto.M(atom=str(geometry(name)), basis=basis, verbose=0)
        for name, basis in (("hcooh", "def2-svp"), ("h2o", "aug-cc-pvtz"))
    )
    yield "right: five decimals, diffuse basis", water.RHF().run(), "hf", 5
    yield "right: fitted", acid.RHF().density_fit().run(), "hf", 15
    yield (
        "right: fitted with a Coulomb basis",
        kohn_sham(acid, "pbe").density_fit("def2-universal-jfit").run(),
        "pbe",
        15,
    )
    yield "right: a meta-GGA on a small grid", kohn_sham(acid, "m06-2x", (50, 194)).run(), "m06-2x", 15
    yield "right: r2SCAN", kohn_sham(acid, "r2scan").run(), "r2scan", 15
    yield "right: range-separated", kohn_sham(water, "hse06").run(), "hse06", 15
    yield "right: converged to 1e-6 only", acid.RHF().run(conv_tol=1e-6), "hf", 15
    for label, molecule in HARD_CASES.items():
        mol = gto.M(verbose=0, **molecule)
        if mol.nao < 140:
            yield f"right: {label}", scf.RHF(mol).run().newton().run(), "hf", 15
    for made, read in (("b3lyp", "hf"), ("pbe0", "pbe"), ("b3lyp5", "b3lyp"), ("blyp", "pbe"), ("bp86", "pbe")):
        yield f"wrong: {made} read as {read}", kohn_sham(acid, made).run(), read, 15
    yield "wrong: in a solvent", acid.RHF().PCM().run(), "hf", 15
    for cycles in (3, 5, 6):
        yield f"wrong: stopped after {cycles} cycles", acid.RHF().run(max_cycle=cycles), "hf", 15


def verdict_rows(folder: Path) -> Iterator[list[str]]:
    for label, mean_field, xc, decimals in islice(inputs(), sized(None, 1)):
        with start_job(checkpoint(mean_field, folder, decimals), Settings(xc=xc)) as job:
            misfit = measure_misfit(job)[1]
        yield [label, f"{misfit.displacement:.1e}", f"{misfit.shift:.1e}", "passes" if misfit.size < 1 else "warns"]


def cost_rows(folder: Path, cases: list[str]) -> Iterator[list[str]]:
    for case in cases:
        path = checkpoint(converged(*case.split("/"), fitted=True, stored_integrals=False), folder)
        result, seconds = decomposed(path, route="r-space", eri="df")
        spent = result.timings["stationarity"]
        doubted = any("stationary" in text for text in result.warnings)
        yield [case, f"{spent:.2f}", f"{spent / (seconds - spent):.2f}", "warns" if doubted else "passes"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("verdicts", "costs"))
    parser.add_argument(
        "--cases", nargs="*", default=sized(["caffeine/def2-tzvp", "benzene/aug-cc-pvqz", "ala10/6-31g"], ["h2o/6-31g"])
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gpu_hirsh.GpuHirshWarning)
    with tempfile.TemporaryDirectory() as name:
        if arguments.only != "costs":
            print_table(["input", "displacement", "shift", "verdict"], verdict_rows(Path(name)))
        if arguments.only != "verdicts":
            header = ["case", "seconds", "over the fitted r-space analysis", "verdict"]
            print_table(header, cost_rows(Path(name), arguments.cases))
