"""The fitted r-space route on large molecules: against the baseline, its growth, its threads and its files.

The proteins are PDB files with hydrogens, of about 300 and 800 atoms. All tables take an hour on two cores.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from pyscf.tools import molden

from bench.accuracy.locality import ERRORS, errors
from bench.common.large_cases import protein, small_case, waters, write_fchk
from bench.common.measure import flop_shares, matmul_rate, print_table, timed
from bench.common.one_run import restored
from bench.common.scale import OUT, ROOT, sized
from bench.common.scf_store import converged
from bench.common.versions import BASELINE, Run, run

_SAMPLES_PER_SECOND = "50"
_SHARED = ("map (", "__call__ (cpu/native.py", "__call__ (gpu_hirsh/backends/cpu/native.py")
now = cache(run)


def speed(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """Against the baseline, whose default grids also serve to compare the terms."""
    mean_field = converged("caffeine", "def2-tzvp", fitted=True)
    builds = []
    runs = []
    for _ in range(sized(3, 1)):
        builds.append(timed(mean_field.get_jk, dm=mean_field.make_rdm1())[1])
        runs.append(run(small_case("caffeine/def2-tzvp")).seconds)
    yield ["caffeine, in fitted Fock builds", "", "", f"{np.median(runs) / np.median(builds):.2f}"]
    for case in (small_case("caffeine/def2-tzvp"), small_case("ala10/6-31g"), *map(protein, arguments.proteins[:1])):
        new = now(case)
        old = run(case, commit=BASELINE)
        times = f"{old.seconds:.1f}", f"{new.seconds:.1f}", f"{old.seconds / new.seconds:.2f}"
        yield [case.stem, *times, *errors(new.result, old.result)]


def growth(arguments: argparse.Namespace) -> Iterator[list[str]]:
    rate = matmul_rate()
    for series in (map(protein, arguments.proteins), map(waters, arguments.waters)):
        before: Run | None = None
        for case in series:
            full = now(case)
            charges = run(case, "populations")
            atoms = len(full.result.elements)
            shares = flop_shares(full.result, rate)
            ratios = (full.seconds / before.seconds, atoms / len(before.result.elements)) if before else (np.nan,) * 2
            before = full
            yield [
                f"{case.stem}, {atoms} atoms",
                f"{full.seconds:.0f}",
                f"{np.log(ratios[0]) / np.log(ratios[1]):.2f}",
                *(f"{each.figures['gigabytes']:.2f} ({each.figures['estimate']:.2f})" for each in (full, charges)),
                f"{charges.seconds / full.seconds:.2f}",
                " / ".join(f"{full.figures[step]:.1f}" for step in ("save", "load", "print")),
                ", ".join(
                    f"{stage} {full.result.timings[stage]:.0f} s ({share:.0%})" for stage, share in shares.items()
                ),
            ]


def _samples(path: Path) -> tuple[int, int]:
    """Within the analysis: all, and those in tasks or kernels, which threads share."""
    stacks = [line.rsplit(" ", 1) for line in path.read_text().splitlines()]
    stacks = [[stack, count] for stack, count in stacks if "run_pipeline" in stack and "atoms/" not in stack]
    shared = (count for stack, count in stacks if any(frame in stack for frame in _SHARED))
    return sum(int(count) for _, count in stacks), sum(map(int, shared))


def threads(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """Serial is whatever lies outside tasks and kernels, and whatever holds Python's lock within them."""
    spy = [str(Path(sys.executable).with_name("py-spy")), "record", "-r", _SAMPLES_PER_SECOND, "-f", "raw"]
    both = (
        '"$@" & job=$!; for lock in "" --gil; do sleep 0.3; {} --nonblocking -p $job $lock -o {}$lock >&2 & done; wait'
    )
    for case in (small_case("caffeine/def2-tzvp"), *map(protein, arguments.proteins[:1])):
        under = ["sh", "-c", both.format(" ".join(spy), OUT / "samples"), "sh"]
        alone = run(case, threads=1, under=under)
        every, shared = _samples(OUT / "samples")
        locked = _samples(OUT / "samples--gil")[1]
        yield [case.stem, f"{alone.seconds:.1f}", f"{1 - shared / every:.1%}", f"{locked / every:.1%}"]


def busy(_: argparse.Namespace) -> Iterator[list[str]]:
    """Beside a copy of itself, a fair share is twice the time."""
    for case in (small_case("caffeine/def2-tzvp"), small_case("ala4/6-31g")):
        alone = run(case).seconds
        again = f"from bench.common.versions import *\nwhile True: run(Path({str(case)!r}), screening=1e-12)"
        with subprocess.Popen(["setsid", sys.executable, "-c", again], cwd=ROOT) as rival:
            try:
                yield [case.stem, f"{alone:.1f}", f"{run(case).seconds / alone:.2f}"]
            finally:
                subprocess.run(["sh", "-c", f"kill -s TERM -- -{rival.pid}"])


def files(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """With all its empty orbitals. A Hückel determinant fails the check, so the cause is searched for too."""
    for case in map(protein, arguments.proteins[-1:]):
        mean_field = restored(str(case))
        mol = mean_field.mol
        lower = np.linalg.cholesky(mean_field.get_ovlp())
        count = len(mean_field.mo_occ)
        empty = np.linalg.solve(lower.T, np.linalg.qr(lower.T @ mean_field.mo_coeff, mode="complete")[0][:, count:])
        orbitals = np.c_[mean_field.mo_coeff, empty]
        occupations = np.r_[mean_field.mo_occ, np.zeros(empty.shape[1])]
        for path in (OUT / f"{case.stem}.{kind}" for kind in arguments.formats):
            if path.suffix == ".fchk":
                write_fchk(mol, orbitals, path)
            else:
                molden.from_mo(mol, path, orbitals, occ=occupations, ene=0 * occupations)
            for commit in (None, *arguments.against):
                found = run(path, "populations", commit=commit, weights="hirshfeld")
                stages = found.result.timings
                reading = found.seconds + stages["free_atoms"] - sum(stages.values())
                figures = path.stat().st_size / 1e6, reading, stages["stationarity"], found.figures["gigabytes"]
                yield [f"{path.name}, {commit or 'now'}", *(f"{figure:.1f}" for figure in figures)]


TABLES = {
    "speed": (speed, ["baseline, s", "now, s", "ratio", *ERRORS]),
    "growth": (growth, [
        "s", "power of N", "GB (estimate)", "populations' GB", "their share of the time", "save / load / print, s",
        "stages (of NumPy's matrix-product rate in double precision)",
    ]),
    "threads": (threads, ["one thread, s", "outside tasks and kernels", "holding the lock within them"]),
    "busy": (busy, ["alone, s", "beside a copy, times as long"]),
    "files": (files, ["MB", "reading, s", "checking, s", "GB"]),
}  # fmt: skip

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=sized(list(TABLES), ["speed", "growth", "files"]))
    parser.add_argument(
        "--proteins", nargs="*", default=sized([], [str(ROOT / "examples" / "water_dimer.pdb")]), metavar="PDB"
    )
    parser.add_argument("--waters", nargs="*", type=int, default=sized([100, 333], [2]))
    parser.add_argument("--against", nargs="*", default=[], metavar="COMMIT", help="also time these on the files")
    parser.add_argument("--formats", nargs="+", choices=["molden", "fchk"], default=["molden", "fchk"])
    given = parser.parse_args()
    for rows, header in map(TABLES.__getitem__, given.only):
        print_table(["case", *header], rows(given))
