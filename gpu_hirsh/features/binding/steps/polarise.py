"""The polarised state: the lowest determinant whose orbitals each stay in their own fragment's basis (ALMO).

With T all those orbitals side by side and s = T^T S T, the energy's gradient is  2 (1 - S T s^-1 T^T) F T s^-1.
Steps are taken along directions in which the orbital energies make the Hessian nearly the identity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ....errors import ConvergenceError
from ....support.arrays import Host
from ....weights.fixed_point import Solver
from .hamiltonian import Hamiltonian, State

_SOLVER = Solver("the polarised state", tolerance=6e-5, most_sweeps=80, history=12, longest_leap=0.3)
_LEAST_GAP = 0.3  # hartree
_DEPENDENT = 1e-7


@dataclass(frozen=True)
class _Directions:
    """One fragment's orbitals of one spin change by  empty (x * scales) filled^T."""

    spin: int
    columns: slice
    empty: Host
    filled: Host
    scales: Host


def _dual(orbitals: Host, overlap: Host) -> Host:
    return orbitals @ np.linalg.inv(orbitals.T @ overlap @ orbitals)


def _directions(spin: int, columns: slice, space: Host, orbitals: Host, fock: Host, overlap: Host) -> _Directions:
    dual = _dual(orbitals, overlap)
    outside = space - dual @ ((overlap @ orbitals).T @ space)
    sizes, vectors = np.linalg.eigh(outside.T @ overlap @ outside)
    normalised = vectors[:, sizes > _DEPENDENT] / np.sqrt(sizes[sizes > _DEPENDENT])
    high, empty = np.linalg.eigh((outside @ normalised).T @ fock @ (outside @ normalised))
    low, filled = scipy.linalg.eigh(*(dual[:, columns].T @ each @ dual[:, columns] for each in (fock, overlap)))
    scales = np.maximum(high[:, None] - low, _LEAST_GAP) ** -0.5
    return _Directions(spin, columns, space @ normalised @ empty, filled, scales)


def polarised(
    hamiltonian: Hamiltonian, frozen: State, by_spin: Sequence[Sequence[Host]], spaces: Sequence[Host], outside: Host
) -> State:
    """Relax the frozen state, with each orbital kept in its own fragment's basis.

    by_spin: each spin's free orbitals, by fragment.
    spaces: each fragment's functions, [function, vector].
    outside: the potential of the environment, in which the orbitals relax.
    """
    overlap = hamiltonian.wavefunction.overlap
    starts = list(map(np.hstack, by_spin))
    every = []
    for spin, blocks in enumerate(by_spin):
        ends = np.cumsum([block.shape[1] for block in blocks])
        for block, end, space in zip(blocks, ends, spaces):
            if block.size:
                columns = slice(end - block.shape[1], end)
                every.append(_directions(spin, columns, space, starts[spin], frozen.focks[spin] + outside, overlap))
    cuts = np.cumsum([each.scales.size for each in every])
    latest = [frozen]

    def sweep(steps: Host) -> Host:
        orbitals = [start.copy() for start in starts]
        for each, step in zip(every, np.split(steps, cuts[:-1])):
            orbitals[each.spin][:, each.columns] += (
                each.empty @ (step.reshape(each.scales.shape) * each.scales) @ each.filled.T
            )
        latest[0] = hamiltonian.state(orbitals) if steps.any() else frozen
        slopes = []
        for of_spin, fock in zip(orbitals, latest[0].focks):
            dual = _dual(of_spin, overlap)
            applied = (fock + outside) @ dual
            slopes.append(applied - overlap @ dual @ (of_spin.T @ applied))
        parts = [each.empty.T @ slopes[each.spin][:, each.columns] @ each.filled * each.scales for each in every]
        return steps - np.concatenate([part.ravel() for part in parts])

    try:
        if cuts[-1]:
            _SOLVER.solve(sweep, np.zeros(cuts[-1]))
    except ConvergenceError:
        raise ConvergenceError(
            "the polarised state did not converge: leave the steps out, or take a smaller basis"
        ) from None
    return latest[0]
