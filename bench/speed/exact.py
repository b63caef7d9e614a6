"""The exact pair kernel and the whole analysis, in units of one integral-direct get_jk."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscf import scf

from bench.common.measure import decomposed, print_table, timed
from bench.common.scf_store import converged
from gpu_hirsh.pipeline.run import start_job
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.shares.projection import project
from gpu_hirsh.weights.schemes import partition_space

CASES = (("benzene", "cc-pvtz", 1.3, 1.6), ("caffeine", "def2-svp", 1.6, 2.3))


def atomic_densities(mean_field: Any) -> np.ndarray:
    with start_job(mean_field, Settings(backend="cpu", grid="coarse")) as job:
        (projection,) = project(partition_space(job, kinetic=False))
    return np.array([2 * projection.density(atom) for atom in range(mean_field.mol.natm)])


def direct_jk_seconds(mol: Any, densities: np.ndarray) -> float:
    """With PySCF's own screening, as in an SCF cycle."""
    screening = scf.hf.SCF(mol).init_direct_scf(mol)
    return timed(scf.hf.get_jk, mol, densities, 1, screening)[1]


def rows() -> Iterator[list[str]]:
    for name, basis, pair_target, whole_target in CASES:
        mean_field = converged(name, basis)
        before = direct_jk_seconds(mean_field.mol, mean_field.make_rdm1())
        result, whole = decomposed(mean_field, backend="cpu")
        unit = (before + direct_jk_seconds(mean_field.mol, mean_field.make_rdm1())) / 2
        stacked = direct_jk_seconds(mean_field.mol, atomic_densities(mean_field))
        pairs = f"{result.timings['pair_terms'] / unit:.2f} ({pair_target})"
        yield [
            f"{name}, {basis}",
            f"{unit:.1f} s",
            pairs,
            f"{whole / unit:.2f} ({whole_target})",
            f"{stacked / unit:.1f}",
            f"{result.e_remainder:.0e}",
        ]


if __name__ == "__main__":
    print_table(["case", "one get_jk", "pair terms (target)", "whole (target)", "stacked get_jk", "remainder"], rows())
