"""Sources of wavefunctions, a file for each."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import GpuHirshError, InputError, UnsupportedError
from ..settings.keywords import Settings
from ..support.text_files import read_text
from ..wavefunction.method_names import without_spin_prefix
from ..wavefunction.orbitals import Wavefunction
from .dispersion import with_dispersion
from .files.checkpoint import read_checkpoint
from .files.foreign import read_foreign
from .formats import STRUCTURES, file_format
from .objects.correlated import from_correlated, is_correlated_object
from .objects.mean_field import from_mean_field
from .structures.naming import named_frame, names_for
from .structures.readers.ase_atoms import is_ase_atoms

_NO_CORRELATED_DENSITY = "density='correlated' is for an fchk file that holds such a density"


def _for_purpose(wavefunction: Wavefunction, energies: bool) -> Wavefunction:
    if energies and not (wavefunction.is_determinant or wavefunction.correlation):
        numbers = sorted(
            (s.electrons * n for s in wavefunction.spins for n in s.roots**2), key=lambda n: -min(n % 1, -n % 1)
        )
        raise UnsupportedError(
            f"not a single determinant: the orbitals have fractional occupations, such as {numbers[0]:.4g} (natural "
            "orbitals of a correlated method, smearing, or a degenerate level shared out). Energies would need the "
            "pair density, which these do not give; populations() or 'gpu-hirsh populations' gives their charges"
        )
    return wavefunction


def _read(source: Any, settings: Settings, energies: bool) -> Wavefunction:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    kind = file_format(path) if path else "object"
    if settings.density != "scf" and kind != "fchk":
        raise InputError(_NO_CORRELATED_DENSITY)
    if kind in STRUCTURES or is_ase_atoms(source):
        raise InputError(
            f"{path or 'the Atoms object'}: not a wavefunction file (a PySCF checkpoint, or fchk, Molden, mkl, wfn or "
            "wfx); for a structure, run an SCF first, or use gpu_hirsh.analyse or 'gpu-hirsh analyse'"
        )
    if path is None:
        while not hasattr(source, "mo_coeff") and hasattr(source, "base") and hasattr(source, "mol"):
            source = source.base  # gradients, their scanners and Hessians hold their wavefunction
        read = from_correlated if is_correlated_object(source) else from_mean_field
        return _for_purpose(read(source, settings), energies)
    text = "" if kind == "checkpoint" else read_text(path)
    try:
        wavefunction = (
            read_checkpoint(path, settings) if kind == "checkpoint" else read_foreign(path, text, kind, settings)
        )
        return _for_purpose(with_dispersion(wavefunction, without_spin_prefix(settings.xc or "hf")), energies)
    except GpuHirshError as error:
        raise type(error)(f"{path}: {error}") from error


def read_wavefunction(source: Any, settings: Settings, energies: bool = False) -> Wavefunction:
    if isinstance(source, Wavefunction):  # one that we made ourselves
        return source
    named = None if settings.names is None else named_frame(settings.names)
    wavefunction = _read(source, settings, energies)
    if named is None:
        return wavefunction
    names, warnings = names_for(named, wavefunction.mol)
    return replace(wavefunction, origin=replace(wavefunction.origin, names=names).adding(warnings=warnings))
