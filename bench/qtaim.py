"""What QTAIM basins cost beside Hirshfeld-I atoms, for water in cc-pVTZ on the `cpu` back end."""

import warnings
from collections.abc import Iterator

import numpy as np
from measure import print_table, timed
from scf_store import converged

import gpu_hirsh


def rows() -> Iterator[list[str]]:
    mean_field = converged("h2o", "cc-pvtz")
    for function in (gpu_hirsh.decompose, gpu_hirsh.populations):
        runs = [
            [timed(function, mean_field, weights=weights, backend="cpu")[1] for weights in ("hirshfeld-i", "qtaim")]
            for _ in range(5)
        ]
        smooth, sharp = np.median(runs, axis=0)
        yield [function.__name__, f"{smooth:.2f}", f"{sharp:.2f}", f"{sharp / smooth:.1f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["call", "Hirshfeld-I, s", "QTAIM, s", "ratio (20)"], rows())
