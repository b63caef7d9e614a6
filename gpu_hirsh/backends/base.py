"""The few hot operations, which each back end provides. No chemistry lives here or below.

Arguments typed `Array` are on the back end's device, those typed `Host` are NumPy's. Orbitals that are to be evaluated
on a grid may be on either.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from pyscf import gto

from ..support.arrays import MEGABYTE, Array, Host, slices, spatial_order
from .device import Device
from .operands.auxiliary_table import AuxiliaryTable, solve_fit
from .operands.basis_on_grid import BasisOnGrid
from .operands.basis_table import BasisTable, Relevance
from .operands.density_table import DensityTable
from .operands.fitted import CrossedExchange, Crossing, FunctionPairs, HalfTransform, MixedExchange, OrbitalPairs
from .operands.lagrange import Lattice
from .operands.pair_points import SparsePairPoints
from .operands.products import Products
from .operands.sampled import Region, Sampled
from .plain.ascent import follow_gradient

BLOCK = 256  # grid points that are screened together
_WORTH_BLAS_THREADS = 20_000  # atoms times functions; in smaller jobs their idle spinning costs more than they give
SCATTERED_BLOCK = 32  # likewise, for points that are no grid
TABLE_STEP = 1 / 128
TABLE_RADII = (np.arange(1024) * TABLE_STEP) ** 2  # out to 64 bohr, dense at the nucleus
LOG_ZERO = -1e4
CELL_SHARPNESS = 3.0  # of the soft minimum that stands for the nearest atom's distance; as in the kernels
FIELD_TAU = 4
FIELD_LAPLACIAN = 5

Task = TypeVar("Task")
Carry = TypeVar("Carry")
Value = TypeVar("Value")


@dataclass(frozen=True)
class ProAtoms:
    centres: Host  # [atom, 3]
    tables: Host  # log density at TABLE_RADII, [atom, node]

    @cached_property
    def envelopes(self) -> tuple[Host, Host]:
        """Bounds for screening: each table's maximum from a node outwards, and its minimum from there inwards."""
        ceilings = np.maximum.accumulate(self.tables[:, ::-1], axis=1)[:, ::-1]
        return ceilings, np.minimum.accumulate(self.tables, axis=1)

    def reaching(self, nearest: Host, farthest: Host, cut: float) -> Host:
        """Tell for each atom whether its weight may exceed `cut` in any box, from the boxes' distances [box, atom]."""
        ceilings, floors = self.envelopes
        atoms, nodes = self.tables.shape
        inner = (np.sqrt(nearest) / TABLE_STEP - 1).clip(0, nodes - 4).astype(int)
        outer = (np.sqrt(farthest) / TABLE_STEP + 2).clip(0, nodes - 1).astype(int)
        least = floors[np.arange(atoms), outer].max(axis=1, keepdims=True)
        return (ceilings[np.arange(atoms), inner] >= least + np.log(cut)).any(axis=0)


@dataclass(frozen=True)
class Cells:
    centres: Host  # [atom, 3]
    adjustments: Host  # Becke's a_AB, which moves mu by a (1 - mu^2) before three smoothing steps
    is_topological: bool = False  # then each is the mu of the boundary, and there are four steps
    # Local cells: an atom fades out as it lies from the first to the second of these further off than the nearest one.
    fade: float = np.inf
    reach: float = np.inf

    @cached_property
    def inverse_distances(self) -> Host:
        apart = np.linalg.norm(self.centres[:, None] - self.centres, axis=2)
        return 1 / (apart + np.eye(len(apart)))


@dataclass(frozen=True)
class WeightedPoints:
    points: Array  # [point, 3]
    volumes: Array  # [point]
    natom: int
    weights: Callable[[slice], Array]  # [atom, point] for a run of the points


@dataclass(frozen=True)
class PairPoints:
    """The points of a double sum of both kernels, with their volumes already in q and f.

    M_coulomb = q q' / r        M_exchange = sum_spin (f . f')^2 / r
    """

    points: Array  # [point, 3]
    charges: Array  # q, [point]
    orbitals: Sequence[Array]  # f, for each spin [orbital, point]
    weights: Array  # [atom, point]

    @property
    def flops(self) -> float:
        """The operations of the double sum. Each pair's distance, inverse root and sums take 24."""
        natom, count = self.weights.shape
        return float((2 * sum(map(len, self.orbitals)) + 4 * natom + 24) * count * (count - 1) / 2)


class Backend(Device, ABC):
    name: str
    workers = 1  # tasks that `map` runs at once
    block_scale = 1  # how much larger than a core's its matrix products should be
    screens = True
    has_own_memory = False  # apart from the host's

    def __init__(self, screening: float) -> None:
        self.screening = screening
        self.flops = 0.0  # spent in matrix-product-like loops so far
        self.memory = 1000 * MEGABYTE  # bytes of host memory that an operation may take

    @property
    def pinned_memory(self) -> float:
        """The bytes of host memory that the back end locks for its transfers."""
        return 0.0

    def describe(self) -> str:
        return self.name

    def session(self) -> AbstractContextManager[Any]:
        """Enclose all use of the back end."""
        return nullcontext()

    def synchronize(self) -> None:
        """Wait for queued work, so that it is timed with its stage."""

    def own_threads(self) -> AbstractContextManager[Any]:
        """Enclose loops that alternate between this back end's kernels and small matrix products."""
        return nullcontext()

    def threads_for(self, mol: gto.Mole) -> AbstractContextManager[Any]:
        """Enclose a whole job. A small one leaves all cores to this back end's kernels."""
        return self.own_threads() if mol.natm * mol.nao < _WORTH_BLAS_THREADS else nullcontext()

    def map(self, function: Callable[[Task], Value], tasks: Iterable[Task]) -> Iterator[Value]:
        return map(function, tasks)

    def host_map(self, function: Callable[[Task], Value], tasks: Iterable[Task]) -> Iterator[Value]:
        """Like `map`, for tasks that use only the host. They share its cores even if the back end is a GPU's."""
        return self.map(function, tasks)

    def staged(
        self,
        first: Callable[[Task], tuple[Carry, Array]],
        tasks: Iterable[Task],
        then: Callable[[Carry, Host], Value] = lambda *both: both,  # type: ignore[assignment]
    ) -> Iterator[Value]:
        """Run tasks in two steps, of which the second needs an array of the first on the host.

        A device does the first step of many tasks before the host waits for it.
        """
        return self.map(lambda task: then(*first(task)), tasks)

    def corners(self, points: Array) -> Host:
        """Return the corners of a box around the points, [(low, high), 3]."""
        across = np.ascontiguousarray(points.T)
        return np.array([across.min(axis=1), across.max(axis=1)])

    def take_blocks(self, points: Array, blocks: Host) -> Array:
        """Return the points of the chosen blocks."""
        return points.reshape(-1, BLOCK, 3).take(blocks, axis=0).reshape(-1, 3)

    def factors_on(self, sampled: Sampled, blocks: Host, functions: Host) -> Sampled:
        """Return some sampled functions on some blocks, to serve as the factors of `Products` and for nothing else."""
        return sampled.only(blocks, functions)

    def lagrange_shares(self, lattice: Lattice, points: Array, dtype: type) -> Array:
        return lattice.shares(points, dtype)

    def within_memory(self, work: Callable[[float], Value]) -> Value:
        """Run work(bytes that it may take)."""
        return work(self.memory)

    def block_memory(self, on_host: float) -> float:
        """Return the bytes for blocks of work, given those that the host could spare for them."""
        return on_host

    def chunks(self, count: int, rows: int) -> list[slice]:
        """Cut `count` points into runs that are short enough to hold `rows` numbers for each point."""
        most = min(self.memory / 4, 16 * MEGABYTE * self.workers) / (8 * rows * BLOCK)
        blocks = int(min(max(most, 1), 128 * self.workers))
        # A kernel's screening may repeat every eight blocks, and a result should not depend on the memory.
        return list(slices(count, BLOCK * (blocks if blocks < 8 else blocks // 8 * 8)))

    @abstractmethod
    def density_fields(
        self, basis: BasisTable, orbitals: Host, points: Array, derivatives: bool, relevance: Relevance | None = None
    ) -> Array:
        """Return sum phi^2, as [1, point].

        derivatives: also return its gradient, sum |grad phi|^2 / 2 and -sum phi lap(phi) / 2, to make [6, point].
        relevance: if given, whatever matters too little by it is skipped.
        """

    @abstractmethod
    def orbital_values(
        self, basis: BasisTable, orbitals: Host, points: Array, relevance: Relevance | None = None
    ) -> Array:
        """Return the orbitals' values, [orbital, point]."""

    def local_orbitals(
        self, basis: BasisTable, orbitals: Host, points: Array, relevance: Relevance | None
    ) -> tuple[Host, Array]:
        """Return the orbitals that may matter on these points, in any order, and their values."""
        return np.arange(orbitals.shape[1]), self.orbital_values(basis, orbitals, points, relevance)

    @abstractmethod
    def stockholder_weights(self, atoms: ProAtoms, points: Array) -> Array:
        """Return w_A = p_A / sum_B p_B, as [atom, point]."""

    def local_stockholder_weights(self, atoms: ProAtoms, points: Array, cut: float) -> tuple[Host, Array]:
        """Return the atoms whose weight may exceed `cut` on these points, in any order, and their weights."""
        return self.rows_above(self.stockholder_weights(atoms, points), cut)

    def block_norms(self, values: Array, volumes: Array) -> Array:
        """Return the norms [function, block] of values [function, point], with volumes [block, point]."""
        squares = values * values * self.xp.abs(volumes).ravel()
        return self.xp.sqrt(squares.reshape(len(values), *volumes.shape).sum(axis=2))

    def rows_above(self, values: Array, cut: float) -> tuple[Host, Array]:
        """Return the indices of the rows that exceed `cut` anywhere, and those rows."""
        kept = np.flatnonzero(self.to_host(values.max(axis=1)) > cut)
        return kept, self.xp.take(values, self.to_device(kept), axis=0)

    @abstractmethod
    def stockholder_moments(self, atoms: ProAtoms, points: Array, charges: Array, cut: float = 0.0) -> Host:
        """Return sum charge w_A and sum charge w_A r_A, as [2, atom]. Weights below `cut` may be taken as zero."""

    @abstractmethod
    def log_promolecule(self, atoms: ProAtoms, points: Array) -> Array:
        """Return log sum_B p_B at each point."""

    @abstractmethod
    def cell_weights(self, cells: Cells, points: Array) -> Array:
        """Return Becke's weights, [atom, point]."""

    def own_cells(self, cells: Cells, owners: Array, points: Array) -> Array:
        """Return, for each point, the Becke weight of the atom that owns it. All are on the host, or on the device."""
        rows = (self.cell_weights(cells, points[part]) for part in slices(len(points), 16 * BLOCK))
        runs = zip(rows, slices(len(points), 16 * BLOCK))
        return np.concatenate([np.take_along_axis(weights, owners[None, part], 0)[0] for weights, part in runs])

    def sorted_points(self, rows: Array, leaf: int) -> Array:
        """Sort rows (x, y, z, volume), so that each aligned run of `leaf` times a power of two is compact.

        They stay where they are, on the host or on the device.
        """
        return rows[spatial_order(rows[:, :3], leaf, nested=True)]

    @abstractmethod
    def atomic_overlaps(self, basis: BasisTable, orbitals: Host, leverage: Host, grid: WeightedPoints) -> Host:
        """Return int w_A phi_i chi_p, as [atom, orbital, function].

        leverage: for each function, how much an error in its overlaps will later be magnified.
        """

    def local_overlaps(self, region: Region, cut: float) -> Array:
        """Return sum_g weight volume phi_i phi_j over a region. A block's terms below `cut` may be skipped."""
        orbitals = region.orbitals
        weights = region.weighted(self.xp)
        overlaps = self.xp.zeros((orbitals.rows.shape[1],) * 2)
        for part in self.chunks(weights.size, 3 * len(overlaps)):
            values = orbitals.dense(self.xp, blocks := slice(part.start // BLOCK, part.stop // BLOCK))
            overlaps += (values * weights[blocks].ravel()) @ values.T
        return overlaps

    @abstractmethod
    def add_auxiliary_moments(self, moments: Array, auxiliary: AuxiliaryTable, products: Products) -> None:
        """Add sum_g V_P(g) u_x(g) to moments[P, x]."""

    @abstractmethod
    def add_fitted_potential(
        self, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
    ) -> None:
        """Add sum_x u_x(g) sum_P coefficients[P, x] V_P(g) to out[g]. The coefficients have the products' dtype."""

    @abstractmethod
    def add_applied_potentials(
        self, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
    ) -> None:
        """Apply the potentials V_x = sum_P coefficients[P, x] V_P of sampled orbitals' products x = (i, j).

        This adds phi_j V_x to orbital i's rows of `out`, which is laid out as the samples' values are; and if the two
        differ, phi_i V_x to those of j. Tasks may add to one `out` at the same time.
        """

    @abstractmethod
    def basis_matrix(self, grid: BasisOnGrid, fields: Array) -> Array:
        """Return sum_g v chi_p chi_q + u . grad(chi_p chi_q) + t grad chi_p . grad chi_q / 2, as [p, q].

        fields: v; or v and u; or v, u and t; as [1, 4 or 5, point], with the volumes in them.
        """

    @abstractmethod
    def basis_projections(self, grid: BasisOnGrid, sampled: Sampled) -> Array:
        """Return sum_g volume chi_p f_i for sampled functions f, as [p, i]."""

    def metric(self, rows: AuxiliaryTable, columns: AuxiliaryTable | None = None) -> Array:
        """Return (P|Q) within a basis, or between it and another on other centres."""
        return rows.metric(columns)

    def solve_fit(self, metric: Array, moments: Array, ridge: float) -> Array:
        return solve_fit(metric, moments, ridge)

    @abstractmethod
    def sparse_pair_sums(self, grid: SparsePairPoints) -> tuple[Host, Array]:
        """Return the sums over g != h of w_A(g) M w_B(h), as [A, B], and over h of M, as [block, point]."""

    @abstractmethod
    def exact_pairs(self, mol: gto.Mole, densities: Host) -> tuple[Host, Host]:
        """Return sum (pq|rs) D^A_pq D^B_rs and sum (pq|rs) D^A_pr D^B_qs for symmetric D, each as [A, B]."""

    def half_transform(self, orbitals: Host, needed: Host, held: Host | None = None) -> Callable[[Host, Array], float]:
        """Return a function that puts one index of fitted integrals on the orbitals.

        needed: the function pairs that may not be skipped, [function, function].
        held: the packed pairs that the factors' columns stand for, if not all.
        """
        return HalfTransform(self, orbitals, held)

    def crossed_exchange(self, crossing: Crossing) -> Callable[[Array], tuple[Array, float]]:
        """Return a function for the first pass's sum, which takes a multiple of eight auxiliary functions."""
        return CrossedExchange(self, crossing)

    def mixed_exchange(self, pairs: OrbitalPairs, memory: float) -> Callable[[FunctionPairs], tuple[Array, float]]:
        """Return a function for the second pass's sum. memory: the bytes that a call may take beyond its integrals."""
        return MixedExchange(self, pairs, memory)

    @abstractmethod
    def potentials(self, basis: BasisTable, orbitals: Host, points: Host, omega: float = 0.0) -> Host:
        """Return sum_i V_ii and sum_ij phi_i phi_j V_ij, as [2, point]. V_ij is the potential of phi_i phi_j.

        omega > 0 takes the long range of the Coulomb operator only.
        """

    @abstractmethod
    def pair_sums(self, grid: PairPoints) -> tuple[Host, Host]:
        """Return for both kernels the sums over g != h of w_A(g) M w_B(h), [2, A, B], and over h of M, [2, g]."""

    def ascend(self, table: DensityTable, points: Host, tolerances: Host) -> tuple[Host, Host]:
        """Follow the gradient from each point, with an error in each step below its tolerance, in bohr.

        Returns each path's trap, or -1 if it came to rest outside them all, and where it ended.
        """
        return follow_gradient(table, points, tolerances)

    def log_density(self, table: DensityTable, points: Host) -> Host:
        """Return the tabulated logarithm of the density at each point."""
        return table.evaluate(points)[:, 0]
