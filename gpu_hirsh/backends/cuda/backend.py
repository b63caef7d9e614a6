"""The `cuda` back end. Integrals and grids come from a host back end; the rest runs on the device."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from pyscf import gto

from ...errors import BackendError, MemoryLimitError, one_line
from ...support.arrays import MEGABYTE, Array, Host, slices
from ...support.auxiliary_table import AuxiliaryTable
from ...support.basis_table import BasisTable
from ..base import BLOCK, TABLE_STEP, Backend, Cells, PairPoints, ProAtoms, Value, WeightedPoints
from ..density_table import DensityTable
from ..pair_points import SparsePairPoints
from ..products import Products
from . import integral_stream, tiles
from .device import count_devices, describe_device, import_cupy
from .launch import Kernel, kernel_names
from .tiles import THREADS, blocks_for

_HEADROOM = 0.8  # of free device memory; cuBLAS and fragmentation take the rest
_SHRINKS = 6
_PAIR_SEGMENT = 2048
_PAIR_ROWS = 8192


class CudaBackend(Backend):
    name = "cuda"
    block_scale = 16

    def __init__(self, host: Backend, device: int | None) -> None:
        super().__init__(host.screening)
        self.host, self.xp = host, import_cupy()
        self.seconds_waited = 0.0  # by the host, for the device to digest integrals
        count = count_devices(self.xp)
        if device is not None and device >= count:
            raise BackendError(f"there is no GPU {device}: {count} visible, counted from 0")
        try:
            self._device = self.xp.cuda.Device(device)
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
        self._pro_atoms: tuple[ProAtoms, dict[str, Array]] | None = None

    def describe(self) -> str:
        return f"cuda ({describe_device(self.xp, self._device.id)})"

    def to_device(self, array: Host) -> Array:
        return self.xp.asarray(np.ascontiguousarray(array))

    def to_host(self, array: Array) -> Host:
        return self.xp.asnumpy(array)

    def synchronize(self) -> None:
        self._device.synchronize()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds_waited += time.perf_counter() - start

    @contextmanager
    def session(self) -> Iterator[None]:
        with self._device:
            try:
                yield
            except self.xp.cuda.memory.OutOfMemoryError as error:
                raise MemoryLimitError(
                    f"the GPU is out of memory even with the smallest tiles ({one_line(error)}): "
                    "free it, or use a larger one, a coarser grid or backend='cpu'"
                ) from error
            finally:
                self.xp.get_default_memory_pool().free_all_blocks()

    def budget(self) -> float:
        """Blocks pass through the host, so they must fit on both sides."""
        pool = self.xp.get_default_memory_pool()
        free = self._device.mem_info[0] + pool.free_bytes()
        if limit := pool.get_limit():
            free = min(free, limit - pool.used_bytes())
        return min(self.memory, _HEADROOM * free)

    def within_memory(self, work: Callable[[float], Value]) -> Value:
        """Another process may take what was free a moment ago: then start again with smaller tiles."""
        memory = self.budget()
        for _ in range(_SHRINKS):
            try:
                return work(memory)
            except self.xp.cuda.memory.OutOfMemoryError:
                memory /= 3
            self.xp.get_default_memory_pool().free_all_blocks()
        return work(memory)

    def chunks(self, count: int, rows: int) -> list[slice]:
        most = min(self.budget() / 8, 256 * MEGABYTE) / (8 * rows * BLOCK)
        return list(slices(count, BLOCK * max(1, int(most))))

    def density_fields(
        self, basis: BasisTable, orbitals: Host, points: Array, derivatives: bool, relevance: Array | None = None
    ) -> Array:
        fields = self.xp.zeros((6 if derivatives else 1, len(points)))

        def work(memory: float) -> None:
            for tile in tiles.tiles(self, basis, orbitals, points, 5 if derivatives else 1, memory):
                blocks, phi = (blocks_for(tile.phi.shape[2]), 1), self.xp.ascontiguousarray(tile.phi)
                self.kernels["density_fields"](blocks, THREADS, phi=phi, fields=fields, first=tile.points.start)

        self.within_memory(work)
        return fields

    def orbital_values(self, basis: BasisTable, orbitals: Host, points: Array, relevance: Array | None = None) -> Array:
        values = self.xp.zeros((orbitals.shape[1], len(points)))

        def work(memory: float) -> None:
            for tile in tiles.tiles(self, basis, orbitals, points, 1, memory):
                values[:, tile.points] = tile.phi[0]

        self.within_memory(work)
        return values

    def _stockholder(self, atoms: ProAtoms, points: Array, **outputs: Array) -> None:
        if self._pro_atoms is None or self._pro_atoms[0] is not atoms:
            arrays = map(self.to_device, (atoms.centres, atoms.tables, *atoms.envelopes()))
            self._pro_atoms = atoms, dict(zip(("centres", "tables", "ceilings", "floors"), arrays))
        self.kernels["stockholder"](
            (blocks_for(len(points)), 1), THREADS, points=points, **self._pro_atoms[1], **outputs,
            inverse_step=1 / TABLE_STEP, log_cut=np.log(max(self.screening, 1e-100)),
            want_moments="moments" in outputs, want_weights="weights" in outputs, want_total="log_total" in outputs,
        )  # fmt: skip

    def stockholder_weights(self, atoms: ProAtoms, points: Array) -> Array:
        weights = self.xp.zeros((len(atoms.centres), len(points)))
        self._stockholder(atoms, points, weights=weights)
        return weights

    def stockholder_moments(self, atoms: ProAtoms, points: Array, charges: Array) -> Host:
        moments = self.xp.zeros((2, len(atoms.centres)))
        self._stockholder(atoms, points, charges=charges, moments=moments)
        return self.to_host(moments)

    def log_promolecule(self, atoms: ProAtoms, points: Array) -> Array:
        logs = self.xp.empty(len(points))
        self._stockholder(atoms, points, log_total=logs)
        return logs

    def cell_weights(self, cells: Cells, points: Host) -> Host:
        return self.host.cell_weights(cells, points)

    def own_cell(self, cells: Cells, cell: int, points: Host) -> Host:
        return self.host.own_cell(cells, cell, points)

    def potentials(self, basis: BasisTable, orbitals: Host, points: Host, omega: float = 0.0) -> Host:
        self.host.memory = self.memory
        return self.host.potentials(basis, orbitals, points, omega)

    def ascend(self, table: DensityTable, points: Host, tolerances: Host) -> tuple[Host, Host]:
        return self.host.ascend(table, points, tolerances)

    def log_density(self, table: DensityTable, points: Host) -> Host:
        return self.host.log_density(table, points)

    def _on_host(self, products: Products) -> Products:
        points, left, right, factor = map(
            self.to_host, (products.points, products.left, products.right, products.factor)
        )
        return replace(products, points=points, left=left, right=right, factor=factor)

    def add_auxiliary_moments(self, moments: Array, auxiliary: AuxiliaryTable, products: Products) -> None:
        self.host.add_auxiliary_moments(added := np.zeros(moments.shape), auxiliary, self._on_host(products))
        moments += self.to_device(added)

    def add_fitted_potential(
        self, out: Array, auxiliary: AuxiliaryTable, products: Products, coefficients: Array
    ) -> None:
        added = np.zeros(out.shape)
        self.host.add_fitted_potential(added, auxiliary, self._on_host(products), self.to_host(coefficients))
        out += self.to_device(added)

    def sparse_pair_sums(self, grid: SparsePairPoints) -> tuple[Host, Array]:
        points, orbitals, weights = map(self.to_host, (grid.points, grid.orbitals, grid.weights))
        cross, totals = self.host.sparse_pair_sums(SparsePairPoints(points, orbitals, weights, grid.cut))
        return cross, self.to_device(totals)

    def atomic_overlaps(self, basis: BasisTable, orbitals: Host, leverage: Host, grid: WeightedPoints) -> Host:
        return self.within_memory(partial(tiles.atomic_overlaps, self, basis, orbitals, leverage, grid))

    def exact_pairs(self, mol: gto.Mole, densities: Host) -> tuple[Host, Host]:
        return self.within_memory(partial(integral_stream.exact_pairs, self, mol, densities))

    def pair_sums(self, grid: PairPoints) -> tuple[Host, Host]:
        return self.within_memory(partial(self._pair_sums, grid))

    def _pair_sums(self, grid: PairPoints, memory: float) -> tuple[Host, Host]:
        xp, (natom, count) = self.xp, grid.weights.shape
        weights = xp.ascontiguousarray(grid.weights)
        sources = xp.ascontiguousarray(xp.concatenate([grid.points.T, grid.charges[None]]))
        cross, totals = xp.zeros((2, natom, natom)), xp.zeros((2, count))
        for orbitals in map(xp.ascontiguousarray, grid.orbitals):
            for part in slices(count, int(np.clip(memory / (64 * natom), THREADS, _PAIR_ROWS))):
                rows = xp.zeros((2, natom, part.stop - part.start))
                self.kernels["pair_sums"](
                    (blocks_for(rows.shape[2]), -(-(count - part.start) // _PAIR_SEGMENT)), THREADS, sources=sources,
                    orbitals=orbitals, weights=weights, rows=rows, columns=totals, first_row=part.start,
                    segment=_PAIR_SEGMENT,
                )  # fmt: skip
                cross += rows @ weights[:, part].T
                totals[:, part] += rows.sum(axis=1)  # the weights add up to one
            sources[3] = 0  # the Coulomb sum is done with the first spin
        self.flops += grid.flops
        one_way = self.to_host(cross)
        return one_way + one_way.transpose(0, 2, 1), self.to_host(totals)
