"""Tabulates the log density, splitting each cell in eight until its polynomial is good enough."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...backends.operands.density_table import EMPTY, ORDER, DensityTable
from ...grids.atomic import sphere
from ...space.cores import FilledDensity
from ...support.arrays import Host, cache_aligned, slices

EDGE_OF_MOLECULE = 1e-9  # a density
# Half a cell's edge, in bohr:
_LARGEST_HALF = 2.4
_SMALLEST_HALF = 0.03
_SAMPLING_SHARE = 0.05
_OFF_CENTRE = np.array([0.31, 0.47, 0.19])  # or cells would meet in the planes of symmetry, where boundaries run
_OCTANTS = np.array(list(product((-1.0, 1.0), repeat=3)))
_NODES = chebyshev.chebpts2(ORDER)  # with both ends, so that like neighbours agree on their face
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, ORDER - 1))
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


def _along_each_axis(matrix: Host, values: Host) -> Host:
    along_yz = (values.reshape(-1, ORDER**2) @ np.kron(matrix, matrix).T).reshape(-1, ORDER, ORDER**2)
    return (matrix @ along_yz).reshape(values.shape)


def _reach(filled: FilledDensity, atoms: KDTree) -> float:
    """Return how far the density extends beyond the nearest atom."""
    radii = np.geomspace(3, 60, 20)
    points = (atoms.data[:, None, None] + radii[:, None, None] * sphere(14)[0]).reshape(-1, 3)
    return 1.2 * float(atoms.query(points[filled.at(points)[0] > EDGE_OF_MOLECULE])[0].max(initial=3))


def _sample(filled: FilledDensity, centres: Host, half: float, errors: Host | None) -> Host:
    """Return the log density at each cell's nodes. errors: by how much the density may be off in each cell."""
    nodes = half * np.array(list(product(_NODES, repeat=3))).ravel()

    def logs(part: slice) -> Host:
        points = (np.tile(centres[part], ORDER**3) + nodes).reshape(-1, 3)
        density = filled.at(points, errors=None if errors is None else np.repeat(errors[part], ORDER**3))[0]
        return np.log(np.abs(density) + EDGE_OF_MOLECULE**2).reshape(-1, ORDER, ORDER, ORDER)

    backend = filled.job.backend
    return np.concatenate(list(backend.map(logs, slices(len(centres), 64 * backend.block_scale**2))))


def _allowed_errors(logs: Host, tolerance: float) -> Host:
    """Return the density's allowed error in each octant of these cells: a small share of what `_is_rough` passes."""
    lowest = logs.reshape(-1, *(2, ORDER // 2) * 3).min(axis=(2, 4, 6))
    return _SAMPLING_SHARE * tolerance * np.exp(lowest.ravel() / 2)


def _is_rough(logs: Host, half: float, tolerance: float) -> Host:
    """Tell which cells must be split.

    A boundary moves with the gradient's error, which matters where there is density.
    """
    series = np.abs(_along_each_axis(_TO_CHEBYSHEV, logs))
    tail = series[:, -1].sum(axis=(1, 2)) + series[:, :, -1].sum(axis=(1, 2)) + series[..., -1].sum(axis=(1, 2))
    return tail * np.exp(logs.max(axis=(1, 2, 3)) / 2) > tolerance / half**0.5


def with_traps(table: DensityTable, traps: Host) -> DensityTable:
    nearest = (cdist(table.boxes[:, :3], traps[:, :3]) - traps[:, 3]).argmin(axis=1)
    return replace(table, traps=traps, nearest_trap=nearest.astype(np.int32))


def tabulate_density(filled: FilledDensity, traps: Host, tolerance: float) -> DensityTable:
    atoms = KDTree(filled.job.wavefunction.mol.atom_coords())
    reach = _reach(filled, atoms)
    extent = (atoms.maxes - atoms.mins).max() / 2 + reach + 1
    half = _LARGEST_HALF * 2 ** np.ceil(np.log2(extent / _LARGEST_HALF))
    root = np.r_[(atoms.maxes + atoms.mins) / 2 + _OFF_CENTRE, half]
    parents = root[None, :3]
    nodes = 1
    cells = 0
    children = []
    boxes = []
    coefficients: list[Host] = []
    precision = filled.job.plan.precision.density_table
    errors = None
    while len(parents):
        half /= 2
        centres = (parents[:, None] + half * _OCTANTS).reshape(-1, 3)
        split = atoms.query(centres)[0] < reach + half * 3**0.5
        entries = np.full(len(centres), EMPTY)
        if half < 1.01 * _LARGEST_HALF:
            near = np.flatnonzero(split)
            logs = _sample(filled, centres[near], half, None if errors is None else errors[near])
            corners = np.abs(centres[near, None] - traps[:, :3]) + half
            trapped = (np.linalg.norm(corners, axis=2) < traps[:, 3]).any(axis=1)
            dense = logs.max(axis=(1, 2, 3)) > np.log(EDGE_OF_MOLECULE / 100)
            split[near] = dense & ~trapped & _is_rough(logs, half, tolerance) & (half > 2 * _SMALLEST_HALF)
            errors = _allowed_errors(logs[split[near]], tolerance) if precision is np.float32 else None
            kept = dense & ~split[near]
            entries[near[kept]] = -2 - cells - np.arange(kept.sum())
            cells += kept.sum()
            boxes.append(np.c_[centres[near[kept]], np.full(kept.sum(), half)])
            coefficients.append(_along_each_axis(_TO_POWERS, logs[kept]).astype(precision))
        entries[split] = nodes + np.arange(split.sum())
        parents = centres[split]
        nodes += split.sum()
        children.append(entries.reshape(-1, 8).astype(np.int32))
    aligned = cache_aligned((cells, ORDER, ORDER, ORDER), np.empty, precision)
    tree = np.concatenate(children), np.concatenate(boxes), np.concatenate(coefficients, out=aligned)
    return with_traps(DensityTable(root, *tree, traps, np.empty(0)), traps)
