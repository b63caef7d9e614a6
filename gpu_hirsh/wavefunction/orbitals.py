"""Orbitals with their occupations, validated once. Later stages never ask where they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto

from ..support.arrays import Array, Host
from ..support.wording import listed
from .atom_names import Names
from .correlation import Correlation
from .environment import Influence
from .extra_terms import ExtraTerm
from .functionals import HARTREE_FOCK, Functional
from .molecule import ATTRACTOR, element_label

ORTHONORMALITY = 2e-4  # files print coefficients to as few as five decimals


@dataclass(frozen=True)
class Spin:
    """The orbitals of one spin, or of both in a closed shell."""

    orbitals: Host  # all that the source gave, [function, orbital]
    filled: Host  # [orbital], bool
    sign: int  # +1 alpha, -1 beta, 0 both
    energies: Host | None = None  # of the filled orbitals, where a file states them
    fractions: Host | None = None  # for natural orbitals: how full each of the filled ones is, the fullest first
    is_deficit: bool = False  # a relaxed density has small negative occupations, which these orbitals stand for
    mended: float = 0.0  # how far from orthonormal the source's filled orbitals were

    @property
    def electrons(self) -> int:
        """The number of electrons in each orbital that is full."""
        return (1 if self.sign else 2) * (-1 if self.is_deficit else 1)

    @property
    def roots(self) -> Host:
        """The square root of how full each occupied orbital is."""
        return np.ones(int(self.filled.sum())) if self.fractions is None else np.sqrt(self.fractions)

    @property
    def occupied(self) -> Host:
        """The occupied orbitals, scaled by the roots of their fractions so that their squares add up to the density."""
        return self.orbitals[:, self.filled] * self.roots

    @property
    def count(self) -> float:
        return self.electrons * float(self.roots @ self.roots)


@dataclass(frozen=True)
class Origin:
    """What the source says of itself."""

    name: str = ""
    energy: float | None = None
    tolerance: float = 1e-7  # how closely the source defines that energy
    extra_terms: tuple[ExtraTerm, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    is_file: bool = False
    is_checkpoint: bool = False  # PySCF writes one in every cycle of an SCF
    has_contractions: bool = True  # if not, the SCF had a smaller basis than the primitives that we have
    fitting: Any = None  # the SCF's density-fitting object
    local_backend: str | None = None  # on which it ran, if it was our local SCF
    xc_grid: tuple[Host, Host] | None = None  # the SCF's points and volumes
    influences: tuple[Influence, ...] = ()
    dispersion: Host | None = None  # [atom, atom], ghosts included
    names: Names | None = None  # ghosts included
    core_densities: dict[int, tuple[Host, Host]] = field(default_factory=dict)  # Gaussians' exponents and heights
    orthonormality: float = ORTHONORMALITY  # what the source's digits allow

    def adding(self, *, warnings: Iterable[str] = (), notes: Iterable[str] = ()) -> "Origin":
        return replace(self, warnings=(*self.warnings, *warnings), notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Wavefunction:
    mol: gto.Mole
    spins: tuple[Spin, ...]  # those that hold electrons
    overlap: Host
    subspace: Host | None  # the source's functions over the molecule's, where the two differ
    functional: Functional = HARTREE_FOCK
    origin: Origin = field(default_factory=Origin)
    correlation: Correlation | None = None
    source: "Wavefunction | None" = None  # the one to whose centres this adds non-nuclear attractors

    @property
    def without_attractors(self) -> "Wavefunction":
        return self.source or self

    @property
    def elements(self) -> list[str]:
        count = self.without_attractors.mol.natm
        return [element_label(self.mol, atom) if atom < count else ATTRACTOR for atom in range(self.mol.natm)]

    @cached_property
    def span(self) -> Host:
        """Orthonormal vectors over the basis: S^-1 = span span^T.

        They cover the whole basis, even where the SCF dropped nearly dependent directions. Programs drop those at
        thresholds of their own, and the terms should not depend on which: PySCF's 1e-6 would move the C-C
        interaction of ethyne in cartesian aug-cc-pVTZ by 2e-3 hartree.
        """
        if self.subspace is None:
            return orthonormal_span(self.overlap)
        return self.subspace @ orthonormal_span(self.subspace.T @ self.overlap @ self.subspace)

    @cached_property
    def nuclei(self) -> Host:
        """Indices of the atoms that are not ghosts. Every array inside the pipeline runs over these."""
        is_attractor = np.arange(self.mol.natm) >= self.without_attractors.mol.natm
        return np.flatnonzero((self.mol.atom_charges() > 0) | is_attractor)

    @cached_property
    def charges(self) -> Host:
        """Nuclear charges, less the electrons in an ECP."""
        return self.mol.atom_charges()[self.nuclei].astype(float)

    @property
    def centres(self) -> Host:
        return self.mol.atom_coords()[self.nuclei]

    @property
    def electrons(self) -> int:
        return round(sum(spin.count for spin in self.spins))

    @property
    def net_charge(self) -> int:
        return round(self.charges.sum()) - self.electrons

    @property
    def is_determinant(self) -> bool:
        return all(spin.fractions is None for spin in self.spins)

    def label(self, nucleus: int) -> str:
        atom = self.nuclei[nucleus]
        return f"{self.mol.atom_pure_symbol(atom) if self.charges[nucleus] else ATTRACTOR}{atom + 1}"

    def labels(self, nuclei: Iterable[int]) -> str:
        """Name some nuclei in a message."""
        return listed([self.label(int(nucleus)) for nucleus in nuclei])


def density_matrix(spins: Iterable[Spin], to_device: Callable[[Host], Array] = np.asarray) -> Array:
    """Return the density matrix of all the electrons, over the basis functions.

    to_device: a back end's, to have the matrix made there.
    """
    by_spin = ((spin.electrons, to_device(spin.occupied)) for spin in spins)
    return sum(electrons * (occupied @ occupied.T) for electrons, occupied in by_spin)


def orthonormal_span(overlap: Host, smallest: float = 1e-9) -> Host:
    """Return orthonormal combinations of the functions (canonical orthogonalisation), less any that are dependent."""
    scale = overlap.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(overlap * np.outer(scale, scale))
    kept = values > smallest
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
