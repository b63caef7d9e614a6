"""The time that a job forecasts beside the time that it takes, and what a second request costs with the cache.

python -m bench.scf.forecast
"""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import gpu_hirsh
from bench.common.measure import print_table
from bench.common.scale import BENCH, ROOT, sized
from gpu_hirsh.api.beforehand import dry_run

MOLECULES = ROOT / "tests" / "data" / "molecules"
BENZENE = BENCH / "molecules" / "benzene.xyz"
CASES: dict[str, tuple[Callable[..., Any], Any, dict[str, Any]]] = sized(
    {
        "caffeine, def2-SVP": (gpu_hirsh.analyse, MOLECULES / "caffeine.xyz", {}),
        "caffeine, def2-TZVP": (gpu_hirsh.analyse, MOLECULES / "caffeine.xyz", {"basis": "def2-tzvp"}),
        "caffeine's cation, 6-31G": (
            gpu_hirsh.analyse,
            MOLECULES / "caffeine.xyz",
            {"basis": "6-31g", "charge": 1, "spin": 1},
        ),
        "ala4, 6-31G": (gpu_hirsh.analyse, BENCH / "molecules" / "ala4.xyz", {"basis": "6-31g"}),
        "benzene, B3LYP": (gpu_hirsh.analyse, BENZENE, {"method": "b3lyp"}),
        "benzene, in water": (gpu_hirsh.analyse, BENZENE, {"solvent": "water"}),
        "benzene, MP2": (gpu_hirsh.analyse, BENZENE, {"method": "mp2"}),
        "benzene, cc-pVTZ, exact": (gpu_hirsh.decompose, BENZENE, {"basis": "cc-pvtz"}),
    },
    {"water": (gpu_hirsh.analyse, ROOT / "examples" / "water.xyz", {"basis": "sto-3g"})},
)


def row(name: str) -> list[str]:
    function, path, keywords = CASES[name]
    forecast = dry_run(function, path, **keywords)[-1].partition("roughly ")[2].partition(" on ")[0]
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        function(path, **keywords)
        seconds.append(time.perf_counter() - start)
    return [name, forecast, *(f"{each:.1f}" for each in seconds)]


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"GPU_HIRSH_CACHE": folder, "GPU_HIRSH_SCF_CACHE_MB": "2000", "GPU_HIRSH_PROGRESS": "off"}
        print_table(["job", "forecast", "taken, s", "asked again, s"], map(row, CASES))


if __name__ == "__main__":
    main()
