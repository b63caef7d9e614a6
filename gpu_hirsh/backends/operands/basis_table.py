"""A PySCF basis as flat tables that a kernel can walk.

Each function is a polynomial (a list of monomials) times a sum of Gaussians, so one code path serves
cartesian and spherical functions. General contractions become one shell each.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from pyscf import gto

from ...support.arrays import Array, Host

MOST_ANGULAR_MOMENTUM = 7


def monomials(degree: int) -> list[tuple[int, int, int]]:
    """List the powers of x, y and z that have this degree, in PySCF's order."""
    return [(x, y, degree - x - y) for x in range(degree, -1, -1) for y in range(degree - x, -1, -1)]


@cache
def polynomials(degree: int, cartesian: bool) -> Host:
    """Return a shell's functions over its monomials, [monomial, function], in PySCF's normalisation."""
    return np.eye(len(monomials(degree))) if cartesian and degree > 1 else gto.cart2sph(degree)


@dataclass(frozen=True)
class BasisTable:
    mol: gto.Mole
    shells: Host  # [shell, (l, first primitive, primitives, first function, functions)]
    centres: Host  # [shell, 3]
    primitives: Host  # [primitive, (exponent, coefficient, squared reach)], longest reach first
    first_term: Host  # [function + 1]
    powers: Host  # [term, 3]
    factors: Host  # [term]
    precision: type = np.float64  # in which orbitals may be evaluated, where their points have a `relevance`

    @property
    def nao(self) -> int:
        return len(self.first_term) - 1


@dataclass(frozen=True)
class Relevance:
    """How much each point matters: its volume, over the change in an integral that may be ignored."""

    volumes: Array  # [point]
    scale: float  # one over that change


def _squared_reach(exponents: Host, coefficients: Host, degree: int, negligible: float) -> Host:
    """Return the squared radius at which each primitive and its first two derivatives have fallen to `negligible`."""
    depth = np.log(np.abs(coefficients) * (1 + 4 * exponents) / max(negligible, 1e-100))
    reach = np.maximum(depth, 1) / exponents
    for _ in range(3):
        reach = np.maximum(depth + degree / 2 * np.log(reach), 1 + degree) / exponents
    return reach


def tabulate(mol: gto.Mole, negligible: float = 0.0, *, bare: bool = False) -> BasisTable:
    """Lay out a molecule's basis. With `bare`, the functions are the shells' monomials and not the molecule's own."""
    shells = []
    centres = []
    primitives = []
    powers = []
    factors = []
    term_counts: list[int] = []
    primitive_count = 0
    for shell in range(mol.nbas):
        degree = int(mol.bas_angular(shell))
        exponents = mol.bas_exp(shell)
        shape = np.eye(len(monomials(degree))) if bare else polynomials(degree, bool(mol.cart))
        function, monomial = np.nonzero(shape.T)
        for column in mol._libcint_ctr_coeff(shell).T:
            used = column != 0
            reach = _squared_reach(exponents[used], column[used], degree, negligible)
            primitives.append(np.c_[exponents[used], column[used], reach][np.argsort(-reach)])
            shells.append((degree, primitive_count, len(reach), len(term_counts), shape.shape[1]))
            centres.append(mol.bas_coord(shell))
            primitive_count += len(reach)
            term_counts += np.bincount(function).tolist()
            powers.append(np.array(monomials(degree))[monomial])
            factors.append(shape[monomial, function])
    return BasisTable(
        mol,
        np.array(shells, np.int32),
        np.array(centres),
        np.concatenate(primitives),
        np.cumsum([0, *term_counts]).astype(np.int32),
        np.concatenate(powers).astype(np.int32),
        np.concatenate(factors),
    )


def over_monomials(basis: BasisTable, coefficients: Host) -> Host:
    """Rewrite orbitals [function, orbital] over the functions of the `bare` table."""
    cartesian = bool(basis.mol.cart)
    return np.concatenate(
        [
            polynomials(int(degree), cartesian) @ coefficients[first : first + count]
            for degree, _, _, first, count in basis.shells
        ]
    )
