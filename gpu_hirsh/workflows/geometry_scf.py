"""A file on the command line or in a batch: a geometry, which needs an SCF, or a wavefunction."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from ..backends import Backend, choose_backend
from ..energy.eri import choose_eri
from ..errors import InputError
from ..inputs.bases.names import named_auxiliary
from ..inputs.formats import file_format
from ..inputs.structures.geometry import ScfOptions, build_molecule, run_scf
from ..inputs.structures.xyz import Frame, read_frames
from ..job import Job
from ..memory import reserve_memory
from ..settings import Settings
from ..wavefunction import Spin, Wavefunction


def frames_of(path: Path) -> list[Frame] | None:
    """None for a wavefunction file."""
    return read_frames(path) if file_format(path) == "xyz" else None


def _rehearse(mol: gto.Mole, settings: Settings, backend: Backend, energies: bool) -> None:
    """Raise now what would be raised after the SCF: the checks need sizes only, not orbitals."""
    nothing = np.empty((mol.nao, 0))
    counts = dict(zip((1, -1), mol.nelec)) if mol.spin else {0: mol.nelec[0]}
    spins = tuple(Spin(nothing, np.ones(count, bool), sign) for sign, count in counts.items())
    job = Job(Wavefunction(mol, spins, nothing, None), settings, backend)
    job.settings = replace(settings, eri=choose_eri(job))
    if settings.auxbasis is not None:
        named_auxiliary(mol, settings.auxbasis)
    reserve_memory(job, energies=energies)


def solved(frame: Frame, options: ScfOptions, settings: Settings, energies: bool = True) -> tuple[Any, Settings]:
    """Run the SCF. Returns it with the settings, minus xc and ecp, which the SCF now carries."""
    mol = build_molecule(frame, options, settings)
    remaining = replace(settings, xc=None, ecp=None, auxbasis=None if options.density_fit else settings.auxbasis)
    backend = choose_backend(settings.backend, settings.screening, settings.device)[0]
    _rehearse(mol, remaining, backend, energies)
    source, notes = run_scf(mol, options, settings, backend.name == "cuda")
    return source, replace(remaining, notes=notes)


def single_source(path: Path, options: ScfOptions, settings: Settings, energies: bool) -> tuple[Any, Settings, str]:
    """What to decompose, with which settings, and under which title."""
    frames = frames_of(path)
    if frames is None:
        if options != ScfOptions():
            raise InputError(
                f"{path} already holds a wavefunction: leave out --basis, --cart, --charge, --spin, "
                "--restricted, --frozen-core, --solvent and --density-fit (for fitted pair terms, use --eri df)"
            )
        return path, settings, path.name
    if len(frames) > 1:
        raise InputError(f"{path}: holds {len(frames)} geometries; 'gpu-hirsh batch' takes those")
    return *solved(frames[0], options, settings, energies), frames[0].title or path.name
