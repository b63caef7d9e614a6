"""An auxiliary basis as its electrostatic potentials,  V = R(r) Y_lm,  with R tabulated for the kernels.

Each element's Gaussians are mixed into functions that are orthonormal in the Coulomb metric, which lets single
precision work. They are also mixed so that, of each l, only one has a multipole moment. The potentials of the
others vanish a few bohr from the atom, and a distant atom costs little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import pairwise

import numpy as np
import scipy.linalg
from pyscf import gto
from scipy.special import gamma, gammainc

from ...support import lapack
from ...support.arrays import Host
from .basis_table import MOST_ANGULAR_MOMENTUM

# The table's radii, in log r. Interpolation errs as the step's sixth power; here by about 2e-11 in a term.
FIRST_LOG = -18.0
LOG_STEP = 1 / 96
RADII = np.exp(FIRST_LOG + LOG_STEP * np.arange(2304))  # out to 400 bohr
_RIDGE = 1e-11  # on the metric of normalised Gaussians: above the rounding of its integrals, below all that matters

Shell = tuple[int, tuple[float, ...], tuple[float, ...]]  # l, exponents, coefficients of normalised primitives


def _primitive_potentials(degree: int, exponents: Host, radii: Host, omega: float) -> Host:
    """Return R of Gaussians, scaled to end as 1 / r^(l + 1), [radius, exponent]. omega > 0 takes the long range."""
    if omega:
        exponents = 1 / (1 / exponents + 1 / omega**2)
    radii = np.maximum(radii, 1e-30)[:, None]
    return gammainc(degree + 0.5, exponents * radii**2) / radii ** (degree + 1)


def _gather_multipole(moments: Host) -> Host:
    """Return an orthogonal matrix whose first column takes the whole moment. Column k mixes rows 0 to k only."""
    sums = np.cumsum(moments**2)
    columns = np.triu(np.outer(moments, moments), 1) - np.diag(np.r_[0, sums[:-1]])
    columns[:, 0] = moments
    return columns / np.linalg.norm(columns, axis=0)


@dataclass(frozen=True, eq=False)
class Element:
    """One element's functions. Each radial function stands for 2l + 1 of them, with m from -l to l."""

    shells: tuple[Shell, ...]  # by l, and the tightest first
    degrees: Host  # l, [radial]
    exponents: Host  # [primitive]
    expansion: Host  # over the potentials of `_primitive_potentials`, [primitive, radial]
    mixing: Host  # over the shells' functions as PySCF orders them, [function there, function here]
    multipoles: int  # the first radial functions, which have one; the rest are sorted by their reach
    has_nucleus: bool  # the first function is then 1 / r, which takes no part in a fit

    def radial(self, radii: Host, omega: float = 0.0) -> Host:
        """Return the radial potentials R, [radius, radial function]."""
        values = np.zeros((len(radii), len(self.degrees)))
        for degree in np.unique(self.degrees):
            has_degree = self.degrees == degree
            used = self.expansion[:, has_degree].any(axis=1)
            values[:, has_degree] = (
                _primitive_potentials(degree, self.exponents[used], radii, omega) @ self.expansion[used][:, has_degree]
            )
        if self.has_nucleus:
            values[:, 0] = np.sqrt(4 * np.pi) / np.maximum(radii, 1e-30)
        return values

    @property
    def far(self) -> Host:
        """The limit of R r^(l + 1) at large r, for each radial function."""
        far = np.where(np.arange(len(self.degrees)) < self.multipoles, self.expansion.sum(axis=0), 0)
        return np.r_[np.sqrt(4 * np.pi), far[1:]] if self.has_nucleus else far

    def reaches(self, values: Host, negligible: float) -> Host:
        """Return the radius beyond which each tabulated R is its multipole, or zero, to within `negligible`."""
        differs = np.abs(values - self.far / RADII[:, None] ** (self.degrees + 1)) > negligible
        return (differs * RADII[:, None]).max(axis=0)


def _integrals(shells: Sequence[Sequence[Shell]], centres: Host, rows: int | None = None) -> Host:
    """Return (P|Q) over the shells of atoms, in PySCF's order. With `rows`, of so many atoms against the others."""
    atoms = np.zeros((len(centres), gto.ATM_SLOTS), np.int32)
    table = []
    atoms[:, gto.PTR_COORD] = gto.PTR_ENV_START + 3 * np.arange(len(centres))
    numbers = [np.zeros(gto.PTR_ENV_START), np.ravel(centres)]
    start = gto.PTR_ENV_START + 3 * len(centres)
    for atom, atom_shells in enumerate(shells):
        layout, values = _libcint_shells(tuple(atom_shells))
        table.append(layout + np.array([atom, 0, 0, 0, 0, start, start, 0]))
        numbers.append(values)
        start += len(values)
    split = sum(map(len, table[:rows]))
    end = sum(map(len, table))
    part, symmetric = ((0, end, 0, end), 1) if rows is None else ((0, split, split, end), 0)
    return gto.getints("int2c2e_sph", atoms, np.concatenate(table), np.concatenate(numbers), part, hermi=symmetric)


@cache
def _libcint_shells(shells: tuple[Shell, ...]) -> tuple[Host, Host]:
    layout = []
    values = list[float]()
    for degree, exponents, coefficients in shells:
        layout.append((0, degree, len(exponents), 1, 0, len(values), len(values) + len(exponents), 0))
        values += [*exponents, *(coefficients * gto.gto_norm(degree, np.array(exponents)))]
    return np.array(layout), np.array(values)


def _primitive_moments(degree: int, exponents: tuple[float, ...], coefficients: tuple[float, ...]) -> Host:
    """Return what each primitive of a shell adds to its potential's R r^(l + 1) at large r."""
    prefactor = 2 * np.pi * gamma(degree + 1.5) / (2 * degree + 1)
    return prefactor * gto.gto_norm(degree, np.array(exponents)) * coefficients / np.power(exponents, degree + 1.5)


@cache
def mix_element(given: tuple[Shell, ...], has_nucleus: bool = False) -> Element:
    """Mix one element's shells into orthonormal functions, of which only one of each l has a multipole."""
    shells = tuple(sorted(given, key=lambda shell: (shell[0], -min(shell[1]))))
    degrees = np.array([shell[0] for shell in shells])
    first = np.cumsum(2 * degrees + 1) - (2 * degrees + 1)
    metric = _integrals([shells], np.zeros((1, 3)))[np.ix_(first, first)]
    exponents = np.concatenate([shell[1] for shell in shells])
    moments = scipy.linalg.block_diag(*(_primitive_moments(*shell)[:, None] for shell in shells))
    mixed = np.zeros_like(metric)
    for degree in np.unique(degrees):
        members = np.flatnonzero(degrees == degree)
        block = metric[np.ix_(members, members)]
        orthonormal = np.linalg.inv(np.linalg.cholesky(block + _RIDGE * np.diag(block.diagonal()))).T
        mixed[np.ix_(members, members)] = orthonormal @ _gather_multipole(moments[:, members].sum(axis=0) @ orthonormal)
    has_multipole = np.r_[True, np.diff(degrees) > 0]
    order = np.lexsort(([min(shell[1]) for shell in shells], ~has_multipole))
    mixed = mixed[:, order]
    mixed_degrees = degrees[order]
    if has_nucleus:
        mixed = np.c_[np.zeros(len(shells)), mixed]
        mixed_degrees = np.r_[0, mixed_degrees]
    mixing = np.zeros((int((2 * degrees + 1).sum()), int((2 * mixed_degrees + 1).sum())))
    columns = np.cumsum(2 * mixed_degrees + 1) - (2 * mixed_degrees + 1)
    for shell, radial in np.argwhere(mixed):
        places = np.arange(2 * degrees[shell] + 1)
        in_pyscf = np.array([1, 2, 0]) if degrees[shell] == 1 else places  # its p functions run x, y, z
        mixing[first[shell] + in_pyscf, columns[radial] + places] = mixed[shell, radial]
    multipoles = int(has_multipole.sum()) + has_nucleus
    return Element(shells, mixed_degrees, exponents, moments @ mixed, mixing, multipoles, has_nucleus)


@cache
def _multipoles_only(element: Element) -> Element:
    degrees = element.degrees[: element.multipoles]
    mixing = element.mixing[:, : (2 * degrees + 1).sum()]
    return replace(element, degrees=degrees, expansion=element.expansion[:, : len(degrees)], mixing=mixing)


@cache
def _tabulated(element: Element, omega: float, negligible: float) -> tuple[Host, Host]:
    """Return R at RADII, padded to fours of columns, and the squared reaches, which never grow after the multipoles."""
    values = element.radial(RADII, omega)
    reaches = element.reaches(values, max(negligible, 1e-11))
    reaches[element.multipoles :] = np.maximum.accumulate(reaches[element.multipoles :][::-1])[::-1]
    return np.pad(values, ((0, 0), (0, -len(reaches) % 4))), reaches**2


@cache
def legendre_steps() -> Host:
    """Return [l, m, (a, b)] of  P_lm = a z P_(l-1)m - b P_(l-2)m  for real, normalised harmonics. a_mm is P_mm."""
    steps = np.zeros((MOST_ANGULAR_MOMENTUM + 1,) * 2 + (2,))
    for m in range(len(steps)):
        steps[m, m, 0] = np.sqrt((2 if m else 1) / (4 * np.pi) * np.prod(1 + 0.5 / np.arange(1, m + 1)))
        for degree in range(m + 1, len(steps)):
            a = np.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
            steps[degree, m] = a, a / steps[degree - 1, m, 0] if degree > m + 1 else 0
    return steps


def _runs(starts: Host, lengths: Host) -> Host:
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


@dataclass(frozen=True, eq=False)
class AuxiliaryTable:
    elements: tuple[Element, ...]  # of each centre
    centres: Host
    negligible: float = 0.0  # a potential that the kernels may take as zero
    omega: float = 0.0  # if not zero, the potentials are those of erf(omega r) / r
    rows: Host | None = None  # each centre's first row in `add_auxiliary_moments`, if that has other centres' too

    @cached_property
    def first(self) -> Host:
        """Each centre's first function, and then the count of all."""
        return np.cumsum([0, *(element.mixing.shape[1] for element in self.elements)])

    @property
    def size(self) -> int:
        return int(self.first[-1])

    def functions_of(self, centres: Host) -> Host:
        return _runs(self.first[centres], np.diff(self.first)[centres])

    @property
    def places(self) -> Host:
        """Each function's row in the moments."""
        return _runs(self.first[:-1] if self.rows is None else self.rows, np.diff(self.first))

    def among(self, centres: Host) -> "AuxiliaryTable":
        """Return the basis on these centres alone, whose moments still go to the rows that they have here."""
        return replace(self.only(centres), rows=self.first[centres])

    def only(self, centres: Host) -> "AuxiliaryTable":
        """Return the basis on these centres alone."""
        return AuxiliaryTable(
            tuple(self.elements[n] for n in centres), self.centres[centres], self.negligible, self.omega
        )

    def multipoles_of(self, is_far: Host) -> tuple["AuxiliaryTable", Host]:
        """Return the basis with only the multipoles of the far centres, and which of these functions are left."""
        elements = tuple(_multipoles_only(each) if far else each for each, far in zip(self.elements, is_far))
        table = replace(self, elements=elements)
        return table, _runs(self.first[:-1], np.diff(table.first))

    @cached_property
    def reaches(self) -> Host:
        """The radius beyond which each centre's potentials are those of its multipoles."""
        return np.sqrt([_tabulated(element, self.omega, self.negligible)[1].max() for element in self.elements])

    def metric(self, other: "AuxiliaryTable | None" = None) -> Host:
        """Return (P|Q), with Q from this basis or from another on other centres. A nucleus is orthogonal to all."""
        shells = [element.shells for element in (*self.elements, *(other.elements if other else ()))]
        places = np.r_[self.centres, other.centres] if other else self.centres
        raw = self._mixed(_integrals(shells, places, len(self.centres) if other else None))
        metric = (other or self)._mixed(raw.T).T
        return metric if other else self.with_own_blocks(metric)

    def with_own_blocks(self, metric: Host) -> Host:
        """Set the metric's block of each centre to the unit matrix, which it is by construction, ridge included."""
        for start, stop in pairwise(self.first):
            metric[start:stop, start:stop] = np.eye(stop - start)
        return metric

    def _mixed(self, rows: Host) -> Host:
        mixed = np.empty((self.size, rows.shape[1]))
        start = 0
        for first, last, element in zip(self.first, self.first[1:], self.elements):
            stop = start + len(element.mixing)
            np.matmul(element.mixing.T, rows[start:stop], out=mixed[first:last])
            start = stop
        return mixed

    @cached_property
    def flat(self) -> tuple[Host, ...]:
        """The kernels' arrays: each centre's AuxiliaryAtom; the radial functions' l, squared reach and multipole; R."""
        kinds, numbers = self.kinds
        rows, *radials = _flat(kinds, self.omega, self.negligible)
        first_rows = self.first[:-1] if self.rows is None else self.rows
        return np.column_stack([first_rows, rows[numbers]]).astype(np.int32), *radials

    @cached_property
    def kinds(self) -> tuple[tuple[Element, ...], Host]:
        """The distinct elements, and each centre's place among them."""
        numbers = {kind: number for number, kind in enumerate(sorted(set(self.elements), key=id))}
        return tuple(numbers), np.array([numbers[element] for element in self.elements], np.int32)


@lru_cache(64)
def _flat(kinds: tuple[Element, ...], omega: float, negligible: float) -> tuple[Host, ...]:
    tables, reaches = zip(*(_tabulated(kind, omega, negligible) for kind in kinds))
    radials = np.cumsum([0, *map(len, reaches)])
    values = np.cumsum([0, *(table.size for table in tables)])
    rows = [
        (radials[n], len(kind.degrees), kind.multipoles, values[n], tables[n].shape[1]) for n, kind in enumerate(kinds)
    ]
    return (
        np.array(rows),
        np.concatenate([kind.degrees for kind in kinds]).astype(np.int32),
        np.concatenate(reaches),
        np.concatenate([kind.far for kind in kinds]),
        np.concatenate([table.ravel() for table in tables]),
    )


def solve_fit(metric: Host, moments: Host, ridge: float) -> Host:
    """Return c = M^-1 b. The metric M is overwritten.

    Neighbouring atoms' functions are nearly dependent, and without a ridge would magnify the errors of the moments.
    """
    metric[np.diag_indices_from(metric)] += ridge
    return lapack.solve_positive(metric, moments)
