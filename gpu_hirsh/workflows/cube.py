"""Gaussian cube files, and those of one atom's weight or density."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api import start_job
from ..energy.checks.diagnosis import check_stationary
from ..errors import InputError
from ..job.job import Job
from ..memory import reserve_memory
from ..settings.keywords import GridChoice, Settings, WeightChoice
from ..space.density import total_density
from ..support.arrays import Array, Host, slices
from ..support.text_files import PathLike, check_writable, write_whole
from ..support.validation import choice, is_integer, is_number
from ..wavefunction.molecule import atomic_number
from ..wavefunction.orbitals import Wavefunction
from ..weights.schemes import partition_space

QUANTITIES = ("density", "weight")
_MARGIN = 5.0  # bohr beyond the outermost nuclei
_SPACING = 0.2
_USUAL_POINTS, _MOST_POINTS = 2e6, 3e7


@dataclass(frozen=True)
class Box:
    corner: Host
    counts: Host
    spacing: float

    @classmethod
    def around(cls, wavefunction: Wavefunction, spacing: float | None) -> "Box":
        """With no spacing, the usual one, or as much wider as keeps a large molecule's file small."""
        edges = np.ptp(wavefunction.centres, axis=0) + 2 * _MARGIN
        spacing = spacing or max(_SPACING, round(float(edges.prod() / _USUAL_POINTS) ** (1 / 3), 2))
        return cls(wavefunction.centres.min(axis=0) - _MARGIN, np.ceil(edges / spacing).astype(int) + 1, spacing)

    @property
    def size(self) -> float:
        return float(self.counts.prod(dtype=float))

    def filled(self, job: Job, values_at: Callable[[Array], Array], rows: int) -> Host:
        """[row, point], with z running fastest."""
        values = np.empty((rows, int(self.size)))
        for part in job.backend.chunks(int(self.size), len(job.wavefunction.nuclei) + 4 * rows):
            steps = np.array(np.unravel_index(np.arange(part.start, part.stop), self.counts)).T
            values[:, part] = job.backend.to_host(values_at(job.backend.to_device(self.corner + self.spacing * steps)))
        return values


def save_cube_file(path: PathLike, title: str, job: Job, box: Box, values: Host) -> None:
    def numbers(first: int, *rest: float) -> str:
        return f"{first:5d}" + "".join(f" {value:11.6f}" for value in rest)

    wavefunction, depth = job.wavefunction, box.counts[2]
    lines = [f"gpu_hirsh: {title}", "atomic units, z fastest", numbers(len(wavefunction.nuclei), *box.corner)]
    lines += [numbers(count, *step) for count, step in zip(box.counts, box.spacing * np.eye(3))]
    for nucleus, charge, centre in zip(wavefunction.nuclei, wavefunction.charges, wavefunction.centres):
        lines.append(numbers(atomic_number(wavefunction.mol, nucleus), charge, *centre))
    layout = "\n".join("%13.5E" * (run.stop - run.start) for run in slices(depth, 6))
    values = np.where(np.abs(values) < 1e-99, 0, values)  # a longer exponent would break the columns
    write_whole(path, "\n".join([*lines, *(layout % tuple(column) for column in values.reshape(-1, depth)), ""]))


def write_cube(
    source: Any,
    atom: int,
    path: PathLike,
    *,
    quantity: str = "density",
    spacing: float = _SPACING,
    weights: WeightChoice = "hirshfeld-i",
    backend: str = "auto",
    grid: GridChoice = "default",
    xc: str | None = None,
    ecp: Any = None,
) -> None:
    """Write w_A rho ("density") or w_A ("weight") for one atom, counted from 0, `spacing` bohr apart.

    The other arguments are those of `decompose`.
    """
    settings = Settings(weights=weights, backend=backend, grid=grid, xc=xc, ecp=ecp)
    save_cube(source, settings, atom, path, quantity, spacing)


def save_cube(source: Any, settings: Settings, atom: int, path: PathLike, quantity: str, spacing: float) -> None:
    quantity = choice("quantity", quantity, QUANTITIES)
    if not is_number(spacing) or spacing < 1e-3:
        raise InputError(f"spacing must be at least 0.001 bohr, not {spacing!r}")
    check_writable(path)
    with start_job(source, settings) as job:
        wavefunction = job.wavefunction
        if not is_integer(atom) or atom not in wavefunction.nuclei:
            raise InputError(
                f"there is no atom with a nucleus at that place: the molecule has {wavefunction.mol.natm} atoms"
            )
        row, box = int(np.searchsorted(wavefunction.nuclei, atom)), Box.around(wavefunction, spacing)
        if box.size > _MOST_POINTS:
            raise InputError(
                f"a spacing of {spacing} bohr gives {box.size:.1e} points, past the limit of {_MOST_POINTS:.0e}"
            )
        reserve_memory(job, 60 * box.size)
        check_stationary(job)
        partition = partition_space(job, kinetic=False)

        def values_at(points: Array) -> Array:
            weight = partition.weights_at(points)[row]
            return weight if quantity == "weight" else weight * total_density(job, points)[0]

        save_cube_file(path, f"{quantity} of {wavefunction.label(row)}", job, box, box.filled(job, values_at, 1)[0])
