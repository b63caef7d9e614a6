"""A box of points around a molecule, and the cube file of values on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...job.job import Job
from ...support.arrays import Array, Host, slices
from ...support.text_files import PathLike, write_whole
from ...wavefunction.molecule import atomic_number
from ...wavefunction.orbitals import Wavefunction

_MARGIN = 5.0  # bohr beyond the outermost nuclei
USUAL_SPACING = 0.2
_USUAL_POINTS = 2e6


@dataclass(frozen=True)
class Box:
    corner: Host
    counts: Host
    spacing: float

    @classmethod
    def around(cls, wavefunction: Wavefunction, spacing: float | None) -> "Box":
        """Make a box around a molecule.

        With no spacing it has the usual one, or as much wider as keeps the file small.
        """
        edges = np.ptp(wavefunction.centres, axis=0) + 2 * _MARGIN
        spacing = spacing or max(USUAL_SPACING, round(float(edges.prod() / _USUAL_POINTS) ** (1 / 3), 2))
        return cls(wavefunction.centres.min(axis=0) - _MARGIN, np.ceil(edges / spacing).astype(int) + 1, spacing)

    @property
    def size(self) -> float:
        return float(self.counts.prod(dtype=float))

    def filled(self, job: Job, values_at: Callable[[Array], Array], rows: int) -> Host:
        """Return the values at all points, [row, point], with z running fastest."""
        values = np.empty((rows, int(self.size)))
        for part in job.backend.chunks(int(self.size), len(job.wavefunction.nuclei) + 4 * rows):
            steps = np.array(np.unravel_index(np.arange(part.start, part.stop), self.counts)).T
            values[:, part] = job.backend.to_host(values_at(job.backend.to_device(self.corner + self.spacing * steps)))
        return values


def save_cube_file(path: PathLike, title: str, job: Job, box: Box, values: Host) -> None:
    def numbers(first: int, *rest: float) -> str:
        return f"{first:5d}" + "".join(f" {value:11.6f}" for value in rest)

    wavefunction = job.wavefunction
    depth = box.counts[2]
    lines = [f"gpu_hirsh: {title}", "atomic units, z fastest", numbers(len(wavefunction.nuclei), *box.corner)]
    lines += [numbers(count, *step) for count, step in zip(box.counts, box.spacing * np.eye(3))]
    for nucleus, charge, centre in zip(wavefunction.nuclei, wavefunction.charges, wavefunction.centres):
        lines.append(numbers(atomic_number(wavefunction.mol, nucleus), charge, *centre))
    layout = "\n".join("%13.5E" * (run.stop - run.start) for run in slices(depth, 6))
    values = np.where(np.abs(values) < 1e-99, 0, values)  # a longer exponent would break the columns
    write_whole(path, "\n".join([*lines, *(layout % tuple(column) for column in values.reshape(-1, depth)), ""]))
