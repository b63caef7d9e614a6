"""The cube file of one atom's weight or density."""

from typing import Any

import numpy as np

from ...energy.checks.diagnosis import check_stationary
from ...errors import InputError
from ...inputs.structures.readers.frames import frames_of
from ...pipeline.memory import reserve_memory
from ...pipeline.run import start_job
from ...scf.asked.options import ScfOptions
from ...scf.sources import prepare_source
from ...settings.keywords import Settings
from ...space.density import total_density
from ...support.arrays import Array
from ...support.text_files import PathLike, check_writable
from ...support.validation import choice, is_integer, is_number
from ...weights.schemes import partition_space
from .cube_file import Box, save_cube_file

QUANTITIES = ("density", "weight")
_MOST_POINTS = 3e7
_FINEST_SPACING = 0.001  # bohr
_BYTES_PER_POINT = 60  # with the file's text


def _no_such_atom(natom: int) -> InputError:
    return InputError(f"there is no atom with a nucleus at that place: the molecule has {natom} atoms")


def save_atom_cube(
    source: Any, options: ScfOptions, settings: Settings, *, atom: int, path: PathLike, quantity: str, spacing: float
) -> None:
    """Write one atom's density or weight. A structure is solved first, once all that can be checked has been."""
    quantity = choice("quantity", quantity, QUANTITIES)
    if not is_number(spacing) or spacing < _FINEST_SPACING:
        raise InputError(f"spacing must be at least {_FINEST_SPACING} bohr, not {spacing!r}")
    check_writable(path)
    frames = frames_of(source)
    if frames and not (is_integer(atom) and 0 <= atom < len(frames[0].atoms)):
        raise _no_such_atom(len(frames[0].atoms))
    calculation = prepare_source(source, options, settings, energies=False)
    with start_job(calculation.source, calculation.settings) as job:
        wavefunction = job.wavefunction
        if not is_integer(atom) or atom not in wavefunction.nuclei:
            raise _no_such_atom(wavefunction.mol.natm)
        nucleus = int(np.searchsorted(wavefunction.nuclei, atom))
        box = Box.around(wavefunction, spacing)
        if box.size > _MOST_POINTS:
            raise InputError(
                f"a spacing of {spacing} bohr gives {box.size:.1e} points, past the limit of {_MOST_POINTS:.0e}"
            )
        reserve_memory(job, _BYTES_PER_POINT * box.size)
        check_stationary(job)
        partition = partition_space(job, kinetic=False)

        def values_at(points: Array) -> Array:
            weight = partition.weights_at(points)[nucleus]
            return weight if quantity == "weight" else weight * total_density(job, points)[0]

        (values,) = box.filled(job, values_at, 1)
        save_cube_file(path, f"{quantity} of {wavefunction.label(nucleus)}", job, box, values)
