"""Makes a Wavefunction from a source's orbitals, and refuses those that cannot be right."""

from dataclasses import replace

import numpy as np
from pyscf import gto

from ..errors import InputError
from ..support.arrays import Host, matrix_power, sandwiched
from .functionals import Functional
from .molecule import check_molecule
from .orbitals import Origin, Spin, Wavefunction

_ROUNDING = 1e-13  # orbitals that are this nearly orthonormal cannot be made more so


def _orthonormalised(spin: Spin, overlap: Host, tolerance: float) -> Spin:
    """Make the occupied orbitals exactly orthonormal, or refuse them if they are further off than `tolerance`."""
    occupied = spin.orbitals[:, spin.filled]
    metric = sandwiched(overlap, occupied)
    # A nearly empty natural orbital may have large coefficients, and so large rounding errors, which do no harm.
    sizes = np.maximum(spin.roots, 0.01)
    if (error := float(np.abs((metric - np.eye(len(metric))) * np.outer(sizes, sizes)).max())) > tolerance:
        raise InputError(
            f"the occupied orbitals are not orthonormal in this basis (off by {error:.1e}): "
            "they belong to another geometry or normalisation, or have lost digits"
        )
    orbitals = spin.orbitals.copy()
    if spin.fractions is not None:  # in order, so that the emptier ones take up the errors
        orbitals[:, spin.filled] = occupied @ np.linalg.inv(np.linalg.cholesky(metric)).T
    elif error > _ROUNDING:
        orbitals[:, spin.filled] = occupied @ matrix_power(metric, -0.5)
    return replace(spin, orbitals=orbitals, mended=error)


def build_wavefunction(
    mol: gto.Mole, spins: list[Spin], functional: Functional, origin: Origin, subspace: Host | None = None
) -> Wavefunction:
    """Check a source's molecule and orbitals, and bind them together.

    subspace: the source's own functions over the molecule's, where the two differ.
    """
    check_molecule(mol)
    spins = [spin for spin in spins if spin.filled.any()]
    if not spins:
        raise InputError("the wavefunction has no electrons")
    if any(len(spin.orbitals) != mol.nao for spin in spins):
        raise InputError(
            f"the orbitals have {len(spins[0].orbitals)} coefficients, but the basis has {mol.nao} functions"
        )
    overlap = mol.intor_symmetric("int1e_ovlp")
    spins = [_orthonormalised(spin, overlap, origin.orthonormality) for spin in spins]
    if abs((count := sum(spin.count for spin in spins)) - round(count)) > 0.02:
        raise InputError(f"the occupations add up to {count:.3f} electrons, not a whole number: are orbitals missing?")
    return Wavefunction(mol, tuple(spins), overlap, subspace, functional, origin)
