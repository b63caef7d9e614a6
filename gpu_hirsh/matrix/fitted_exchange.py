"""One spin's exchange between atoms from fitted integrals, in two passes over them.

    K_AB = 1/2 sum_P tr(Y_A^P Y_B^P) + 1/2 sum (pq|ij) X_Aip X_Bjq
    Y_A^P = X_A B^P C        O^P = C^T B^P C        (pq|ij) = sum_P B^P_pq O^P_ij

The first pass goes over blocks of P, for the first sum and O; the second over rows p. All of it is
matrix products, on whichever arrays the back end has.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, Host, slices
from ..backends import Backend
from ..progress import progress
from .fitted_integrals import FittedIntegrals
from .fitted_plan import Plan
from .projection import Projection

_BLOCK_BYTES = 4e8  # larger blocks gain nothing


def packed_columns(bounds: Host) -> tuple[Host, Host, Host]:
    """The function pairs p >= q that matter: p, q, and their columns of B."""
    p, q = np.nonzero(np.tril(bounds))
    return p, q, p * (p + 1) // 2 + q


def bytes_per_auxiliary(pairs: int, nao: int, nocc: int, natom: int) -> float:
    """In the first pass."""
    return 8.0 * (pairs + nao * nocc + 3 * nocc**2 + 4 * 24**2 * natom + 26 * nao)


def first_pass(
    backend: Backend, integrals: FittedIntegrals, projection: Projection, bounds: Host, plan: Plan, store: Any,
    memory: float,
) -> tuple[Host, float]:  # fmt: skip
    """sum_P tr(Y_A Y_B) and sum_ij (ij|ij). Writes O[pair, P] to `store`."""
    xp, put = backend.xp, backend.to_device
    natom, nocc, nao = projection.parts.shape

    def as_index(rows: Host) -> Any:
        """A slice where it can be, which needs no copy."""
        return slice(int(rows[0]), int(rows[-1]) + 1) if rows[-1] - rows[0] < len(rows) else put(rows)

    p, q, columns = packed_columns(bounds)
    position = np.zeros((nao, nao), np.int64)
    position[p, q] = position[q, p] = np.arange(len(p))
    partners = [np.flatnonzero(row) for row in bounds]
    neighbours = [(put(near), put(position[row, near])) for row, near in enumerate(partners)]
    orbitals = put(projection.orbitals)
    parts = [put(projection.parts[:, cluster].transpose(2, 0, 1)) for cluster in plan.clusters]
    selections = [[*map(put, pair.atoms), *map(as_index, pair.functions)] for pair in plan.cluster_pairs]
    widest = plan.clusters[0].stop
    kept_pairs = put(plan.orbital_pairs[0] * nocc + plan.orbital_pairs[1])

    def work(rows: slice) -> tuple[Host, float]:
        width = rows.stop - rows.start
        factors = put(integrals.read(backend, rows, columns))
        half = xp.zeros((nao, nocc, width))
        for row, (near, where) in enumerate(neighbours):
            if len(near):
                backend.product(xp.take(orbitals, near, axis=0).T, xp.take(factors, where, axis=0), half[row])
        del factors
        occupied = (orbitals.T @ half.reshape(nao, -1)).reshape(nocc * nocc, width)
        store[:, rows] = backend.to_host(xp.take(occupied, kept_pairs, axis=0))
        total = float(xp.vdot(occupied, occupied))
        del occupied

        # Fresh arrays of this size would cost more in page faults than in arithmetic.
        spare = xp.empty((3, natom * widest * widest * width))

        def transformed(own: int, other: int, atoms: Array, functions: Array, out: Array) -> Array:
            """Y[A, i in own, j in other, P]"""
            left, right = (
                xp.take(parts[own][functions], atoms, axis=1),
                half[:, plan.clusters[other]][functions],
            )
            shape = len(atoms) * left.shape[2], right.shape[1] * width
            out = out[: shape[0] * shape[1]]
            backend.product(left.reshape(-1, shape[0]).T, right.reshape(-1, shape[1]), out.reshape(shape))
            return out.reshape(len(atoms), left.shape[2], right.shape[1], width)

        gram = np.zeros((natom, natom))
        for pair, (atoms, other_atoms, functions, other_functions) in zip(plan.cluster_pairs, selections):
            one = transformed(pair.first, pair.second, atoms, functions, spare[0])
            same = pair.first == pair.second
            other = one if same else transformed(pair.second, pair.first, other_atoms, other_functions, spare[1])
            turned = spare[2, : other.size].reshape(len(other), *one.shape[1:])
            turned[:] = other.transpose(0, 2, 1, 3)
            block = one.reshape(len(one), -1) @ turned.reshape(len(other), -1).T
            gram[np.ix_(*pair.atoms)] += (1 if same else 2) * backend.to_host(block)
        return gram, total

    block_bytes = min(memory / backend.workers, _BLOCK_BYTES * backend.block_scale)
    most = min(block_bytes // bytes_per_auxiliary(len(p), nao, nocc, natom), 128 * backend.block_scale)
    rounds = -(-integrals.size // (max(1, int(most)) * backend.workers))
    blocks = list(slices(integrals.size, -(-integrals.size // (rounds * backend.workers))))
    gram, total = np.zeros((natom, natom)), 0.0
    for block_gram, block_total in progress("exchange, pass 1", backend.map(work, blocks), len(blocks)):
        gram, total = gram + block_gram, total + block_total
    backend.flops += 2.0 * integrals.size * _first_pass_products(plan, bounds, nocc)
    return gram, total


def _first_pass_products(plan: Plan, bounds: Host, nocc: int) -> float:
    products = float(np.count_nonzero(bounds) * nocc + len(bounds) * nocc**2)
    for pair in plan.cluster_pairs:
        rows, columns = plan.clusters[pair.first], plan.clusters[pair.second]
        sides = [len(atoms) * len(functions) for atoms, functions in zip(pair.atoms, pair.functions)]
        each = sum(sides[: 1 if rows == columns else 2]) + len(pair.atoms[0]) * len(pair.atoms[1])
        products += each * (rows.stop - rows.start) * (columns.stop - columns.start)
    return products


def row_batches(p: Host, most: int) -> Iterator[slice]:
    """Runs of about `most` packed function pairs that end where a row p ends."""
    ends = np.r_[np.flatnonzero(np.diff(p)) + 1, len(p)]
    edges = [0, *ends[np.r_[np.diff(ends // most) > 0, True]]]
    return map(slice, edges, edges[1:])


def second_pass(
    backend: Backend, integrals: FittedIntegrals, projection: Projection, bounds: Host, plan: Plan, store: Any,
    memory: float,
) -> Host:  # fmt: skip
    """sum (pq|ij) X_Aip X_Bjq, before it is symmetrised."""
    xp, put = backend.xp, backend.to_device
    natom, nocc, _ = projection.parts.shape
    p, q, columns = packed_columns(bounds)
    parts = put(projection.parts.transpose(2, 1, 0))  # [function, orbital, atom]
    result = np.zeros((natom, natom))

    def work(task: tuple[slice, slice, Array]) -> tuple[Host, float]:
        batch, slab, occupied = task
        own_p, own_q = p[batch], q[batch]
        reach = (plan.amplitudes[own_p] * bounds[own_p, own_q, None] ** 2).T @ plan.amplitudes[own_q]
        i, j = (index[slab] for index in plan.orbital_pairs)
        chosen = np.flatnonzero(np.sqrt(reach[i, j] + reach[j, i]) * plan.pair_sizes[slab] > plan.cut)
        if not len(chosen):
            return np.zeros_like(result), 0.0
        active, local = np.unique(np.r_[i[chosen], j[chosen]], return_inverse=True)
        i, j = local.reshape(2, -1)
        position = np.full((len(active), len(active)), len(chosen))  # a column of zeros
        position[i, j] = position[j, i] = np.arange(len(chosen))
        factors = put(integrals.read(backend, slice(0, integrals.size), columns[batch]))
        mixed = xp.empty((len(factors), len(chosen) + 1))
        mixed[:, -1] = 0
        for piece in slices(len(chosen), piece_rows):
            wanted = chosen[piece]
            whole = wanted[-1] - wanted[0] < len(wanted)
            rows = occupied[int(wanted[0]) : int(wanted[-1]) + 1] if whole else xp.take(occupied, put(wanted), axis=0)
            backend.product(factors, rows.T, mixed[:, piece])
        mixed[put(np.flatnonzero(own_p == own_q))] *= 0.5
        unpack, orbitals = put(position.ravel()), put(active)
        exchange = xp.zeros((natom, natom))
        for row in np.unique(own_p):
            first, end = map(int, np.searchsorted(own_p, [row, row + 1]))
            summed = xp.zeros((len(active), natom))
            for run in slices(end - first, max(1, 2**16 * backend.block_scale**2 // position.size)):
                run = slice(first + run.start, first + run.stop)
                square = backend.gather_columns(mixed[run], unpack).reshape(-1, len(active))
                near = put(own_q[run])
                right = xp.take(parts, near, axis=0) if len(active) == nocc else parts[near[:, None], orbitals]
                summed += square.T @ right.reshape(-1, natom)
            exchange += xp.take(parts[int(row)], orbitals, axis=0).T @ summed
        flops = 2.0 * len(factors) * (integrals.size * len(chosen) + position.size * natom)
        return 2 * backend.to_host(exchange), flops  # 2: the pairs q > p

    block_bytes = min(memory / (2 * backend.workers), _BLOCK_BYTES * backend.block_scale)
    piece_rows = int(np.clip(block_bytes / (32 * integrals.size), 16, 1024 * backend.block_scale))
    for slab in slices(len(plan.pair_sizes), max(1, int(memory / (16 * integrals.size)))):
        occupied = put(store[slab])
        most = block_bytes / (16 * (integrals.size + len(occupied) + nocc))
        most = min(most, 1024 * backend.block_scale, len(p) / (4 * backend.workers))
        tasks = [(batch, slab, occupied) for batch in row_batches(p, max(1, int(most)))]
        for exchange, flops in progress("exchange, pass 2", backend.map(work, tasks), len(tasks)):
            result += exchange
            backend.flops += flops
        del occupied, tasks
    return result
