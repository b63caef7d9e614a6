"""Coulomb and exchange matrices of a lone atom, whose integrals are products of a radial and an angular part.

    (pq|rs) = sum_k R^k[pq, rs] A^k[pq, rs]      from      1 / r12 = sum_k r<^k / r>^(k+1) P_k(cos)

Far fewer numbers than the four-index integrals hold, and they agree with those to rounding.
"""

from functools import cache
from itertools import product

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from pyscf import gto
from pyscf.dft.LebedevGrid import MakeAngularGrid
from scipy.special import erf, eval_legendre

from ..backends.operands.basis_table import monomials, polynomials, tabulate
from ..support.arrays import Host

STEP = 0.05  # of a radial grid, in log r
_SPHERE = 302  # points, exact for four functions of l = 7

Pair = tuple[int, int]  # the l of two shells
Term = tuple[Pair, Pair, Host, Host]  # the block that it adds to, the density's block, and the two parts between them


def radial_kernel(radii: Host, order: int, omega: float = 0.0) -> Host:
    """Return r<^k / r>^(k+1), to be summed over evenly spaced log r.

    With `omega`, return the same part of erf(omega r12) / r12.
    """
    if omega:
        cosines, weights = legendre.leggauss(48)
        squares = np.add.outer(radii**2, radii**2)
        products = 2 * np.outer(radii, radii)
        total = 0.0
        for cosine, weight in zip(cosines, (order + 0.5) * weights * eval_legendre(order, cosines)):
            apart = np.sqrt(squares - cosine * products)
            total = total + weight * erf(omega * apart) / apart
        return np.asarray(total)
    # In log r it is a convolution. Cut to the waves that the grid holds, it has no kink to spoil the sum.
    waves = 2 * np.pi * np.fft.rfftfreq(4096, STEP)
    row = np.fft.irfft((2 * order + 1) / (waves**2 + (order + 0.5) ** 2))[: len(radii)] / STEP
    return scipy.linalg.toeplitz(row) / np.sqrt(np.outer(radii, radii))


@cache
def _on_sphere(pair: Pair, cartesian: bool) -> Host:
    """Return the products of two shells' angular parts, times the quadrature's weights, [m m', point]."""
    sphere = MakeAngularGrid(_SPHERE)
    first, second = (
        np.prod(sphere[:, None, :3] ** np.array(monomials(degree)), axis=2) @ polynomials(degree, cartesian)
        for degree in pair
    )
    return np.einsum("g,gm,gn->mng", 4 * np.pi * sphere[:, 3], first, second).reshape(-1, _SPHERE)


@cache
def _legendre_between_points(order: int) -> Host:
    directions = MakeAngularGrid(_SPHERE)[:, :3]
    return eval_legendre(order, directions @ directions.T)


class Repulsion:
    """Makes J and K for a lone atom's symmetric densities that inversion leaves unchanged."""

    def __init__(self, atom: gto.Mole) -> None:
        table = tabulate(atom)
        self.cartesian = bool(atom.cart)
        exponents = table.primitives[:, 0]
        self.radii = np.exp(np.arange(np.log(3e-5 / exponents.max() ** 0.5), np.log(6 / exponents.min() ** 0.5), STEP))
        self.functions: dict[int, Host] = {}  # for each l, their indices [shell, m]
        self.radial: dict[int, Host] = {}  # [shell, radius]
        for degree in map(int, np.unique(table.shells[:, 0])):
            shells = table.shells[table.shells[:, 0] == degree]
            self.functions[degree] = shells[:, 3, None] + np.arange(shells[0, 4])
            gaussians = (table.primitives[first : first + count] for first, count in shells[:, 1:3])
            values = [each[:, 1] @ np.exp(-np.outer(each[:, 0], self.radii**2)) for each in gaussians]
            self.radial[degree] = np.array(values) * self.radii ** (degree + 1.5) * STEP**0.5
        self.blocks = [(a, b) for a, b in product(self.radial, repeat=2) if (a + b) % 2 == 0]
        self._kernels: dict[tuple[int, float], Host] = {}
        self._terms: dict[tuple[bool, float], list[Term]] = {}

    def _products(self, pair: Pair) -> Host:
        return (self.radial[pair[0]][:, None] * self.radial[pair[1]]).reshape(-1, len(self.radii))

    def _make_terms(self, is_exchange: bool, omega: float) -> list[Term]:
        terms = []
        potentials = {}
        for out, given in product(self.blocks, repeat=2):
            if out[0] > out[1]:
                continue
            left, right = ((out[0], given[0]), (out[1], given[1])) if is_exchange else (out, given)
            for order in range(sum(left) % 2, min(sum(left), sum(right)) + 1, 2):
                one, other = (_on_sphere(pair, self.cartesian) for pair in (left, right))
                if np.abs(angular := one @ _legendre_between_points(order) @ other.T).max() < 1e-12:
                    continue
                if (order, omega) not in self._kernels:
                    self._kernels[order, omega] = radial_kernel(self.radii, order, omega)
                if (left, order) not in potentials:
                    potentials[left, order] = self._products(left) @ self._kernels[order, omega]
                angular[np.abs(angular) < 1e-13] = 0
                parts = [potentials[left, order] @ self._products(right).T, angular]
                for axis in (0, 1) if is_exchange else ():
                    sizes = [self.functions[degree].shape[axis] for degree in (*left, *right)]
                    parts[axis] = parts[axis].reshape(sizes).swapaxes(1, 2).reshape(sizes[0] * sizes[2], -1)
                terms.append((out, given, parts[0], parts[1]))
        return terms

    def matrices(self, densities: Host, is_exchange: bool, omega: float = 0.0) -> Host:
        """Return J or K of each density, [..., function, function]. A negative omega takes the short range."""
        if omega < 0:
            return self.matrices(densities, is_exchange) - self.matrices(densities, is_exchange, -omega)
        if (is_exchange, omega) not in self._terms:
            self._terms[is_exchange, omega] = self._make_terms(is_exchange, omega)
        stack = np.reshape(densities, (-1, *np.shape(densities)[-2:]))
        places = {(a, b): (self.functions[a].T[:, None, :, None], self.functions[b].T[:, None]) for a, b in self.blocks}
        # [density, m, m', shell, shell']
        blocks = {pair: np.ascontiguousarray(stack[:, i, j]) for pair, (i, j) in places.items()}
        sums = {pair: np.zeros_like(block) for pair, block in blocks.items() if pair[0] <= pair[1]}
        for out, given, radial, angular in self._terms[is_exchange, omega]:
            mixed = (angular @ blocks[given].reshape(len(stack), angular.shape[1], -1)).reshape(-1, radial.shape[1])
            rows = mixed.any(axis=1)  # the parities leave most of them empty
            sums[out].reshape(len(mixed), -1)[rows] += mixed[rows] @ radial.T
        result = np.zeros_like(stack)
        for pair, block in sums.items():
            rows, columns = places[pair]
            result[:, rows, columns] = result[:, columns, rows] = block
        return result.reshape(np.shape(densities))
