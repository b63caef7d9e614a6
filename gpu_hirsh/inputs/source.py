"""A file on the command line or in a batch: a geometry, which needs an SCF, or a wavefunction."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Settings
from . import file_format
from .geometry import ScfOptions, run_scf
from .xyz import Frame, read_frames


def frames_of(path: Path) -> list[Frame] | None:
    """None for a wavefunction file."""
    return read_frames(path) if file_format(path) == "xyz" else None


def solved(frame: Frame, options: ScfOptions, settings: Settings) -> tuple[Any, Settings]:
    """The SCF, and the settings less what it has taken care of."""
    auxbasis = None if options.density_fit else settings.auxbasis
    return run_scf(frame, options, settings), replace(settings, xc=None, ecp=None, auxbasis=auxbasis)


def single_source(path: Path, options: ScfOptions, settings: Settings) -> tuple[Any, Settings, str]:
    """What to decompose, with which settings, and under which title."""
    frames = frames_of(path)
    if frames is None:
        if options != ScfOptions():
            raise InputError(
                f"{path} already holds a wavefunction: leave out --basis, --cart, --charge, --spin, "
                "--restricted and --density-fit (for fitted pair terms, use --eri df)"
            )
        return path, settings, path.name
    if len(frames) > 1:
        raise InputError(f"{path}: holds {len(frames)} geometries; 'gpu-hirsh batch' takes those")
    return *solved(frames[0], options, settings), frames[0].title or path.name
