"""Gaussian cube files of one atom's weight or density."""

from typing import Any

import numpy as np

from ..api import start_job
from ..energy.checks.diagnosis import check_stationary
from ..errors import InputError
from ..memory import reserve_memory
from ..settings import GridChoice, Settings, WeightChoice, choice, is_integer, is_number
from ..space.density import total_density
from ..support.arrays import slices
from ..support.text_files import PathLike, check_writable, write_whole
from ..wavefunction import atomic_number
from ..weights import partition_space

QUANTITIES = ("density", "weight")
_MARGIN = 5.0  # bohr beyond the outermost nuclei
_MOST_POINTS = 3e7


def write_cube(
    source: Any,
    atom: int,
    path: PathLike,
    *,
    quantity: str = "density",
    spacing: float = 0.2,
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
        wavefunction, device = job.wavefunction, job.backend
        if not is_integer(atom) or atom not in wavefunction.nuclei:
            raise InputError(
                f"there is no atom with a nucleus at that place: the molecule has {wavefunction.mol.natm} atoms"
            )
        row, corner = (
            int(np.searchsorted(wavefunction.nuclei, atom)),
            wavefunction.centres.min(axis=0) - _MARGIN,
        )
        counts = np.ceil((wavefunction.centres.max(axis=0) + _MARGIN - corner) / spacing).astype(int) + 1
        if (total := counts.prod(dtype=float)) > _MOST_POINTS:
            raise InputError(
                f"a spacing of {spacing} bohr gives {total:.1e} points, past the limit of {_MOST_POINTS:.0e}"
            )
        reserve_memory(job, 50 * total)
        check_stationary(job)
        partition, values = partition_space(job, kinetic=False), np.empty(int(total))
        for part in device.chunks(len(values), len(wavefunction.nuclei)):
            steps = np.array(np.unravel_index(np.arange(part.start, part.stop), counts)).T
            points = device.to_device(corner + spacing * steps)
            weight = partition.weights_at(points)[row]
            values[part] = device.to_host(weight if quantity == "weight" else weight * total_density(job, points)[0])
    values[values < 1e-99] = 0  # a longer exponent would break the columns

    def numbers(first: int, *rest: float) -> str:
        return f"{first:5d}" + "".join(f" {value:11.6f}" for value in rest)

    lines = [f"gpu_hirsh: {quantity} of {wavefunction.label(row)}", "atomic units, z fastest"]
    lines += [
        numbers(len(wavefunction.nuclei), *corner),
        *(numbers(n, *step) for n, step in zip(counts, spacing * np.eye(3))),
    ]
    for nucleus, charge, centre in zip(wavefunction.nuclei, wavefunction.charges, wavefunction.centres):
        lines.append(numbers(atomic_number(wavefunction.mol, nucleus), charge, *centre))
    layout = "\n".join("%13.5E" * (run.stop - run.start) for run in slices(counts[2], 6))
    lines += [layout % tuple(column) for column in values.reshape(-1, counts[2])]
    write_whole(path, "\n".join([*lines, ""]))
