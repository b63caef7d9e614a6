"""The Coulomb metric, laid out for kernels/cpu/rspace/metric.c."""

import numpy as np

from ...support.arrays import Host
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.metric_table import boys_table, by_degree, harmonic_derivatives
from .native import Kernels, Structure

_NO_OVERLAP = 45.0  # an exponent, beyond which two Gaussians repel as multipoles to rounding


def native_metric(kernel: Kernels, rows: AuxiliaryTable, columns: AuxiliaryTable | None) -> Host:
    def centres(table: AuxiliaryTable) -> Structure:
        kinds, numbers = table.kinds
        return Structure(len(numbers), table.centres, numbers, table.first.astype(np.int32), *by_degree(kinds))

    first, out = centres(rows), np.empty((rows.size, (columns or rows).size))
    most = max(int(by_degree(table.kinds[0])[0][:, :2].max()) for table in (rows, columns or rows))
    kernel(
        "metric",
        first,
        centres(columns) if columns else first,
        most,
        harmonic_derivatives(),
        boys_table(),
        _NO_OVERLAP,
        out,
    )
    return out if columns else rows.with_own_blocks(out)
