"""The AOMs over all orbitals, virtual ones included. The energy does not need them."""

import numpy as np

from ..results.atomic_matrices import AtomicMatrices
from ..support.arrays import Host, matrix_power
from ..wavefunction.orbitals import Spin, Wavefunction
from ..weights.partition import Partition
from .overlaps import normaliser
from .projection import atomic_overlaps


def _complete(wavefunction: Wavefunction, spin: Spin) -> tuple[Host, Host]:
    """Return a full set of orthonormal orbitals, and how full each is.

    They are the source's if those fill the space, or else its occupied ones and a complement.
    """
    span = wavefunction.span
    overlap = wavefunction.overlap
    orbitals = spin.orbitals
    metric = orbitals.T @ overlap @ orbitals
    fractions = np.zeros(span.shape[1])
    if orbitals.shape == span.shape and np.abs(metric - np.eye(len(metric))).max() < 1e-2:
        fractions[spin.filled] = spin.roots**2
        return orbitals @ matrix_power(metric, -0.5), fractions
    occupied = orbitals[:, spin.filled]
    count = len(spin.roots)
    fractions[:count] = spin.roots**2
    return np.c_[occupied, span @ np.linalg.qr(span.T @ overlap @ occupied, "complete")[0][:, count:]], fractions


def full_matrices(partition: Partition) -> tuple[AtomicMatrices, ...]:
    wavefunction = partition.job.wavefunction
    matrices = []
    for spin in wavefunction.spins:
        orbitals, fractions = _complete(wavefunction, spin)
        raw = atomic_overlaps(partition, orbitals) @ orbitals
        scale = normaliser(raw.sum(axis=0))
        aom = np.zeros((wavefunction.mol.natm, *scale.shape))
        for atom, block in zip(wavefunction.nuclei, raw):
            aom[atom] = scale @ (block + block.T) @ scale / 2
        name = {0: "both", 1: "alpha", -1: "beta"}[spin.sign]
        matrices.append(AtomicMatrices(name, orbitals, spin.electrons * fractions, aom))
    return tuple(matrices)
