"""Sums over pairs of grid points: over all of them, and over those that matter."""

import numpy as np

from ....support.arrays import Array, Host, runs_needed, slices
from ...base import PairPoints
from ...operands.pair_points import SIDE, SparsePairPoints
from ..context import Gpu
from ..launch import THREADS, blocks_for

_PAIR_SEGMENT = 2048
_PAIR_ROWS = 8192
_MOST_ROW_BLOCKS = 1024  # several for each multiprocessor of a large card


def pair_sums(backend: Gpu, grid: PairPoints, memory: float) -> tuple[Host, Host]:
    xp = backend.xp
    natom, count = grid.weights.shape
    weights = xp.ascontiguousarray(grid.weights)
    sources = xp.ascontiguousarray(xp.concatenate([grid.points.T, grid.charges[None]]))
    cross = xp.zeros((2, natom, natom))
    totals = xp.zeros((2, count))
    for orbitals in map(xp.ascontiguousarray, grid.orbitals):
        for part in slices(count, int(np.clip(memory / (64 * natom), THREADS, _PAIR_ROWS))):
            rows = xp.zeros((2, natom, part.stop - part.start))
            backend.kernels["pair_sums"](
                (blocks_for(rows.shape[2]), runs_needed(count - part.start, _PAIR_SEGMENT)),
                THREADS,
                sources=sources,
                orbitals=orbitals,
                weights=weights,
                rows=rows,
                columns=totals,
                first_row=part.start,
                segment=_PAIR_SEGMENT,
            )
            cross += rows @ weights[:, part].T
            totals[:, part] += rows.sum(axis=1)  # the weights add up to one
        sources[3] = 0  # the Coulomb sum is done with the first spin
    backend.flops += grid.flops
    one_way = backend.to_host(cross)
    return one_way + one_way.transpose(0, 2, 1), backend.to_host(totals)


def sparse_pair_sums(backend: Gpu, grid: SparsePairPoints, memory: float) -> tuple[Host, Array]:
    xp = backend.xp
    put = backend.to_device
    orbitals = grid.orbitals
    weights = grid.weights
    blocks, natom = weights.rows.shape
    points = put(grid.points)
    arrays = {
        "orbital_rows": orbitals.rows,
        "norms": orbitals.sizes,
        "weight_rows": weights.rows,
        "peaks": weights.sizes,
    }
    tables = {name: put(array) for name, array in arrays.items()} | {"points": points, "centres": points.mean(axis=1)}
    cross = xp.zeros((natom, natom))
    totals = xp.zeros((blocks, SIDE))
    length = blocks + 2 * orbitals.rows.shape[1] + natom
    for rows in slices(blocks, int(np.clip(memory / (64 * natom * SIDE + 16 * length), 1, _MOST_ROW_BLOCKS))):
        count = rows.stop - rows.start
        potentials = xp.zeros((natom, count, SIDE))
        backend.kernels["sparse_pair_sums"](
            (count, 1),
            SIDE,
            orbitals=orbitals.values,
            weights=weights.values,
            potentials=potentials,
            totals=totals,
            first=rows.start,
            bounds=tables["norms"][rows] @ tables["norms"].T,
            lists=xp.empty((count, length), np.int32),
            cut=grid.cut,
            **tables,
        )
        present = weights.present(rows)
        cross[put(present)] += weights.dense(xp, rows, present) @ potentials.reshape(natom, -1).T
    return backend.to_host(cross + cross.T), totals
