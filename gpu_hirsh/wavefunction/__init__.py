"""Orbitals with their occupations, validated once. Later stages never ask where they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data import elements
from scipy.spatial import KDTree

from ..backends.operands.basis_table import MOST_ANGULAR_MOMENTUM
from ..errors import InputError, UnsupportedError
from ..support.arrays import Host, matrix_power
from .atom_names import Names
from .correlation import Correlation
from .environment import Influence
from .extra_terms import ExtraTerm
from .functionals import HARTREE_FOCK, Functional

ATTRACTOR = "NNA"  # the element of a non-nuclear one that counts as an atom
HEAVIEST_ELEMENT = 86
MOST_ATOMS = 2000
MOST_FUNCTIONS = 30000
CLOSEST_NUCLEI = 0.1  # bohr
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
        """In each orbital that is full."""
        return (1 if self.sign else 2) * (-1 if self.is_deficit else 1)

    @property
    def roots(self) -> Host:
        return np.ones(int(self.filled.sum())) if self.fractions is None else np.sqrt(self.fractions)

    @property
    def occupied(self) -> Host:
        """Scaled by the roots of their fractions, so that their squares add up to the density."""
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
    has_contractions: bool = True  # if not, they solve them in a smaller basis than the one that we have
    fitting: Any = None  # the SCF's density-fitting object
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


def density_matrix(spins: Iterable[Spin]) -> Host:
    """Of all the electrons, over the basis."""
    return np.sum([spin.electrons * spin.occupied @ spin.occupied.T for spin in spins], axis=0)


def atomic_number(mol: gto.Mole, atom: int) -> int:
    """Of a ghost, that of the element whose functions it carries; of a bare centre, zero."""
    symbol = mol.atom_pure_symbol(atom).split("-")[-1]
    return 0 if elements.is_ghost_atom(symbol) else elements.charge(symbol)


def element_label(mol: gto.Mole, atom: int) -> str:
    """As a result has it: O, or ghost-O."""
    symbol = mol.atom_pure_symbol(atom)
    return symbol if mol.atom_charge(atom) else f"ghost-{symbol.split('-')[-1]}"


def check_size(atoms: int, functions: int) -> None:
    if atoms > MOST_ATOMS:
        raise UnsupportedError(f"{atoms} atoms is past the limit of {MOST_ATOMS}")
    if functions > MOST_FUNCTIONS:
        raise UnsupportedError(f"{functions} basis functions is past the limit of {MOST_FUNCTIONS}")


def check_molecule(mol: gto.Mole) -> None:
    check_size(mol.natm, mol.nao)
    charges, coordinates = mol.atom_charges(), mol.atom_coords()
    if getattr(mol, "_pseudo", None):
        raise UnsupportedError("GTH pseudopotentials are not supported; use an ECP or all electrons")
    if mol.omega:
        raise UnsupportedError("a molecule with an attenuated Coulomb operator (omega) is not supported")
    if not (charges > 0).any():
        raise InputError("the molecule has no nuclei")
    if (charges != np.rint(charges)).any():
        raise UnsupportedError("fractional nuclear charges are not supported")
    if not (np.abs(coordinates) < 1e6).all():
        raise InputError("the coordinates must be finite and within a million bohr of the origin")
    if mol.nbas and mol._bas[:, gto.ANG_OF].max() > MOST_ANGULAR_MOMENTUM:
        raise UnsupportedError(f"basis functions above l = {MOST_ANGULAR_MOMENTUM} are not supported")
    nuclei = np.flatnonzero(charges > 0)
    names = [f"{mol.atom_pure_symbol(atom)}{atom + 1}" for atom in nuclei]
    for atom, name in zip(nuclei, names):
        if atomic_number(mol, int(atom)) > HEAVIEST_ELEMENT:
            raise UnsupportedError(f"atom {name}: only the elements H to Rn are supported")
        if not mol.atom_nshells(atom):
            raise InputError(f"atom {name} has no basis functions")
    if close := KDTree(coordinates[nuclei]).query_pairs(CLOSEST_NUCLEI):
        first, second = min(close)
        raise InputError(f"atoms {names[first]} and {names[second]} coincide")


def _orthonormalised(spin: Spin, overlap: Host, tolerance: float) -> Spin:
    occupied = spin.orbitals[:, spin.filled]
    metric = occupied.T @ overlap @ occupied
    # A nearly empty natural orbital may have large coefficients, and so large rounding errors, which do no harm.
    sizes = np.maximum(spin.roots, 0.01)
    if (error := float(np.abs((metric - np.eye(len(metric))) * np.outer(sizes, sizes)).max())) > tolerance:
        raise InputError(
            f"the occupied orbitals are not orthonormal in this basis (off by {error:.1e}): "
            "they belong to another geometry or normalisation, or have lost digits"
        )
    orbitals = spin.orbitals.copy()
    if spin.fractions is None:
        orbitals[:, spin.filled] = occupied @ matrix_power(metric, -0.5)
    else:  # in order, so that the emptier ones take up the errors
        orbitals[:, spin.filled] = occupied @ np.linalg.inv(np.linalg.cholesky(metric)).T
    return replace(spin, orbitals=orbitals, mended=error)


def orthonormal_span(overlap: Host, smallest: float = 1e-9) -> Host:
    """Canonical orthogonalisation, leaving out what is linearly dependent."""
    scale = overlap.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(overlap * np.outer(scale, scale))
    kept = values > smallest
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def build_wavefunction(
    mol: gto.Mole, spins: list[Spin], functional: Functional, origin: Origin, subspace: Host | None = None
) -> Wavefunction:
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
