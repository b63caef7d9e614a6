"""The pass over blocks of auxiliary functions P, for one spin. With H^P = B^P C:

Y_A^P = X_A H^P        O^P = C^T H^P        sum_P tr(Y_A^P Y_B^P)        tr(B^P D_A) = tr(Y_A^P)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends.base import Backend
from ...backends.operands.fitted import DENSE_CLUSTER
from ...support.arrays import Host, slices
from ...support.progress import progress
from .fitted_plan import ExchangePlan
from .fitted_store import FittedIntegrals

LEAST_BLOCK = 8  # auxiliary functions: whole vectors for the kernels, and as many rows of B as are read at once
_BLOCK = 32  # for a core, whose cache then holds one orbital's H


@dataclass(frozen=True)
class FirstSums:
    exchange: Host  # sum_P tr(Y_A^P Y_B^P), screened
    total: float  # sum (ij|ij), which that would add up to
    charges: Host  # tr(B^P D_A), [atom, P]


def bytes_per_auxiliary(nao: int, nocc: int, natom: int) -> float:
    cluster = min(nocc, DENSE_CLUSTER)
    return 8.0 * (2 * nao**2 + 3 * nao * nocc + 2 * nocc**2 + cluster * (4 * cluster * natom + nao))


def first_pass(
    backend: Backend, integrals: FittedIntegrals, plan: ExchangePlan, store: Any, memory: float
) -> FirstSums:
    """Make the sums of the first pass, and write O[pair, P] to `store` for the second."""
    xp = backend.xp
    put = backend.to_device
    projection = plan.projection
    natom, nocc, nao = projection.parts.shape
    transform = backend.half_transform(projection.orbitals, plan.overlapping, integrals.held)
    cross = backend.crossed_exchange(plan.crossing)
    orbitals = put(projection.orbitals.T)
    parts = put(projection.parts.reshape(natom, -1))
    kept_pairs = put(plan.orbital_pairs[0] * nocc + plan.orbital_pairs[1])

    def work(rows: slice) -> tuple[FirstSums, float]:
        count = rows.stop - rows.start
        half = backend.empty((nocc, nao, count + -count % LEAST_BLOCK))
        half[:, :, count:] = 0
        flops = 2.0 * count * nao * nocc * (nocc + natom)
        for few in slices(count, LEAST_BLOCK * backend.block_scale):
            flops += transform(integrals.read(slice(rows.start + few.start, rows.start + few.stop)), half[:, :, few])
        occupied = (orbitals @ half).reshape(nocc * nocc, -1)
        store[:, rows] = backend.to_host(xp.take(occupied, kept_pairs, axis=0))[:, :count]
        charges = backend.to_host(parts @ half.reshape(nocc * nao, -1))[:, :count]
        exchange, each = cross(half)
        return FirstSums(backend.to_host(exchange), float(xp.vdot(occupied, occupied)), charges), flops + count * each

    fitting = min(memory / bytes_per_auxiliary(nao, nocc, natom), integrals.size + LEAST_BLOCK) / backend.workers
    width = LEAST_BLOCK * max(1, int(min(fitting, _BLOCK * backend.block_scale) / LEAST_BLOCK))
    blocks = list(slices(integrals.size, width))
    exchange = np.zeros((natom, natom))
    total = 0.0
    charges = []
    for sums, flops in progress("exchange, pass 1", backend.map(work, blocks), len(blocks)):
        exchange = exchange + sums.exchange
        total += sums.total
        charges.append(sums.charges)
        backend.flops += flops
    return FirstSums(exchange, total, np.hstack(charges))
