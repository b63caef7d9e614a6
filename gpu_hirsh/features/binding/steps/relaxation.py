"""What each of the fragments' orbitals gains as the frozen determinant relaxes.

C0 are the free fragments' orbitals after Löwdin's orthogonalisation, and C1 the relaxed ones, turned to match them. So
each column belongs to a fragment. With F averaged between the two determinants, the energy falls by the trace of

    G = C1^T F C1 - C0^T F C0
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Host
from .hamiltonian import Hamiltonian, State


@dataclass(frozen=True)
class Relaxation:
    """Each list has an entry for a closed shell, or one for alpha and one for beta."""

    before: list[Host]  # C0
    after: list[Host]  # C1
    gains: list[Host]  # G, with the electrons in each orbital
    mean_focks: list[Host]  # empty after a local SCF


def _matched(before: Sequence[Host], after: Sequence[Host], overlap: Host) -> list[Host]:
    """Turn each spin's later orbitals among themselves, to be as like the earlier ones as can be."""
    turned = []
    for first, last in zip(before, after):
        left, _, right = np.linalg.svd(last.T @ overlap @ first)
        turned.append(last @ (left @ right))
    return turned


def relaxation_between(hamiltonian: Hamiltonian, frozen: State, relaxed: State) -> Relaxation:
    """Return the relaxation between two states whose Fock matrices are true throughout the basis."""
    after = _matched(frozen.orbitals, relaxed.orbitals, hamiltonian.wavefunction.overlap)
    focks = hamiltonian.mean_focks(frozen, relaxed)
    electrons = 2 / len(focks)
    gains = [
        electrons * (last.T @ fock @ last - first.T @ fock @ first)
        for first, last, fock in zip(frozen.orbitals, after, focks)
    ]
    return Relaxation(frozen.orbitals, after, gains, focks)


def relaxation_to_minimum(frozen: State, final: Sequence[Host], overlap: Host, outside: Host) -> Relaxation:
    """Return the relaxation to an SCF's orbitals, from the energy's slopes at both ends.

    This is G to second order, and needs a Fock matrix only as it acts on its own orbitals, as a local SCF has it.
    outside: the environment's potential, which alone gives the gas-phase energy a slope at the end.
    """
    after = _matched(frozen.orbitals, final, overlap)
    electrons = 2 / len(after)
    gains = []
    for first, last, fock in zip(frozen.orbitals, after, frozen.focks):
        cosines = first.T @ overlap @ last
        slopes = (last - first @ cosines).T @ (fock @ first) + (first - last @ cosines.T).T @ (outside @ last)
        gains.append(electrons * (slopes + slopes.T) / 2)
    return Relaxation(frozen.orbitals, after, gains, [])
