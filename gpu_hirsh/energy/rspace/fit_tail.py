"""What an auxiliary basis still lacks of the exchange energy, judged by what its highest l adds.

A fit always falls short, and each further l leaves a steady fraction of the shortfall. So a second fit without the
highest l tells both how far to go beyond the first, and how large the error is.
"""

from dataclasses import dataclass

import numpy as np

from ...backends.operands.products import Products
from ...job.job import Job
from ...plan.levels import Richness
from ...support.arrays import Array, Host
from .auxiliary_basis import auxiliary_centres, closing_degree
from .batches import Batch, product_moments
from .fitting import RIDGE

_LOWEST_IN_TAIL = 2  # a lower l makes the bonds themselves


@dataclass(frozen=True)
class Tail:
    fraction: float  # what is left, over what the highest l adds
    lowest: Host  # for each centre, the l from which the fit converges steadily

    @classmethod
    def of(cls, job: Job, richness: Richness) -> "Tail":
        closing = np.array([closing_degree(job.wavefunction.mol, atom) for atom in auxiliary_centres(job)])
        return cls(richness.tail, np.maximum(_LOWEST_IN_TAIL, closing + 1))

    def holds(self, batch: Batch) -> Host:
        """Tell for each of a batch's functions whether it has its centre's highest l, and that l is in the tail."""
        flags = []
        for element, lowest in zip(batch.auxiliary.elements, self.lowest[batch.centres]):
            degrees = element.degrees
            flags.append(np.repeat(degrees >= max(lowest, degrees.max()), 2 * degrees + 1))
        return np.concatenate(flags)


def extrapolated_fit(job: Job, batch: Batch, products: Products, tail: Tail) -> tuple[Array, Array]:
    """Return the coefficients c [function, product], and what extrapolating adds to sum_ij (ij|ij), [function]."""
    backend = job.backend
    xp = backend.xp
    ridge = RIDGE[job.plan.precision.samples]
    is_outer = tail.holds(batch)
    inner, outer = (backend.to_device(np.flatnonzero(flags)) for flags in (~is_outer, is_outer))
    moments = product_moments(job, batch, products)
    metric = backend.metric(batch.auxiliary)
    of_inner = xp.take(metric, inner, axis=0)
    smaller = backend.solve_fit(xp.take(of_inner, inner, axis=1), xp.take(moments, inner, axis=0), ridge)
    residual = xp.take(moments, outer, axis=0) - xp.take(of_inner, outer, axis=1).T @ smaller
    solution = backend.solve_fit(metric, moments, ridge)

    added = xp.zeros(len(moments))
    counts = backend.to_device(2.0 - batch.is_square)
    added[outer] = tail.fraction * (xp.take(solution, outer, axis=0) * residual) @ counts
    solution *= 1 + tail.fraction
    solution[inner] -= tail.fraction * smaller
    return solution, added
