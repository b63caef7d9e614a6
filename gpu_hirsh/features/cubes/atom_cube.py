"""The cube file of one atom's weight or density."""

from typing import Any

import numpy as np

from ...energy.checks.diagnosis import check_stationary
from ...errors import InputError
from ...pipeline.memory import reserve_memory
from ...pipeline.run import start_job
from ...settings.keywords import GridChoice, Settings, WeightChoice
from ...space.density import total_density
from ...support.arrays import Array
from ...support.text_files import PathLike, check_writable
from ...support.validation import choice, is_integer, is_number
from ...weights.schemes import partition_space
from .cube_file import USUAL_SPACING, Box, save_cube_file

QUANTITIES = ("density", "weight")
_MOST_POINTS = 3e7


def write_cube(
    source: Any,
    atom: int,
    path: PathLike,
    *,
    quantity: str = "density",
    spacing: float = USUAL_SPACING,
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
