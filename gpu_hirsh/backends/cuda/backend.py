"""The `cuda` back end. Analytic integrals come from a host back end; the rest runs on the device."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from pyscf import gto

from ...errors import BackendError, MemoryLimitError, one_line
from ...support.arrays import MEGABYTE, Array, Host, slices
from ..base import BLOCK, TABLE_STEP, Backend, Carry, Cells, PairPoints, ProAtoms, Task, Value, WeightedPoints
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.basis_on_grid import BasisOnGrid
from ..operands.basis_table import BasisTable, Relevance
from ..operands.density_table import NO_DENSITY, DensityTable
from ..operands.lagrange import Lattice
from ..operands.pair_points import SparsePairPoints
from ..operands.products import Products
from ..operands.sampled import Region, Sampled
from ..plain import ascent
from . import integral_stream, transfer
from .device import check_index, count_devices, describe_device, import_cupy, plain_reductions
from .grid import fock, sorting, tiles
from .grid.runs import RUN, Runs
from .launch import THREADS, Kernel, blocks_for, kernel_names
from .memory import DeviceMemory
from .rspace import double_sums, fits
from .rspace import products as on_tiles

_LARGE_UPLOAD = 2**22  # bytes
_WIDEST_GRID = 2.0**17  # bohr; keys that are so far apart still tell points 1e-5 bohr apart


class CudaBackend(Backend):
    name = "cuda"
    block_scale = 16
    has_own_memory = True

    def __init__(self, host: Backend, device: int | None) -> None:
        super().__init__(host.screening)
        self.host = host
        self.xp = import_cupy()
        self.seconds_waited = 0.0  # by the host, for the device to digest integrals
        self._uploader: transfer.Uploader | None = None
        self._pivots: transfer.Mailbox | None = None  # the least of each fit
        self._launches_seen = 0  # at the last wait
        self.runs = Runs(self.xp, self.to_host)
        check_index(device, count_devices(self.xp))
        try:
            self._device = self.xp.cuda.Device(device)
            self._memory = DeviceMemory(self.xp, self._device)
            with self._device:
                self.kernels = {name: Kernel(self.xp, name) for name in kernel_names()}
                for kernel in self.kernels.values():
                    kernel.compile()
                probe = self.xp.zeros((2, 2))
                self.to_host(probe @ probe)  # cuBLAS loads on first use
        except Exception as error:  # CuPy's errors share no base
            raise BackendError(
                f"CUDA is unusable: the device does not run our kernels ({one_line(error)}). Check that the "
                "extra matches the driver and the card (cuda12 below sm_75), and that the GPU is not full"
            ) from error

    @property
    def index(self) -> int:
        """Of its device, among those that are visible."""
        return int(self._device.id)

    def describe(self) -> str:
        return f"cuda ({describe_device(self.xp, self._device.id)})"

    @property
    def pinned_memory(self) -> float:
        return 5 * self._buffer_bytes()  # two buffers for uploads, one for downloads, and two for exact integrals

    def _buffer_bytes(self) -> int:
        return int(min(transfer.MOST_BUFFER_BYTES, max(self.memory / 64, 2**16))) // 8 * 8

    def to_device(self, array: Host | Array) -> Array:
        if isinstance(array, self.xp.ndarray):
            return self.xp.ascontiguousarray(array)
        if array.nbytes < _LARGE_UPLOAD or array.dtype != float:
            return self.xp.asarray(np.ascontiguousarray(array))
        if self._uploader is None:
            self._uploader = transfer.Uploader(self.xp, int(min(self._buffer_bytes(), self.budget() / 16 + 8)) // 8 * 8)
        return self._uploader(array)

    def to_host(self, array: Array) -> Host:
        fetched = self.xp.asnumpy(array)
        self._has_waited()
        return fetched

    def _check_fits(self) -> None:
        """Raise BackendError if any fit that the device has finished has failed."""
        if self._pivots is not None and not self._pivots.numbers.min() > 0:
            raise BackendError("a fit failed on the GPU: use backend='cpu', or a smaller auxiliary basis")

    def _has_waited(self) -> None:
        self._launches_seen = self._launches
        self._check_fits()

    @property
    def _launches(self) -> int:
        return sum(kernel.launches for kernel in self.kernels.values())

    def host_map(self, function: Callable[[Task], Value], tasks: Iterable[Task]) -> Iterator[Value]:
        return self.host.map(function, tasks)

    def staged(
        self,
        first: Callable[[Task], tuple[Carry, Array]],
        tasks: Iterable[Task],
        then: Callable[[Carry, Host], Value] = lambda *both: both,  # type: ignore[assignment]
    ) -> Iterator[Value]:
        pool = self._memory.pool
        waiting = list[tuple[Carry, Array]]()

        def finish() -> Iterator[Value]:
            fits = sum(array.nbytes for _, array in waiting) < self._buffer_bytes() / 2
            arrays = [array for _, array in waiting]
            fetched = transfer.download_together(self.xp, arrays) if fits else list(map(self.to_host, arrays))
            self._has_waited()
            del arrays
            for array in fetched:
                yield then(waiting.pop(0)[0], array)

        for task in tasks:
            if not waiting:
                most = pool.used_bytes() + self.budget() / 4
            begun = first(task)
            if waiting and sum(array.nbytes for _, array in (*waiting, begun)) >= self._buffer_bytes() / 2:
                yield from finish()
            waiting.append(begun)
            del begun
            if pool.used_bytes() > most:
                yield from finish()
        if waiting:
            yield from finish()

    def corners(self, points: Array) -> Host:
        boxes = self.runs.boxes(points).own
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    def take_blocks(self, points: Array, blocks: Host) -> Array:
        taken = self.xp.take(points.reshape(-1, BLOCK, 3), self.to_device(blocks), axis=0)
        boxes = self.runs.boxes(points).own
        self.runs.remember(taken, boxes.reshape(-1, BLOCK // RUN, 2, 3)[blocks].reshape(-1, 2, 3))
        return taken.reshape(-1, 3)

    def factors_on(self, sampled: Sampled, blocks: Host, functions: Host) -> Sampled:
        """The device picks their rows, and keeps them. The kernels need no sizes."""
        rows = self.while_alive(sampled, "rows", lambda: self.to_device(sampled.rows))
        for axis, chosen in enumerate(transfer.upload_together(self.xp, [blocks, functions])):
            rows = self.xp.take(rows, chosen, axis=axis)
        return Sampled(sampled.values, rows, np.empty(0))

    def lagrange_shares(self, lattice: Lattice, points: Array, dtype: type) -> Array:
        return on_tiles.lagrange_shares(self, lattice, points, dtype)

    def while_alive(self, source: object, kind: object, make: Callable[[], Value]) -> Value:
        return self._memory.while_alive(source, kind, make)

    def _tables(self, source: object, arrays: Callable[[], dict[str, Host]]) -> dict[str, Array]:
        return self.while_alive(source, "tables", lambda: {name: self.to_device(a) for name, a in arrays().items()})

    def synchronize(self) -> None:
        """Wait for the device, unless the host has waited since the last of our kernels."""
        if self._launches > self._launches_seen:
            self._device.synchronize()
            self._has_waited()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds_waited += time.perf_counter() - start

    @contextmanager
    def _with_clear_errors(self) -> Iterator[None]:
        try:
            yield
        except self.xp.cuda.memory.OutOfMemoryError as error:
            raise MemoryLimitError(
                f"the GPU is out of memory even with the smallest tiles ({one_line(error)}): "
                "end what else runs on it, or use a larger one or backend='cpu'"
            ) from error
        except (self.xp.cuda.runtime.CUDARuntimeError, self.xp.cuda.driver.CUDADriverError) as error:
            raise BackendError(
                f"the GPU failed ({one_line(error)}): try again in a new process, or use backend='cpu'"
            ) from error

    @contextmanager
    def session(self) -> Iterator[None]:
        # gpu4pyscf's allocator bypasses the pool for large arrays, and then fails with an error of another kind.
        from_pool = self.xp.cuda.using_allocator(self._memory.pool.malloc)
        with self._with_clear_errors(), self._device, from_pool, plain_reductions(self.xp):
            try:
                yield
                self._device.synchronize()
                self._check_fits()
            except BaseException:
                self._device.synchronize()  # it may still be writing to pinned memory
                raise
            finally:
                self._uploader = None
                self._pivots = None
                self._memory.forget()
                self.xp.get_default_pinned_memory_pool().free_all_blocks()

    def budget(self) -> float:
        return self._memory.budget()

    def block_memory(self, on_host: float) -> float:
        return self.budget()

    def on_device(self, work: Callable[[float], Value]) -> Value:
        return self._memory.run(work)

    def within_memory(self, work: Callable[[float], Value]) -> Value:
        """Run work whose arrays lie on both the host and the device, within the lesser memory."""
        return self.on_device(lambda memory: work(min(self.memory, memory)))

    def chunks(self, count: int, rows: int) -> list[slice]:
        most = min(self.budget() / 8, 256 * MEGABYTE) / (8 * rows * BLOCK)
        return list(slices(count, BLOCK * max(1, int(most))))

    def density_fields(
        self, basis: BasisTable, orbitals: Host, points: Array, derivatives: bool, relevance: Relevance | None = None
    ) -> Array:
        fields = self.xp.zeros((6 if derivatives else 1, len(points)))

        def work(memory: float) -> None:
            for tile in tiles.tiles(self, basis, orbitals, points, 5 if derivatives else 1, memory, relevance):
                blocks = (blocks_for(tile.phi.shape[2]), 1)
                phi = self.xp.ascontiguousarray(tile.phi)
                self.kernels["density_fields"](blocks, THREADS, phi=phi, fields=fields, first=tile.points.start)

        self.on_device(work)
        return fields

    def local_orbitals(
        self, basis: BasisTable, orbitals: Host, points: Array, relevance: Relevance | None
    ) -> tuple[Host, Array]:
        return self.on_device(partial(tiles.local_orbitals, self, basis, orbitals, points, relevance))

    def orbital_values(
        self, basis: BasisTable, orbitals: Host, points: Array, relevance: Relevance | None = None
    ) -> Array:
        chosen, chosen_values = self.local_orbitals(basis, orbitals, points, relevance)
        if len(chosen) == orbitals.shape[1]:
            return chosen_values.astype(float, copy=False)
        values = self.xp.zeros((orbitals.shape[1], len(points)))
        values[self.to_device(chosen)] = chosen_values
        return values

    def local_overlaps(self, region: Region, cut: float) -> Array:
        return self.on_device(partial(tiles.local_overlaps, self, region))

    def _stockholder(self, atoms: ProAtoms, points: Array, cut: float = 0.0, **outputs: Array) -> None:
        names = "centres", "tables", "ceilings", "floors"
        tables = self._tables(atoms, lambda: dict(zip(names, (atoms.centres, atoms.tables, *atoms.envelopes))))
        self.kernels["stockholder"](
            (blocks_for(len(points)), 1),
            THREADS,
            points=points,
            **tables,
            **outputs,
            inverse_step=1 / TABLE_STEP,
            log_cut=np.log(max(cut, self.screening, 1e-100)),
            want_moments="moments" in outputs,
            want_weights="weights" in outputs,
            want_total="log_total" in outputs,
        )

    def stockholder_weights(self, atoms: ProAtoms, points: Array) -> Array:
        weights = self.xp.zeros((len(atoms.centres), len(points)))
        self._stockholder(atoms, points, weights=weights, rows=self.to_device(np.arange(len(weights), dtype=np.int32)))
        return weights

    def _atoms_reaching(self, atoms: ProAtoms, points: Array, cut: float) -> tuple[Host, Array]:
        """Return the atoms whose weight may exceed `cut` on some points, and each atom's row among those or -1."""
        near, far = (self.runs.distances(points, 4 * BLOCK, atoms.centres, farthest=way) for way in (False, True))
        is_kept = atoms.reaching(near, far, max(cut, self.screening, 1e-100))
        rows = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
        return np.flatnonzero(is_kept), self.to_device(rows.astype(np.int32))

    def local_stockholder_weights(self, atoms: ProAtoms, points: Array, cut: float) -> tuple[Host, Array]:
        boxes = self.runs.boxes(points)
        of_grid = self.while_alive(boxes.whole, self.while_alive(atoms, "identity", object), dict)
        key = boxes.runs.start, boxes.runs.stop, cut
        if key not in of_grid:
            of_grid[key] = self._atoms_reaching(atoms, points, cut)
        kept, rows = of_grid[key]
        weights = self.xp.zeros((len(kept), len(points)))
        self._stockholder(atoms, points, cut, weights=weights, rows=rows)
        return kept, weights

    def stockholder_moments(self, atoms: ProAtoms, points: Array, charges: Array, cut: float = 0.0) -> Host:
        moments = self.xp.zeros((2, len(atoms.centres)))
        self._stockholder(atoms, points, cut, charges=charges, moments=moments)
        return self.to_host(moments)

    def log_promolecule(self, atoms: ProAtoms, points: Array) -> Array:
        logs = self.xp.empty(len(points))
        self._stockholder(atoms, points, log_total=logs)
        return logs

    def _cells(self, cells: Cells, points: Array, **outputs: Array) -> None:
        names = "centres", "inverse_distances", "adjustments"
        self.kernels["cells"](
            (blocks_for(len(points)), 1),
            THREADS,
            points=self.to_device(points),
            topological=cells.is_topological,
            has_owners="owners" in outputs,
            fade=cells.fade,
            reach=cells.reach,
            **outputs,
            **self._tables(cells, lambda: {name: getattr(cells, name) for name in names}),
        )

    def cell_weights(self, cells: Cells, points: Array) -> Array:
        weights = self.xp.zeros((len(cells.centres), len(points)))
        self._cells(cells, points, weights=weights)
        return weights

    def own_cells(self, cells: Cells, owners: Array, points: Array) -> Array:
        shares = self.xp.empty(len(points))
        self._cells(cells, points, owners=self.to_device(owners.astype(np.int32, copy=False)), owners_weights=shares)
        return self.to_host(shares) if isinstance(points, np.ndarray) else shares

    def potentials(self, basis: BasisTable, orbitals: Host, points: Host, omega: float = 0.0) -> Host:
        self.host.memory = self.memory
        return self.host.potentials(basis, orbitals, points, omega)

    def _through_table(self, table: DensityTable, points: Host, tolerances: Host | None) -> Array:
        ends = self.xp.zeros((len(points), 4))
        starts = np.c_[points, np.zeros(len(points)) if tolerances is None else tolerances]
        self.kernels["ascend"](
            (blocks_for(len(points)), 1),
            THREADS,
            starts=self.to_device(starts),
            ends=ends,
            only_values=tolerances is None,
            no_density=NO_DENSITY,
            most_steps=ascent.MOST_STEPS,
            softness=ascent.SOFTNESS,
            first_step=ascent.FIRST_STEP,
            longest_move=ascent.LONGEST_MOVE,
            at_rest=ascent.AT_REST,
            **self._tables(table, lambda: vars(table)),
        )
        return ends

    def ascend(self, table: DensityTable, points: Host, tolerances: Host) -> tuple[Host, Host]:
        ends = self.to_host(self._through_table(table, points, tolerances))
        return ends[:, 3].astype(int), ends[:, :3]

    def log_density(self, table: DensityTable, points: Host) -> Host:
        return self.to_host(self._through_table(table, points, None)[:, 0])

    def add_auxiliary_moments(self, moments: Array, auxiliary: AuxiliaryTable, products: Products) -> None:
        on_tiles.add_auxiliary_moments(self, moments, auxiliary, products)

    def add_fitted_potential(
        self, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
    ) -> None:
        on_tiles.add_fitted_potential(self, out, auxiliary, products, coefficients)

    def add_applied_potentials(
        self, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
    ) -> None:
        on_tiles.add_applied_potentials(self, out, auxiliary, products, coefficients)

    def basis_matrix(self, grid: BasisOnGrid, fields: Array) -> Array:
        return self.on_device(partial(fock.basis_matrix, self, grid, fields))

    def basis_projections(self, grid: BasisOnGrid, sampled: Sampled) -> Array:
        return self.on_device(partial(fock.basis_projections, self, grid, sampled))

    def metric(self, rows: AuxiliaryTable, columns: AuxiliaryTable | None = None) -> Array:
        return fits.metric(self, rows, columns)

    def sorted_points(self, rows: Array, leaf: int) -> Array:
        if isinstance(rows, np.ndarray):
            return self.host.sorted_points(rows, leaf)
        return sorting.sorted_points(self.xp, rows, leaf, _WIDEST_GRID)

    def solve_fit(self, metric: Array, moments: Array, ridge: float) -> Array:
        solution, pivot = fits.solve(self, metric, moments, ridge)
        self._pivots = self._pivots or transfer.Mailbox(self.xp, blank=1.0)
        self._pivots.send(pivot)
        self._check_fits()
        return solution

    def sparse_pair_sums(self, grid: SparsePairPoints) -> tuple[Host, Array]:
        return self.on_device(partial(double_sums.sparse_pair_sums, self, grid))

    def atomic_overlaps(self, basis: BasisTable, orbitals: Host, leverage: Host, grid: WeightedPoints) -> Host:
        return self.on_device(partial(tiles.atomic_overlaps, self, basis, orbitals, leverage, grid))

    def exact_pairs(self, mol: gto.Mole, densities: Host) -> tuple[Host, Host]:
        return self.within_memory(partial(integral_stream.exact_pairs, self, mol, densities))

    def pair_sums(self, grid: PairPoints) -> tuple[Host, Host]:
        return self.on_device(partial(double_sums.pair_sums, self, grid))
