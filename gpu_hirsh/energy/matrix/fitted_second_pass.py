"""The pass over rows p of the fitted integrals, for one spin:

sum (pq|ij) X_Aip X_Bjq        (pq|ij) = sum_P B^P_pq O^P_ij
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ...backends.base import Backend
from ...backends.operands.fitted import FunctionPairs, OrbitalPairs
from ...support.arrays import Array, Host, slices
from ...support.progress import progress
from .fitted_plan import ExchangePlan
from .fitted_store import FittedIntegrals

_WINDOW = 2048  # columns of B for a core
_KERNEL_COLUMNS = 256  # for which the native kernel holds (pq|ij) at once


def _batches(row_starts: Host, most: int) -> Iterator[slice]:
    """Yield runs of whole rows p, each spanning one row and about `most` more columns of B."""
    edges = np.flatnonzero(np.diff(row_starts // most, prepend=-1))
    return (slice(*ends) for ends in pairwise([*edges, len(row_starts)]))


def _over_rows(
    backend: Backend, integrals: FittedIntegrals, plan: ExchangePlan, pairs: OrbitalPairs, memory: float
) -> Host:
    """Sum over the function pairs, for one slab of orbital pairs. memory: the bytes for each worker."""
    p, q = plan.function_pairs
    columns = integrals.columns(p * (p + 1) // 2 + q)
    contract = backend.mixed_exchange(pairs, memory / 2)

    def work(batch: slice) -> tuple[Array, float]:
        needed = columns[batch]
        window = integrals.read(columns=slice(int(needed.min()), int(needed.max()) + 1))
        return contract(
            FunctionPairs(p[batch], q[batch], plan.bounds[p[batch], q[batch]], window, needed - needed.min())
        )

    fitting = memory / (64 * (integrals.size + len(pairs.sizes)))
    most = min(fitting, _WINDOW * backend.block_scale, plan.bounds.size / (8 * backend.workers))
    batches = list(_batches(integrals.columns(p * (p + 1) // 2), max(1, int(most))))
    batches.reverse()  # the long rows first, so that the workers end together
    result = backend.xp.zeros((len(pairs.parts),) * 2)
    for exchange, flops in progress("exchange, pass 2", backend.map(work, batches), len(batches)):
        result += exchange
        backend.flops += flops
    return backend.to_host(result)


def second_pass(backend: Backend, integrals: FittedIntegrals, plan: ExchangePlan, store: Any, memory: float) -> Host:
    """Return the second sum, not yet symmetrised. `store` holds O[pair, P], which is read in as large slabs as fit."""
    parts = plan.projection.parts
    each = memory / (2 * backend.workers)
    most = min(memory / (16 * integrals.size), each / (16 * _KERNEL_COLUMNS))
    result = np.zeros((len(parts), len(parts)))
    for slab in slices(len(plan.pair_sizes), max(1, int(most))):
        i, j = (index[slab] for index in plan.orbital_pairs)
        pairs = OrbitalPairs(i, j, plan.pair_sizes[slab], store[slab], plan.amplitudes, parts, plan.mixed_cut)
        result += 2 * _over_rows(backend, integrals, plan, pairs, each)  # 2: the pairs q > p
        del pairs
    return result
