"""The Coulomb metric, laid out for kernels/cpu/rspace/metric.c."""

import numpy as np

from ...support.arrays import Host
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.metric_table import boys_table, by_degree, harmonic_derivatives
from .arguments import Structure
from .native import Kernels

_NO_OVERLAP = 45.0  # an exponent, beyond which two Gaussians repel as multipoles to rounding


def _centres_structure(table: AuxiliaryTable) -> Structure:
    kinds, kind_of_centre = table.kinds
    parts, numbers, places = by_degree(kinds)
    return Structure(
        "Centres",
        count=len(kind_of_centre),
        centres=table.centres,
        kinds=kind_of_centre,
        first=table.first.astype(np.int32),
        parts=parts,
        numbers=numbers,
        places=places,
    )


def _most_primitives(table: AuxiliaryTable) -> int:
    """Return the most primitives, or radial functions, that one centre has of one l."""
    parts = by_degree(table.kinds[0])[0]
    return int(parts[:, :2].max())


def native_metric(kernel: Kernels, rows: AuxiliaryTable, columns: AuxiliaryTable | None) -> Host:
    """Return (P|Q) within one auxiliary basis, or between it and another."""
    first = _centres_structure(rows)
    out = np.empty((rows.size, (columns or rows).size))
    kernel(
        "metric",
        rows=first,
        columns=_centres_structure(columns) if columns else first,
        most_primitives=max(_most_primitives(rows), _most_primitives(columns or rows)),
        table=harmonic_derivatives(),
        boys=boys_table(),
        far=_NO_OVERLAP,
        out=out,
    )
    return out if columns else rows.with_own_blocks(out)
