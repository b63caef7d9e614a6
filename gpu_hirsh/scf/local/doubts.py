"""Whether a local SCF's solution may not be the lowest, and the way down from it. They need no integrals of PySCF."""

import numpy as np

from ...support.arrays import Host, matrix_power
from ..state.doubts import is_low_triplet, lowest_triplets
from ..state.orbitals import Orbitals
from ..state.stability import softest_mode, turned_by
from .cycles import Cycles

_STEP = 0.01  # radians, for a finite difference of the gradient
_UNSTABLE = -5e-3  # hartree per square radian; the rough builds cannot tell less from zero
_TOLERANCE = 1e-3  # of that curvature
_MOST_STEPS = 20
_DOWNHILL = 0.6  # radians


def has_low_triplet_locally(cycles: Cycles, solution: Orbitals) -> bool:
    """As `has_low_triplet`. The empty levels hold only a model of exchange, so the few that matter get their own."""
    if solution.gap == np.inf:
        return False
    share = cycles.system.wavefunction.functional.mean_exact_exchange
    excitations, empty = lowest_triplets(solution, share, cycles.rough.fields.coulomb_matrices)
    if cycles.has_exchange:
        empty = cycles.system.backend.to_device(empty)
        excitations -= cycles.system.backend.to_host((empty * (cycles.model @ empty)).sum(axis=0))
        excitations -= cycles.rough.exchange_of(empty, cycles.occupied[0].orbitals, cycles.shares[0])
    return is_low_triplet(excitations.min(), share)


def downhill_locally(cycles: Cycles, solution: Orbitals) -> Orbitals | None:
    """Return orbitals along the solution's worst instability, or None if it is stable.

    The Hessian acts on a rotation through the change that this makes in the gradient, at one rough build each time.
    """
    system = cycles.system
    spins = solution.spins[: len(system.counts)]
    put = system.backend.to_device
    spaces = [(put(orbitals[:, is_filled]), put(orbitals[:, ~is_filled])) for orbitals, is_filled, _ in spins]
    gaps = [levels[~is_filled, None] - levels[is_filled] for _, is_filled, levels in spins]
    ends = np.cumsum([each.size for each in gaps])
    if not ends[-1]:
        return None

    def gradient(step: Host) -> Host:
        angles = [put(part.reshape(each.shape)) for part, each in zip(np.split(step, ends[:-1]), gaps)]
        filled = [
            (occupied + empty @ turn) @ matrix_power(system.backend.xp.eye(turn.shape[1]) + turn.T @ turn, -0.5)
            for (occupied, empty), turn in zip(spaces, angles)
        ]
        cycles.advance(filled)
        slopes = [
            (empty - occupied @ turn.T).T @ (fock @ turned)
            for (occupied, empty), turn, fock, turned in zip(spaces, angles, cycles.last.focks, filled)
        ]
        return np.concatenate([system.backend.to_host(each).ravel() for each in slopes])

    at_rest = gradient(np.zeros(ends[-1]))
    diagonal = np.concatenate([each.ravel() for each in gaps])
    curvature, direction = softest_mode(
        lambda trial: (gradient(_STEP * trial) - at_rest) / _STEP, diagonal, _TOLERANCE, _MOST_STEPS
    )
    return turned_by(solution, _DOWNHILL * direction) if curvature < _UNSTABLE else None
