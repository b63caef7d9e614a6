"""Whether turning a solution's orbitals would lower its energy, from PySCF's orbital Hessian."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import lib
from scipy.linalg import expm

from ...support.arrays import Host
from ...support.progress import status
from .orbitals import Orbitals

# Hartree per square radian. Turning a radical's hole about its bond costs nothing, and on a functional's grid less.
_UNSTABLE = -2e-5
_UNSTABLE_ON_A_GRID = -5e-4
_ANGLES = (0.3, 0.6, 1.0, 1.5)  # radians, tried along an instability
_SOFTEST_PAIRS = 3  # of a filled and an empty orbital, from which the search starts
_ROOTS = 2


def softest_mode(
    product: Callable[[Host], Host], diagonal: Host, tolerance: float = 1e-5, steps: int = 50
) -> tuple[float, Host]:
    """Return the Hessian's lowest eigenvalue and its vector."""
    # Symmetry would keep a search within the kind of its start, so one start has a part of every kind.
    mixed = np.random.default_rng(0).standard_normal(len(diagonal)) / (diagonal - diagonal.min() + 0.2) ** 2
    starts = [mixed / np.linalg.norm(mixed)]
    for pair in np.argsort(diagonal, kind="stable")[: min(_SOFTEST_PAIRS, len(diagonal) - 1)]:
        starts.append(np.eye(1, len(diagonal), pair)[0] + 0.1 * starts[0])

    def precondition(residual: Host, value: float, _: Host) -> Host:
        return residual / np.maximum(np.abs(diagonal - value), 0.02)

    with status("testing stability") as show:
        values, vectors = lib.davidson1(
            lambda trials: [product(trial).real for trial in trials],
            starts,
            precondition,
            tol=tolerance,
            max_cycle=steps,
            max_space=30,
            nroots=min(_ROOTS, len(diagonal)),
            callback=lambda step: show(f"step {step['icyc'] + 1}"),
            verbose=0,
        )[1:]
    return float(values[0]), np.asarray(vectors[0])


def turned_by(orbitals: Orbitals, step: Host) -> Orbitals:
    """Rotate orbitals by a vector that is laid out as PySCF's gradient is."""
    turned = []
    for coefficients, occupations in zip(
        orbitals.coefficients.reshape(-1, *orbitals.coefficients.shape[-2:]), np.atleast_2d(orbitals.occupations)
    ):
        can_mix = occupations[:, None] < occupations
        generator = np.zeros(can_mix.shape)
        generator[can_mix], step = np.split(step, [can_mix.sum()])
        turned.append(coefficients @ expm(generator - generator.T))
    return replace(orbitals, coefficients=np.reshape(turned, orbitals.coefficients.shape))


def downhill(mean_field: Any) -> Orbitals | None:
    """Return orbitals along the solution's worst instability, or None if it is stable.

    Where the way down is a curved valley, they lie above the solution until they are relaxed.
    """
    solution = Orbitals.of(mean_field)
    if solution.gap == np.inf:  # the basis leaves nothing to turn to
        return None
    solvent = getattr(mean_field, "with_solvent", None)
    with lib.temporary_env(solvent or mean_field, equilibrium_solvation=True):
        hessian = mean_field.newton().gen_g_hop(solution.coefficients, solution.occupations, with_symmetry=False)
        curvature, direction = softest_mode(*hessian[1:])
    if curvature > (_UNSTABLE_ON_A_GRID if hasattr(mean_field, "xc") else _UNSTABLE):
        return None
    trials: list[Orbitals] = []
    for angle in _ANGLES:
        trial = turned_by(solution, angle * direction)
        energy = float(mean_field.energy_tot(mean_field.make_rdm1(trial.coefficients, trial.occupations)))
        if trials and energy >= trials[-1].energy:
            break
        trials.append(replace(trial, energy=energy))
    return trials[-1]
