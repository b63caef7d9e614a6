"""The `cpu` back end: lays arrays out for the native kernels, and calls them in short turns.

Short turns let Python see Ctrl-C and move progress bars.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
from pyscf import gto
from threadpoolctl import ThreadpoolController

from ...settings.thresholds import QUARTET_MARGIN
from ...support.arrays import Host, cache_aligned, runs_needed, slices
from ...support.progress import progress
from ...support.wording import counted
from ..base import BLOCK, Backend, Cells, PairPoints, ProAtoms, Task, Value, WeightedPoints
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.basis_on_grid import BasisOnGrid
from ..operands.basis_table import BasisTable, Relevance, over_monomials, tabulate
from ..operands.density_table import DensityTable
from ..operands.fitted import Crossing, OrbitalPairs
from ..operands.metric_table import boys_table
from ..operands.pair_points import SparsePairPoints
from ..operands.products import Products
from ..operands.sampled import Region, Sampled
from . import fock as cpu_fock
from . import rspace as cpu_rspace
from .arguments import Structure
from .fitted import NativeCrossedExchange, NativeHalfTransform, NativeMixedExchange
from .integrals import Integrals, block_norms, schwarz_bounds
from .layouts import basis_structure, cells_structure, density_table_structure, in_panels, padded, pro_atoms_structure
from .metric import native_metric
from .native import PANEL, become_worker, load_kernels

_PAIR_ROWS = 192  # as in pair_sums.c
_TURN_SECONDS = 0.25
_TURN_FLOPS = 5e9  # for each thread
_TURN_BLOCKS = 128  # of grid points, for each thread
_TURN_PATHS = 2**16  # likewise
_KEPT_LAYOUTS = 4
_OUTPUTS = ("values", "density", "derivatives")  # in the order of the enum in density.h

_thread_pools = cache(ThreadpoolController)


def _in_order(rows: Host) -> Host:
    """Return who got each row that a kernel gave out, from each one's row or -1."""
    return np.argsort(rows)[(rows < 0).sum() :]


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, screening: float) -> None:
        super().__init__(screening)
        self.kernel = load_kernels()
        self.workers = self.kernel.threads
        self._layouts: dict[int, tuple[Any, Any]] = {}
        self._lock = threading.Lock()

    def describe(self) -> str:
        return f"cpu ({self.kernel.instruction_set}, {counted(self.workers, 'thread')})"

    def empty(self, shape: tuple[int, ...]) -> Host:
        return cache_aligned(shape, np.empty)

    def own_threads(self) -> AbstractContextManager[Any]:
        # Idle BLAS threads spin, and would take half the cores from the kernels.
        return _thread_pools().limit(limits=1, user_api="blas")

    def map(self, function: Callable[[Task], Value], tasks: Iterable[Task]) -> Iterator[Value]:
        """Run tasks on a thread each. Within one, kernels and matrix products take one core, and a map runs in turn."""
        tasks = iter(tasks)
        first = list(islice(tasks, 2))
        if self.kernel.threads == 1 or len(first) < 2:
            yield from map(function, chain(first, tasks))
            return
        pending: deque[Future[Value]] = deque()
        pool = ThreadPoolExecutor(self.workers, initializer=become_worker)
        with _thread_pools().limit(limits=max(1, self.kernel.threads // self.workers), user_api="blas"):
            try:
                for task in chain(first, tasks):
                    pending.append(pool.submit(function, task))
                    if len(pending) > 2 * self.workers:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)

    def _laid_out(self, source: Any, make: Callable[[], Value]) -> Value:
        """Return the layout that `make` gives of `source`. The last few are kept, as many tasks ask for the same."""
        with self._lock:
            if id(source) not in self._layouts:
                self._layouts = dict(list(self._layouts.items())[1 - _KEPT_LAYOUTS :]) | {id(source): (source, make())}
            return self._layouts[id(source)][1]

    def _orbital_fields(
        self,
        output: str,
        basis: BasisTable,
        orbitals: Host,
        points: Host,
        relevance: Relevance | None,
        rows: Host | None = None,
    ) -> Host:
        """Return the orbitals' "values", their "density", or that with its "derivatives", [row, point].

        rows: for the values, -1 for each panel of orbitals. The kernel then fills only the panels that matter, and says
            here where it put each.
        """

        def with_peaks() -> tuple[dict[type, Host], Host]:
            panels = in_panels(orbitals)
            peaks = np.ascontiguousarray(np.maximum.reduceat(np.abs(panels).max(axis=2).T, basis.shells[:, 3]))
            return {np.float64: panels, np.float32: panels.astype(np.float32)}, peaks

        by_precision, peaks = self._laid_out(orbitals, with_peaks)
        panels = by_precision[np.float64 if relevance is None else basis.precision]
        cut = 0.0 if output == "values" else self.screening
        structure = Structure("Orbitals", npanel=len(panels), cut=cut, coefficients=panels, peaks=peaks)
        height = {"values": len(panels) * PANEL, "density": 1, "derivatives": 6}[output]
        fields = np.empty((height, len(points)))
        flops = np.zeros(1)
        for part in slices(len(points), _TURN_BLOCKS * BLOCK * self.workers if rows is None else len(points)):
            self.kernel(
                "orbital_fields",
                basis=basis_structure(basis),
                orbitals=structure,
                points=points[part],
                relevance=None if relevance is None else relevance.volumes[part] * relevance.scale,
                npoint=part.stop - part.start,
                output=_OUTPUTS.index(output),
                out=fields.ravel()[part.start :],
                stride=len(points),
                rows=rows,
                flops=flops,
            )
        self.flops += flops[0]
        return fields

    def density_fields(
        self, basis: BasisTable, orbitals: Host, points: Host, derivatives: bool, relevance: Relevance | None = None
    ) -> Host:
        return self._orbital_fields("derivatives" if derivatives else "density", basis, orbitals, points, relevance)

    def orbital_values(
        self, basis: BasisTable, orbitals: Host, points: Host, relevance: Relevance | None = None
    ) -> Host:
        return self._orbital_fields("values", basis, orbitals, points, relevance)[: orbitals.shape[1]]

    def local_orbitals(
        self, basis: BasisTable, orbitals: Host, points: Host, relevance: Relevance | None
    ) -> tuple[Host, Host]:
        rows = np.full(runs_needed(orbitals.shape[1], PANEL), -1, np.int32)
        values = self._orbital_fields("values", basis, orbitals, points, relevance, rows)
        chosen = (_in_order(rows)[:, None] * PANEL + np.arange(PANEL)).ravel()
        # The last panel's padding makes room for the last rows, which saves copying them all.
        is_real = chosen < orbitals.shape[1]
        count = np.count_nonzero(is_real)
        holes, last = np.flatnonzero(~is_real[:count]), count + np.flatnonzero(is_real[count:])
        chosen[holes], values[holes] = chosen[last], values[last]
        return chosen[:count], values[:count]

    def block_norms(self, values: Host, volumes: Host) -> Host:
        by_block = values.reshape(len(values), *volumes.shape)
        return np.sqrt(np.einsum("fbg,fbg,bg->fb", by_block, by_block, np.abs(volumes)))

    def _stockholder(self, atoms: ProAtoms, points: Host, cut: float, **arrays: Host) -> None:
        """Run the stockholder kernel. Which of its arrays are given decides what it computes."""
        self.kernel(
            "stockholder",
            atoms=self._laid_out(atoms, lambda: pro_atoms_structure(atoms)),
            points=points,
            npoint=len(points),
            cut=max(cut, self.screening, 1e-100),
            charges=arrays.get("charges"),
            moments=arrays.get("moments"),
            weights=arrays.get("weights"),
            log_total=arrays.get("log_total"),
            rows=arrays.get("rows"),
        )

    def stockholder_weights(self, atoms: ProAtoms, points: Host) -> Host:
        weights = np.zeros((len(atoms.centres), len(points)))
        self._stockholder(atoms, points, 0.0, weights=weights)
        return weights

    def local_stockholder_weights(self, atoms: ProAtoms, points: Host, cut: float) -> tuple[Host, Host]:
        weights = np.empty((len(atoms.centres), len(points)))
        rows = np.full(len(atoms.centres), -1, np.int32)
        self._stockholder(atoms, points, cut, weights=weights, rows=rows)
        return _in_order(rows), weights[: rows.max() + 1]

    def stockholder_moments(self, atoms: ProAtoms, points: Host, charges: Host, cut: float = 0.0) -> Host:
        moments = np.zeros((2, len(atoms.centres)))
        self._stockholder(atoms, points, cut, charges=charges, moments=moments)
        return moments

    def log_promolecule(self, atoms: ProAtoms, points: Host) -> Host:
        logs = np.empty(len(points))
        self._stockholder(atoms, points, 0.0, log_total=logs)
        return logs

    def _cells(self, cells: Cells, points: Host, owners: Host | None, out: Host) -> Host:
        self.kernel(
            "becke_cells", cells=cells_structure(cells), points=points, npoint=len(points), owners=owners, out=out
        )
        return out

    def cell_weights(self, cells: Cells, points: Host) -> Host:
        return self._cells(cells, points, None, np.zeros((len(cells.centres), len(points))))

    def own_cells(self, cells: Cells, owners: Host, points: Host) -> Host:
        weights = np.zeros(len(points))
        for part in slices(len(points), _TURN_BLOCKS * BLOCK * self.workers):
            self._cells(cells, points[part], owners[part].astype(np.int32), weights[part])
        return weights

    def sorted_points(self, rows: Host, leaf: int) -> Host:
        self.kernel("sort_points", rows=rows, count=len(rows), leaf=leaf)
        return rows

    def atomic_overlaps(self, basis: BasisTable, orbitals: Host, leverage: Host, grid: WeightedPoints) -> Host:
        table = basis_structure(basis)
        panels = in_panels(orbitals)
        flops = np.zeros(1)
        overlaps = np.zeros((grid.natom, orbitals.shape[1], basis.nao))
        rows = max(grid.natom, overlaps.size // 40000)
        for part in progress("overlaps", self.chunks(len(grid.volumes), rows)):
            self.kernel(
                "atomic_overlaps",
                basis=table,
                leverage=leverage,
                orbitals=panels,
                norbital=orbitals.shape[1],
                points=grid.points[part],
                volumes=grid.volumes[part],
                weights=np.ascontiguousarray(grid.weights(part)),
                natom=grid.natom,
                npoint=part.stop - part.start,
                cut=self.screening,
                out=overlaps,
                flops=flops,
            )
        self.flops += flops[0]
        return overlaps

    def local_overlaps(self, region: Region, cut: float) -> Host:
        overlaps, flops = cpu_rspace.local_overlaps(self.kernel, region.orbitals, region.weighted(np), cut)
        self.flops += flops
        return overlaps

    def metric(self, rows: AuxiliaryTable, columns: AuxiliaryTable | None = None) -> Host:
        return native_metric(self.kernel, rows, columns)

    def add_auxiliary_moments(self, moments: Host, auxiliary: AuxiliaryTable, products: Products) -> None:
        flops = cpu_rspace.add_auxiliary_moments(self.kernel, moments, auxiliary, products)
        self.flops += flops

    def add_fitted_potential(
        self, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
    ) -> None:
        flops = cpu_rspace.add_fitted_potential(self.kernel, out, auxiliary, products, coefficients)
        self.flops += flops

    def add_applied_potentials(
        self, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
    ) -> None:
        flops = cpu_fock.add_applied_potentials(self.kernel, out, auxiliary, products, coefficients)
        self.flops += flops

    def basis_matrix(self, grid: BasisOnGrid, fields: Host) -> Host:
        matrix, flops = cpu_fock.basis_matrix(self.kernel, grid, fields)
        self.flops += flops
        return matrix

    def basis_projections(self, grid: BasisOnGrid, sampled: Sampled) -> Host:
        sums, flops = cpu_fock.basis_projections(self.kernel, grid, sampled)
        self.flops += flops
        return sums

    def sparse_pair_sums(self, grid: SparsePairPoints) -> tuple[Host, Host]:
        cross, totals, flops = cpu_rspace.sparse_pair_sums(self.kernel, grid)
        self.flops += flops
        return cross, totals

    def exact_pairs(self, mol: gto.Mole, densities: Host) -> tuple[Host, Host]:
        lanes = self.kernel.lanes
        cut = self.screening * QUARTET_MARGIN
        schwarz = schwarz_bounds(mol)
        norms = padded(block_norms(mol, densities), 0, lanes)
        groups = norms.reshape(-1, lanes, mol.nbas, mol.nbas).max(axis=1)
        sizes = np.ascontiguousarray(np.r_[groups, groups.max(axis=0, keepdims=True)].transpose(1, 2, 0))
        pairs = np.argwhere(np.tril(4 * schwarz * schwarz.max() * float(norms.max()) ** 2 > cut))
        # The kernel keeps the first shell's functions in registers, so that should be the wider.
        widths = np.diff(mol.ao_loc)[pairs]
        pairs = np.where(widths[:, :1] < widths[:, 1:], pairs[:, ::-1], pairs).astype(np.int32, order="C")
        by_lane = cache_aligned((mol.nao, mol.nao, len(norms)))
        by_lane[:, :, : len(densities)] = densities.transpose(1, 2, 0)
        integrals = Integrals(mol, schwarz)
        done = np.zeros(1, np.int64)
        sums = np.zeros((2, len(norms), len(norms)))
        with progress("pair terms", total=len(pairs) ** 2) as bar:
            while done[0] < len(pairs):
                self.kernel(
                    "exact_pairs",
                    integrals=integrals,
                    pairs=pairs,
                    npair=len(pairs),
                    density=by_lane,
                    groups=len(groups),
                    sizes=sizes,
                    cut=cut,
                    next=done,
                    seconds=_TURN_SECONDS,
                    coulomb=sums[0],
                    exchange=sums[1],
                )
                bar.update(min(int(done[0]), len(pairs)) ** 2 - bar.n)
        coulomb, exchange = (sums + sums.transpose(0, 2, 1))[:, : len(densities), : len(densities)]
        return coulomb, exchange

    def half_transform(self, orbitals: Host, needed: Host, held: Host | None = None) -> NativeHalfTransform:
        return NativeHalfTransform(self.kernel, orbitals, needed)

    def crossed_exchange(self, crossing: Crossing) -> NativeCrossedExchange:
        return NativeCrossedExchange(self.kernel, crossing)

    def mixed_exchange(self, pairs: OrbitalPairs, memory: float) -> NativeMixedExchange:
        return NativeMixedExchange(self.kernel, pairs)

    def potentials(self, basis: BasisTable, orbitals: Host, points: Host, omega: float = 0.0) -> Host:
        # Over primitives, those that general contractions share are integrated once.
        primitives, contraction = basis.mol.decontract_basis(aggregate=True)
        bare = tabulate(primitives, bare=True)
        expanded = over_monomials(tabulate(primitives), contraction @ orbitals)
        table = basis_structure(bare)
        density = expanded @ expanded.T
        result = np.empty((2, len(points)))
        step = BLOCK * self.workers * int(np.clip(_TURN_FLOPS / (50 * BLOCK * bare.nao**2), 1, 32))
        with self.own_threads():
            for part in progress("potentials", list(slices(len(points), step))):
                u = expanded @ self.orbital_values(basis, orbitals, points[part])
                out = np.empty((2, u.shape[1]))
                self.kernel(
                    "potentials",
                    basis=table,
                    density=density,
                    u=u,
                    points=points[part],
                    npoint=u.shape[1],
                    boys_table=boys_table(),
                    omega=omega,
                    cut=self.screening,
                    out=out,
                )
                result[:, part] = out
        return result

    def pair_sums(self, grid: PairPoints) -> tuple[Host, Host]:
        count = len(grid.charges)
        natom = len(grid.weights)
        orbitals = padded(np.concatenate(grid.orbitals), 1, _PAIR_ROWS)
        norbital, npoint = orbitals.shape
        table = Structure(
            "PairGrid",
            npoint=npoint,
            norbital=norbital,
            first_beta=len(grid.orbitals[0]),
            natom=natom,
            points=padded(grid.points, 0, _PAIR_ROWS),
            charges=padded(grid.charges, 0, _PAIR_ROWS),
            orbitals=in_panels(orbitals),
            weights=padded(grid.weights.T, 0, _PAIR_ROWS),
        )
        cross = np.zeros((2, natom, natom))
        totals = np.zeros((2, npoint))
        step = _PAIR_ROWS * self.workers * max(1, int(_TURN_FLOPS * count / (2 * _PAIR_ROWS * grid.flops + 1)))
        for rows in progress("double sum", list(slices(npoint, step))):
            self.kernel("pair_sums", grid=table, first=rows.start, end=rows.stop, cross=cross, totals=totals)
        self.flops += grid.flops
        return cross + cross.transpose(0, 2, 1), totals[:, :count]

    def ascend(self, table: DensityTable, points: Host, tolerances: Host) -> tuple[Host, Host]:
        structure = density_table_structure(table)
        ends = np.array(points, order="C")
        labels = np.empty(len(points), np.int32)
        for part in slices(len(points), _TURN_PATHS * self.workers):
            count = part.stop - part.start
            self.kernel(
                "ascend",
                table=structure,
                points=ends[part],
                tolerances=tolerances[part],
                npoint=count,
                labels=labels[part],
            )
        return labels, ends

    def log_density(self, table: DensityTable, points: Host) -> Host:
        logs = np.empty(len(points))
        points = np.ascontiguousarray(points)
        self.kernel("log_density", table=density_table_structure(table), points=points, npoint=len(points), out=logs)
        return logs
