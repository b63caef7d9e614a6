"""From orbitals and occupation numbers, as programs give them, to the orbitals of each spin."""

from typing import Any

import numpy as np

from ..errors import InputError, UnsupportedError
from ..support.arrays import Host
from ..wavefunction.orbitals import Spin, orthonormal_span

_WHOLE = 1e-6
_EMPTY = 1e-9
_BEYOND_RANGE = 0.2  # of an orbital; a relaxed density's occupations overshoot, but by less


def _checked(orbitals: Any, numbers: Any) -> tuple[Host, Host]:
    orbitals = np.asarray(orbitals)
    numbers = np.asarray(numbers, float)
    if np.iscomplexobj(orbitals) and np.abs(orbitals.imag).max() > 1e-10:
        raise UnsupportedError("complex orbitals are not supported")
    if orbitals.ndim != 2 or orbitals.shape[1:] != numbers.shape:
        raise InputError("the orbitals and their occupations do not match in shape")
    if not (np.isfinite(orbitals).all() and np.isfinite(numbers).all()):
        raise InputError("the orbitals contain numbers that are not finite")
    return np.array(orbitals.real, float), numbers


def natural_spins(orbitals: Host, numbers: Host, sign: int) -> list[Spin]:
    """Make the Spins of natural orbitals: one for positive occupations, one for negative. Sign 0 is both spins."""
    order = np.argsort(-np.abs(numbers), kind="stable")
    orbitals = orbitals[:, order]
    fractions = numbers[order] / (1 if sign else 2)
    if len(fractions) and not -_BEYOND_RANGE < fractions.min() <= fractions.max() < 1 + _BEYOND_RANGE:
        raise InputError(f"the occupations run from {numbers.min():g} to {numbers.max():g}, which no orbital can hold")
    return [
        Spin(orbitals, filled, sign, fractions=np.abs(fractions[filled]), is_deficit=is_deficit)
        for is_deficit, filled in ((False, fractions > _EMPTY), (True, fractions < -_EMPTY))
    ]


def diagonalised(density: Host, overlap: Host) -> tuple[Host, Host]:
    """Return the natural orbitals of a density matrix, and their occupations, the fullest first."""
    span = orthonormal_span(overlap)
    numbers, vectors = np.linalg.eigh(span.T @ overlap @ density @ overlap @ span)
    return span @ vectors[:, ::-1], numbers[::-1]


def split_spins(coefficients: Any, occupations: Any, energies: Any = None, *, spins_alike: bool = False) -> list[Spin]:
    """Make each spin's orbitals from PySCF's conventions: one set with occupations from 0 to 2, or a pair of sets.

    spins_alike: one electron in an orbital of a single set is half of each spin, and not an unpaired one.
    """
    paired = np.ndim(occupations[0]) == 0
    if not paired and len(occupations) != 2:
        raise InputError("the orbitals and their occupations do not match in shape")
    sets = [_checked(*each) for each in ([(coefficients, occupations)] if paired else zip(coefficients, occupations))]
    wholes = [np.clip(np.rint(numbers), 0, 2 if paired else 1) for _, numbers in sets]
    is_open = not paired or (wholes[0] == 1).any()
    if (paired and is_open and spins_alike) or any(
        (np.abs(numbers - whole) > _WHOLE).any() for (_, numbers), whole in zip(sets, wholes)
    ):
        return [spin for each, sign in zip(sets, (0,) if paired else (1, -1)) for spin in natural_spins(*each, sign)]

    def spin(index: int, least: int, sign: int) -> Spin:
        filled = wholes[index] >= least
        stated = None
        # Programs do not agree on the orbital energies of a restricted open shell.
        if energies is not None and not (paired and is_open):
            stated = np.asarray(energies if paired else energies[index], float)
        known = stated[filled] if stated is not None and stated.shape == filled.shape else None
        return Spin(sets[index][0], filled, sign, known)

    return [spin(0, 1, 1), spin(-1, 2 if paired else 1, -1)] if is_open else [spin(0, 2, 0)]
