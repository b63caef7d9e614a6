"""Array types, and the index arithmetic that every stage shares."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs

Host = np.ndarray[Any, Any]
Array = Any  # NumPy's or CuPy's, as the back end chooses
MEGABYTE = 1e6  # as in PySCF
_CACHE_LINE = 64  # bytes


def slices(length: int, step: int) -> Iterator[slice]:
    """Cut range(length) into runs of `step`. The last may be shorter."""
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def runs_needed(length: int, step: int) -> int:
    """Return how many runs of `step` items it takes to hold `length` of them."""
    return -(-length // step)


def spatial_order(points: Host, leaf: int, *, nested: bool = False) -> Host:
    """Return a permutation after which each aligned run of `leaf` points is compact: a k-d tree's order.

    nested: each aligned group of 2, 4, 8, ... such runs is compact too, though the cuts are then uneven.
    """
    order = np.arange(len(points))
    pending = [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        leaves = runs_needed(stop - start, leaf)
        if leaves < 2:
            continue
        members = order[start:stop]
        sample = points[members[:: max(1, len(members) // 64)]]
        axis = (sample.max(axis=0) - sample.min(axis=0)).argmax()
        half = (1 << (leaves - 1).bit_length() - 1 if nested else leaves // 2) * leaf
        order[start:stop] = members[np.argpartition(points[members, axis], half)]
        pending += [(start, start + half), (start + half, stop)]
    return order


def module_of(array: Array) -> Any:
    """Return NumPy or CuPy, whichever holds an array."""
    return np if isinstance(array, np.ndarray) else sys.modules["cupy"]


def matrix_power(symmetric: Array, power: float) -> Array:
    """Raise a positive definite matrix to a real power."""
    values, vectors = module_of(symmetric).linalg.eigh(symmetric)
    return (vectors * values**power) @ vectors.T


def sandwiched(symmetric: Host, vectors: Host) -> Host:
    """Return V^T M V in the vectors' precision. It takes one triangle of M, which is half the work."""
    triangle = symmetric.astype(vectors.dtype, order="F")
    triangle[np.diag_indices_from(triangle)] /= 2
    half = get_blas_funcs("trmm", [vectors])(1.0, triangle, vectors.T, side=1) @ vectors
    return half + half.T


def inner_products(pairs: Iterable[tuple[Array, Array]]) -> Host:
    """Return the sum of the elements' products for each pair of like arrays. A device is waited for only once."""
    sums = [np.vdot(one, other) if isinstance(one, np.ndarray) else (one * other).sum(-1).sum() for one, other in pairs]
    if not sums or isinstance(sums[0], np.generic):
        return np.array(sums, float)
    return np.asarray(on_host(module_of(sums[0]).stack(sums)))


def columns_at(matrix: Array, columns: Host) -> Array:
    """Return a copy of some of a matrix's columns."""
    xp = module_of(matrix)
    return xp.take(matrix, xp.asarray(columns), axis=1)


def membership(groups: Iterable[Sequence[int]], count: int) -> Host:
    """Return the matrix [group, atom] that is one where an atom is in a group, and zero elsewhere."""
    return np.array([np.isin(np.arange(count), group) for group in groups], float)


def with_balanced_rows(matrix: Host) -> Host:
    """Return a matrix's symmetric part, with the diagonal that makes each row add up to zero."""
    between = off_diagonal(matrix)
    return between - np.diag(between.sum(axis=1))


def off_diagonal(matrix: Host) -> Host:
    """Return a matrix's symmetric part with a zero diagonal, which is the form of every pair field."""
    pairs = (matrix + matrix.T) / 2
    np.fill_diagonal(pairs, 0)
    return pairs


def on_host(array: Any) -> Any:
    """Fetch an array, or a list of them, from the GPU. gpu4pyscf may leave some there even after to_cpu()."""
    if isinstance(array, tuple | list):
        return [on_host(part) for part in array]
    return array.get() if hasattr(array, "get") else array


def cache_aligned(shape: tuple[int, ...], make: Callable[..., Host] = np.zeros, dtype: type = np.float64) -> Host:
    """Make an array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    memory = make(size + _CACHE_LINE // 4, dtype)  # the smallest items have four bytes
    skipped = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[skipped : skipped + size].reshape(shape)
