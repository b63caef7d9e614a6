"""Whether a file's orbitals solve the SCF equations that we assume, tested on random mixtures t of them.

If they do, F t has no part outside the occupied orbitals, and within them it agrees with the orbital energies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from ...job.job import Job
from ...plan.levels import LEVELS
from ...support.arrays import Host
from ...wavefunction.extra_terms import VV10
from ...wavefunction.functionals import Functional
from ...wavefunction.orbitals import Spin, Wavefunction, orthonormal_span
from .fock_probe import FockProbe

_SEED = 1927
_WORTH_MORE_PROBES = 150  # atoms times orbitals. In a larger molecule one mixture is a fair sample.
_SURELY_KEPT = 1e-4  # programs drop nearly dependent functions, at eigenvalues of the overlap well below this
# Above what fitted integrals, other programs' grids, five decimals and the probe's own errors give together.
# bench/accuracy/stationarity.py measures right and wrong inputs.
_LIMIT = 1e-3
_LIMIT_FOR_CHECKPOINTS = 3e-4  # they are often unconverged, and have no other program's errors
_VV10_SHIFT = 0.01  # hartree by which it may move the orbital energies
_SHIFT_LIMIT = 2e-3  # hartree; fitted integrals move the level of helium by half of this
# Hartree, of single orbital energies about that shift. The right functional leaves under 1e-3, and a wrong one with the
# same mean 0.02 or more. Far larger ones come from localised orbitals that kept the canonical energies.
_SCATTER_LIMIT = 5e-3
_LOCALISED = 0.12
_IN_DOUBT = 3  # up to so many times the limit, the probe's own error may be the cause


@dataclass(frozen=True)
class Misfit:
    displacement: float  # roughly how far the next SCF cycle would move a valence orbital
    by_atom: Host  # the share of each atom's functions in its square, over all atoms
    shift: float  # how far the file's orbital energies lie from ours on average, in hartree, beyond chance
    limit: float
    scatter: float = 0.0  # measured where the displacement cannot be

    @property
    def is_localised(self) -> bool:
        return self.scatter > _LOCALISED

    @property
    def size(self) -> float:
        """The largest of the measures over its limit, which is above 1 if the orbitals do not fit."""
        scatter = 0.0 if self.is_localised else self.scatter
        return max(self.displacement / self.limit, self.shift / _SHIFT_LIMIT, scatter / _SCATTER_LIMIT)


def _open_shell(wavefunction: Wavefunction) -> Host | None:
    """Return the unpaired orbitals if the others are the same for both spins, and otherwise None."""
    if len(wavefunction.spins) != 2:
        return None
    fuller, other = sorted((spin.occupied for spin in wavefunction.spins), key=lambda orbitals: -orbitals.shape[1])
    vectors, cosines, _ = np.linalg.svd(fuller.T @ wavefunction.overlap @ other)
    return fuller @ vectors[:, len(cosines) :] if cosines.min() > 1 - 1e-8 and len(cosines) < len(vectors) else None


def _shift(spin: Spin, overlap: Host, probes: Host, applied: Host) -> tuple[float, float]:
    """Return how far the stated orbital energies lie from ours on average, and their scatter about that.

    Both are zero if the file holds other numbers in place of the orbital energies, as some do.
    """
    if spin.energies is None or spin.energies.min() >= 0 or not np.any(spin.energies % 1):
        return 0.0, 0.0
    mixture = spin.occupied.T @ overlap @ probes
    excess = spin.occupied.T @ applied - spin.energies[:, None] * mixture
    mean = np.vdot(mixture, excess) / np.vdot(mixture, mixture)
    scatter = np.linalg.norm(excess - mean * mixture) / np.linalg.norm(mixture)
    if abs(mean) > 2:
        return 0.0, 0.0
    return float(max(0.0, abs(mean) - 3 * scatter / np.sqrt(mixture.size))), float(scatter)


def _surely_kept(wavefunction: Wavefunction) -> Any:
    """Return vectors over the basis that span what any program has kept of it: as a rule, the whole."""
    overlap = wavefunction.overlap
    if (functions := wavefunction.subspace) is not None:
        return functions @ orthonormal_span(functions.T @ overlap @ functions, _SURELY_KEPT)
    try:
        np.linalg.cholesky(overlap - _SURELY_KEPT * np.diag(overlap.diagonal()))  # far quicker than the eigenvalues
    except np.linalg.LinAlgError:
        return orthonormal_span(overlap, _SURELY_KEPT)
    return sparse.identity(len(overlap), format="csr")


class Stationarity:
    def __init__(self, job: Job, level: str = "coarse") -> None:
        self.wavefunction = wavefunction = job.wavefunction
        spins = wavefunction.spins
        kinetic = wavefunction.mol.intor_symmetric("int1e_kin")
        self.count = 3 if len(wavefunction.nuclei) * wavefunction.electrons / 2 < _WORTH_MORE_PROBES else 1
        random = np.random.default_rng(_SEED)

        def mixed(orbitals: Host) -> Host:
            """Mix the orbitals at random, the valence most: a core's errors are large, and say little."""
            shape = orbitals.shape[1], self.count
            weights = 1 / (1 + np.einsum("pi,pi->i", orbitals, kinetic @ orbitals)[:, None] / 3)
            mixture = weights * random.choice([-1, 1], shape) * random.uniform(0.5, 1.5, shape)
            return orbitals @ (mixture / np.linalg.norm(mixture))

        self.probes = [mixed(spin.occupied) for spin in spins]
        unpaired = _open_shell(wavefunction)
        self.fuller = None if unpaired is None else int(spins[1].count > spins[0].count)
        if unpaired is not None and self.fuller is not None:
            self.probes[self.fuller] = np.c_[self.probes[1 - self.fuller], mixed(unpaired)]
        self.fock = FockProbe(job, self.probes, LEVELS[level])
        if wavefunction.origin.has_contractions:
            self.span = _surely_kept(wavefunction)
            self.stiffness = scipy.linalg.cho_factor(self.span.T @ (kinetic + wavefunction.overlap) @ self.span)

    def _misfit(self, applied: list[Host], functional: Functional) -> Misfit:
        wavefunction = self.wavefunction
        overlap = wavefunction.overlap
        spins = wavefunction.spins
        by_atom = np.zeros(wavefunction.mol.natm)
        shift = scatter = 0.0
        if self.fuller is None:
            shift, scatter = np.max([_shift(s, overlap, *each) for s, *each in zip(spins, self.probes, applied)], 0)
        has_vv10 = VV10 in wavefunction.origin.extra_terms
        if has_vv10:  # it moves the orbitals too little to hide anything else
            shift = max(0.0, shift - _VV10_SHIFT)
        limit = _LIMIT
        if wavefunction.origin.is_checkpoint:
            allowances = 2 if functional.variables else 1
            if functional.variables > 4 or has_vv10:  # these feel their grid
                allowances += 1
            limit = _LIMIT_FOR_CHECKPOINTS * allowances
        if not wavefunction.origin.has_contractions:
            return Misfit(0.0, by_atom, shift, limit, scatter)
        outside = [each - overlap @ (spin.occupied @ (spin.occupied.T @ each)) for spin, each in zip(spins, applied)]
        if self.fuller is not None:  # a paired orbital moves for both spins at once
            paired, unpaired = np.hsplit(outside[self.fuller], 2)
            outside = [(paired + outside[1 - self.fuller]) / 2, unpaired]
        steps = self.span @ scipy.linalg.cho_solve(self.stiffness, self.span.T @ np.hstack(outside))
        squares = (steps * (overlap @ steps)).sum(axis=1)
        by_atom[:] = [squares[first:last].sum() for first, last in wavefunction.mol.aoslice_by_atom()[:, 2:]]
        return Misfit(
            float(np.sqrt(abs(squares.sum()) / len(outside))), by_atom / (squares.sum() + 1e-300), shift, limit
        )

    def misfits(self, functionals: Sequence[Functional]) -> list[Misfit]:
        return [
            self._misfit([of_spin.T for of_spin in applied], functional)
            for functional, *applied in zip(functionals, *self.fock.apply(functionals))
        ]


def measure_misfit(job: Job) -> tuple[Stationarity, Misfit]:
    """Measure how far the orbitals are from solving their own functional's equations, more closely if in doubt."""
    for level in ("coarse", "default"):
        test = Stationarity(job, level)
        (misfit,) = test.misfits([job.wavefunction.functional])
        if not 1 <= misfit.size < _IN_DOUBT:
            break
    return test, misfit
