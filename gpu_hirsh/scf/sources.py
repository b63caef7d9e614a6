"""Turns any source into a finished calculation: a structure is solved, and a wavefunction is taken as it is."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from ..backends.base import Backend
from ..backends.choose import choose_backend
from ..errors import InputError
from ..inputs.bases.names import named_auxiliary, spelled
from ..inputs.structures.frame import Frame, atoms_at
from ..inputs.structures.naming import named_frame, names_for
from ..inputs.structures.readers.frames import frames_of
from ..job.job import Job
from ..pipeline.memory import reserve_memory
from ..settings.keywords import Preamble, Settings
from ..support.units import BOHR
from ..wavefunction.molecule import element_label
from ..wavefunction.orbitals import Spin, Wavefunction
from .molecule import build_molecule
from .on_gpu import release_integrals
from .options import ScfOptions, settled
from .solve import run_scf


def _rehearse(mol: gto.Mole, settings: Settings, backend: Backend, energies: bool) -> None:
    """Raise now what would be raised after the SCF: the checks need sizes only, not orbitals."""
    nothing = np.empty((mol.nao, 0))
    counts = dict(zip((1, -1), mol.nelec)) if mol.spin else {0: mol.nelec[0]}
    spins = tuple(Spin(nothing, np.ones(count, bool), sign) for sign, count in counts.items())
    job = Job.planned(Wavefunction(mol, spins, nothing, None), settings, backend, energies=energies)
    if settings.auxbasis is not None:
        named_auxiliary(mol, settings.auxbasis)
    reserve_memory(job)


def solved(frame: Frame, options: ScfOptions, settings: Settings, energies: bool = True) -> tuple[Any, Settings]:
    """Run the SCF. Returns it with the settings, minus xc and ecp, which the SCF now carries."""
    mol = build_molecule(frame, options, settings)
    options, state = settled(frame, options)
    remaining = replace(settings, xc=None, ecp=None, auxbasis=None if options.density_fit else settings.auxbasis)
    if settings.names is not None:
        names_for(named_frame(settings.names), mol)
    elif frame.names:
        remaining = replace(remaining, names=frame)
    backend = choose_backend(settings.backend, settings.screening, settings.device)[0]
    _rehearse(mol, remaining, backend, energies)
    source, notes = run_scf(mol, options, settings, backend.name == "cuda")
    if not energies or settings.route != "matrix":  # which borrows them
        release_integrals(source)
    before = settings.preamble
    notes = (*before.notes, *state.notes, *notes)
    basis = before.basis or spelled(options.basis)
    return source, replace(remaining, preamble=Preamble(notes, state.warnings, basis, frame.keys))


@dataclass(frozen=True)
class Calculation:
    """A source that the pipeline can read."""

    source: Any  # a solved PySCF object, or the path of a wavefunction file
    settings: Settings  # less what the SCF has used up, and with what it has to tell
    title: str


def prepare_source(source: Any, options: ScfOptions, settings: Settings, *, energies: bool) -> Calculation:
    """Run the SCF if the source is a structure. energies: whether the job that follows splits the energy."""
    frames = frames_of(source)
    file_name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    if frames is None:
        if options.asks_nothing:
            return Calculation(source, settings, file_name)
        if not file_name:
            raise InputError("basis, charge and the SCF's other keywords are for a geometry, not for a PySCF object")
        raise InputError(
            f"{source} already holds a wavefunction: leave out --basis, --cart, --charge, --spin, "
            "--restricted, --frozen-core, --solvent, --point-charges and --density-fit "
            "(for fitted pair terms, use --eri df)"
        )
    if len(frames) > 1:
        raise InputError(f"{source}: holds {len(frames)} geometries; 'gpu-hirsh batch' or gpu_hirsh.batch takes those")
    solution, remaining = solved(frames[0], options, settings, energies)
    return Calculation(solution, remaining, frames[0].title or file_name)


def structure_of(mol: gto.Mole) -> tuple[Frame, dict[str, Any]]:
    """Return a PySCF molecule as a structure, and the keywords for what it says of its basis, charge and spin."""
    labels = [label for table in (mol.basis, mol.ecp) if isinstance(table, dict) for label in table]
    if not mol.natm or mol.nucmod or mol.pseudo or any(not str(label).isalpha() for label in labels):
        raise InputError("this molecule is not built, or has special atoms: run its SCF in PySCF, and pass that object")
    symbols = [element_label(mol, atom).replace("ghost", "GHOST") for atom in range(mol.natm)]
    keywords = {
        "basis": mol.basis,
        "ecp": mol.ecp or None,
        "cart": mol.cart,
        "charge": mol.charge,
        "spin": abs(mol.spin),
    }
    return Frame("", atoms_at(symbols, mol.atom_coords() * BOHR)), keywords
