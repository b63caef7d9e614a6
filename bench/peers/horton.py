"""Charges and times beside horton-part's, on the same densities and pro-atoms.

horton-part pins its own dependencies, so it runs in an environment of its own, made on first use.
Both sides are timed from a density on their grid to converged charges, ours on the first grid that
is as accurate as its own. With --test-data, its charges on a fine grid are written to
tests/data/horton_part.json instead.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.measure import print_table
from bench.common.scale import BENCH, IS_TINY, ROOT
from bench.common.scf_store import converged
from gpu_hirsh.backends.base import TABLE_RADII
from gpu_hirsh.job.job import Job
from gpu_hirsh.pipeline.run import start_job
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.space.density import total_density

ENVIRONMENT = BENCH / ".horton-env"
REQUIREMENT = "horton-part==1.2.0"
BASIS = "6-31g"
GRIDS: list[Any] = [(25, 86), (30, 110), (35, 146), "coarse", "default"]


def write_molecule(job: Job, path: Path, threshold: float) -> None:
    """Save the atoms and our free ions, as horton_side.py reads them."""
    mol = job.wavefunction.mol
    numbers = mol.atom_charges().astype(np.int64)
    kinds = [
        (z, q, job.free_atoms.ion(int(atom), int(z - q)))
        for z, atom in zip(*np.unique(numbers, return_index=True))
        for q in range(-2, min(z, 3))
    ]
    ions = [(z, q, ion) for z, q, ion in kinds if ion]
    np.savez(
        path,
        numbers=numbers,
        coordinates=mol.atom_coords(),
        radii=TABLE_RADII[1:],
        threshold=threshold,
        ions=[(z, q, ion.energy) for z, q, ion in ions],
        tables=[np.exp(ion.log_density[1:]) for _, _, ion in ions],
    )


def horton(
    mean_field: Any, schemes: list[str], grid: tuple[int, int], threshold: float
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each scheme with horton-part's charges and seconds. A tiny run only prepares its input."""
    python = ENVIRONMENT / "bin" / "python"
    with tempfile.TemporaryDirectory() as name, start_job(mean_field, Settings(backend="cpu")) as job:
        folder = Path(name)
        write_molecule(job, folder / "molecule.npz", threshold)
        if IS_TINY:
            print(ours(mean_field, schemes[0], "coarse"))
            return
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
            subprocess.run([python, "-m", "pip", "install", REQUIREMENT], check=True)

        def side(action: str) -> str:
            script = Path(__file__).with_name("horton_side.py")
            return subprocess.check_output([python, "-W", "ignore", script, action, folder, *map(str, grid)], text=True)

        side("grid")
        points = np.ascontiguousarray(np.load(folder / "points.npy"))
        np.save(folder / "density.npy", total_density(job, points)[0])
        for scheme in schemes:
            yield scheme, json.loads(side(scheme).splitlines()[-1])


def ours(mean_field: Any, scheme: str, grid: Any) -> tuple[np.ndarray, float]:
    runs = [gpu_hirsh.populations(mean_field, weights=scheme, backend="cpu", grid=grid) for _ in range(3)]
    return runs[0].charges, float(np.median([run.timings["weights"] for run in runs]))


def timings(molecules: list[str], schemes: list[str]) -> Iterator[list[str]]:
    for name in molecules:
        mean_field = converged(name, BASIS)
        for scheme, theirs in horton(mean_field, schemes, (50, 194), 1e-5):
            best = gpu_hirsh.populations(mean_field, weights=scheme, backend="cpu", grid="fine").charges
            their_error = np.abs(theirs["charges"] - best).max()
            for grid in GRIDS:
                charges, seconds = ours(mean_field, scheme, grid)
                if (error := np.abs(charges - best).max()) <= their_error:
                    break
            yield [
                name,
                scheme,
                f"{theirs['seconds']:.2f}",
                f"{their_error:.0e}",
                " × ".join(map(str, grid)) if isinstance(grid, tuple) else grid,
                f"{seconds:.3f}",
                f"{error:.0e}",
                f"{theirs['seconds'] / seconds:.0f}",
                f"{theirs['seconds'] / ours(mean_field, scheme, 'coarse')[1]:.0f}",
            ]


def write_test_data() -> None:
    data: dict[str, Any] = {
        "command": "python -m bench.peers.horton --test-data",
        "program": REQUIREMENT,
        "basis": "cc-pvdz",
        "charges": {},
    }
    for name in ("h2o", "co", "nh3", "hcl", "h2co"):
        found = horton(converged(name, data["basis"]), ["hirshfeld", "hirshfeld-i", "isa", "mbis"], (120, 590), 1e-7)
        data["charges"][name] = {scheme: np.round(theirs["charges"], 6).tolist() for scheme, theirs in found}
    (ROOT / "tests" / "data" / "horton_part.json").write_text(json.dumps(data, indent=1) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", default=["h2o", "glycine", "caffeine"])
    parser.add_argument("--weights", nargs="+", default=["hirshfeld-i", "isa", "mbis"])
    parser.add_argument("--test-data", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.test_data:
        write_test_data()
    else:
        print_table(
            ["molecule", "weights", "its s", "its error", "our grid", "our s", "our error", "ratio", "ratio, coarse"],
            timings(arguments.molecules, arguments.weights),
        )
