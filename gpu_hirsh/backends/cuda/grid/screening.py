"""Which shells and orbitals matter where on a grid, by the rules of selection.h with bounds in place of samples.

The device works that out for a whole grid at once. The host gets a row of flags for each unit of points, from which it
plans every tile without waiting again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Array, Host, runs_needed, slices
from ...base import BLOCK
from ...operands.basis_on_grid import BasisOnGrid
from ...operands.basis_table import BasisTable, Relevance
from ..context import Gpu
from ..launch import THREADS, blocks_for
from .runs import FEW, RUN, Outline, merged

_UNIT = 16  # blocks
_COPIES = 16  # of the constants in single precision
# The distances in the table of sizes: their step in bohr, and their number.
_STEP = 0.25
_STEPS = 128
_MOST_BYTES = 2**28  # for the sizes of a run of blocks


class DeviceBasis:
    """A basis on the device, with a table of its shells' sizes by distance."""

    def __init__(self, backend: Gpu, basis: BasisTable, dtype: type) -> None:
        put = backend.to_device
        self.dtype = dtype
        self.shells = basis.shells
        self.centres, atoms = np.unique(basis.centres, axis=0, return_inverse=True)
        self.atoms = atoms.ravel()
        self.reaches = np.sqrt(basis.primitives[basis.shells[:, 1], 2])
        self.tables = {name: put(getattr(basis, name)) for name in ("shells", "centres", "first_term", "powers")}
        dither = 1 + np.linspace(-1, 1, _COPIES + 1 if dtype == np.float32 else 3)[1:-1, None] * np.finfo(dtype).eps
        self.tables["primitives"] = put((basis.primitives.clip(None, 1e30) * dither[..., None]).astype(dtype))
        self.tables["factors"] = put((basis.factors / dither).astype(dtype))

        kinds, of_primitive = np.unique(
            np.c_[basis.primitives[:, :2], np.repeat(basis.shells[:, 0], basis.shells[:, 2])],
            axis=0,
            return_inverse=True,
        )
        exponents, coefficients, degrees = kinds.T[..., None]
        squares = np.maximum((_STEP * np.arange(_STEPS)) ** 2, degrees / 2 / exponents)
        sizes = np.abs(coefficients) * (1 + exponents) * np.exp(-exponents * squares) * squares ** (degrees / 2)
        by_shell = np.add.reduceat(sizes.astype(np.float32)[of_primitive.ravel()], basis.shells[:, 1]).clip(1e-18)
        self._for_sizes = {"table": put(by_shell), "reaches": put(self.reaches), "centres": self.tables["centres"]}

    @classmethod
    def of(cls, backend: Gpu, basis: BasisTable, dtype: type) -> "DeviceBasis":
        return backend.while_alive(basis, dtype, lambda: cls(backend, basis, dtype))

    def within_reach(self, backend: Gpu, points: Array) -> Host:
        """Return the shells that reach any of some points."""
        nearest = backend.runs.distances(points, _UNIT * BLOCK, self.centres).min(axis=0)
        return np.flatnonzero(nearest[self.atoms] < self.reaches)

    def sizes(self, backend: Gpu, boxes: Host, volumes: Host, most_blocks: int) -> Iterator[Array]:
        """Yield bounds on each shell's norm, [unit, block, shell], for so many blocks at a time.

        boxes, volumes: of each run of points.
        """
        starts = np.arange(0, len(boxes), BLOCK // RUN)
        blocks = np.zeros((_UNIT * runs_needed(len(starts), _UNIT), 7))
        blocks[: len(starts), :6] = merged(boxes, BLOCK // RUN).reshape(-1, 6)
        blocks[: len(starts), 6] = np.add.reduceat(volumes, starts)
        on_device = backend.to_device(blocks.reshape(-1, _UNIT, 7))
        for units in slices(len(on_device), max(1, most_blocks // _UNIT)):
            sizes = backend.xp.empty((units.stop - units.start, _UNIT, len(self.shells)), np.float32)
            backend.kernels["shell_sizes"](
                (blocks_for(len(self.shells)), len(sizes)),
                THREADS,
                blocks=on_device[units],
                sizes=sizes,
                step=_STEP,
                **self._for_sizes,
            )
            yield sizes


@dataclass(frozen=True)
class _Survey:
    """What matters on each unit of a grid's points."""

    boxes: Host  # these three say for what it was made
    volumes: Host
    scale: float
    flags: Host  # [unit, shell or orbital]


def _units_of(runs: slice) -> slice:
    per_unit = _UNIT * BLOCK // RUN
    return slice(runs.start // per_unit, runs_needed(runs.stop, per_unit))


def _outlines(backend: Gpu, points: Array, volumes: Array) -> tuple[Outline, Outline]:
    """Return the boxes and the volumes of some points' runs: among those of their whole grid, if they have one."""
    boxes = backend.runs.boxes(points)
    sums = backend.runs.sums(volumes)
    if boxes.runs == sums.runs and len(boxes.whole) == len(sums.whole):
        return boxes, sums
    everything = slice(0, len(boxes.own))
    return Outline(boxes.own, everything), Outline(sums.own, everything)


def _surveyed(
    backend: Gpu, basis: DeviceBasis, boxes: Host, volumes: Host, width: int, judge: Callable[[Array], Array]
) -> Host:
    """Return the flags [unit, ...] that `judge` makes of the shells' sizes. width: its own numbers for each block."""

    def work(memory: float) -> Host:
        most_blocks = int(min(memory, _MOST_BYTES) / (4 * (3 * len(basis.shells) + width)))
        flags = [judge(sizes) for sizes in basis.sizes(backend, boxes, volumes, most_blocks)]
        return backend.to_host(backend.xp.concatenate(flags) if flags[1:] else flags[0])

    return backend.on_device(work)


class DeviceOrbitals:
    """Orbitals on the device, with what is known of where they matter."""

    def __init__(self, backend: Gpu, basis: DeviceBasis, orbitals: Array) -> None:
        self._basis = basis
        self.coefficients = backend.to_device(orbitals).T.astype(basis.dtype, order="C")  # [orbital, function]
        self._surveys: list[_Survey] = []

    @classmethod
    def of(cls, backend: Gpu, basis: DeviceBasis, orbitals: Array) -> "DeviceOrbitals":
        return backend.while_alive(orbitals, basis, lambda: cls(backend, basis, orbitals))

    def _survey(self, backend: Gpu, boxes: Host, volumes: Host, scale: float) -> _Survey:
        xp = backend.xp
        first, counts = self._basis.shells[:, 3:].T
        functions = first + np.minimum(np.arange(counts.max())[:, None], counts - 1)  # [place, shell]
        magnitudes = xp.abs(self.coefficients.astype(np.float32, copy=False))
        peaks = xp.take(magnitudes, backend.to_device(functions), axis=1).max(axis=1)  # [orbital, shell]
        highest = peaks.max(axis=0)

        def judge(sizes: Array) -> Array:
            amplitudes = (sizes.reshape(-1, sizes.shape[2]) @ peaks.T).reshape(len(sizes), _UNIT, -1)
            sizes *= xp.maximum(amplitudes.max(axis=2), 1)[..., None]
            return xp.concatenate([sizes.max(axis=1) * highest > 1, amplitudes.max(axis=1) > 0.1], axis=1)

        flags = _surveyed(backend, self._basis, boxes, volumes * scale, len(peaks), judge)
        return _Survey(boxes, volumes, scale, flags)

    def that_matter(self, backend: Gpu, points: Array, relevance: Relevance | None) -> tuple[Host, Host]:
        """Return the shells and the orbitals that matter on some points."""
        if relevance is None or len(points) <= FEW or not len(self.coefficients):
            return self._basis.within_reach(backend, points), np.arange(len(self.coefficients))
        boxes, sums = _outlines(backend, points, relevance.volumes)
        for survey in self._surveys:
            if survey.boxes is boxes.whole and survey.volumes is sums.whole and survey.scale == relevance.scale:
                break
        else:
            survey = self._survey(backend, boxes.whole, sums.whole, relevance.scale)
            self._surveys = [*self._surveys[-2:], survey]
        flags: Host = np.any(survey.flags[_units_of(boxes.runs)], axis=0)
        count = len(self._basis.shells)
        return np.flatnonzero(flags[:count]), np.flatnonzero(flags[count:])


def shells_in_sums(backend: Gpu, basis: DeviceBasis, grid: BasisOnGrid, parts: list[slice]) -> list[Host]:
    """Return, for each run of a grid's points, the shells that its sums need."""
    leverage = backend.to_device(np.maximum.reduceat(grid.leverage, basis.shells[:, 3]).astype(np.float32))
    boxes = backend.runs.boxes(grid.points).own
    volumes = backend.runs.sums(grid.volumes).own
    flags = _surveyed(backend, basis, boxes, volumes, 0, lambda sizes: sizes.max(axis=1) * leverage > grid.cut)
    units = (_units_of(slice(part.start // RUN, part.stop // RUN)) for part in parts)
    return [np.flatnonzero(flags[each].any(axis=0)) for each in units]
