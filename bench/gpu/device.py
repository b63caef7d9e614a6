"""Each stage on the GPU beside the cpu back end, and beside gpu4pyscf's stacked get_jk if that is installed."""

import argparse
import importlib.util
import itertools
import sys
from typing import Any

from bench.common.measure import GRID_STAGES, decomposed, largest_difference, print_table, seconds_in, timed
from bench.common.scf_store import converged
from bench.speed.exact import atomic_densities
from gpu_hirsh import GpuHirshError
from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.cuda.self_check import require_sound
from gpu_hirsh.settings.thresholds import SCREENING


def gpu4pyscf_seconds(mol: Any, densities: Any) -> float:
    """Last of all: importing it replaces CuPy's allocator."""
    import cupy
    from gpu4pyscf.scf import RHF

    builder = RHF(mol)
    stack = cupy.asarray(densities)
    return min(timed(lambda: builder.get_jk(mol, stack)[1].get())[1] for _ in range(2))


def report(mean_field: Any, **keywords: Any) -> None:
    backend: Any = choose_backend("cuda", SCREENING)[0]
    decomposed(mean_field, backend="cuda", **keywords)  # compiles the kernels and fills the caches
    (gpu, gpu_whole), (cpu, cpu_whole) = (decomposed(mean_field, backend=name, **keywords) for name in ("cuda", "cpu"))
    print(f"{gpu.hardware} against {cpu.hardware}; results differ by {largest_difference(gpu, cpu):.0e}\n")
    times = [
        (stage, cpu.timings.get(stage, 0.0), spent) for stage, spent in gpu.timings.items() if stage != "free_atoms"
    ]
    times += [
        ("grid stage (target 20)", seconds_in(cpu, GRID_STAGES), seconds_in(gpu, GRID_STAGES)),
        ("whole", cpu_whole, gpu_whole),
    ]
    print_table(
        ["stage", "cpu, s", "cuda, s", "ratio"],
        ([name, f"{a:.3f}", f"{b:.3f}", f"{a / b:.1f}"] for name, a, b in times),
    )
    if keywords != {"eri": "exact", "route": "matrix"}:
        return
    densities = atomic_densities(mean_field)
    with backend.session():
        seconds = timed(backend.exact_pairs, mean_field.mol, densities)[1]
    print(
        f"exact contraction: {seconds:.2f} s, "
        f"of which the host waited {backend.seconds_waited / seconds:.1%} for the device (target: none)"
    )
    if importlib.util.find_spec("gpu4pyscf"):
        print(f"gpu4pyscf, stacked get_jk: {gpu4pyscf_seconds(mean_field.mol, densities):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecule", nargs="?", default="caffeine", help="a benchmark's name or an xyz file")
    parser.add_argument("--basis", default="def2-svp")
    parser.add_argument("--eri", nargs="+", default=["exact", "df"], choices=["exact", "df"])
    parser.add_argument("--route", nargs="+", default=["matrix", "r-space"], choices=["matrix", "r-space"])
    chosen = parser.parse_args()
    try:
        seconds = timed(require_sound, choose_backend("cuda", SCREENING)[0], again=True)[1]
        print(f"The self-check passed in {seconds:.1f} s.\n")
        # Exact integrals on the matrix route come last, as that report imports gpu4pyscf.
        for route, eri in itertools.product(sorted(chosen.route, reverse=True), sorted(chosen.eri)):
            print(f"{route} route, eri={eri}")
            report(converged(chosen.molecule, chosen.basis), eri=eri, route=route)
    except GpuHirshError as error:
        sys.exit(str(error))
