"""Our checkpoints: PySCF's, with a record of all that those leave out. The cache's entries are such files too."""

import hashlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pyscf import gto, scf

from ...errors import InputError
from ...inputs.files.checkpoint import read_with_record
from ...support.text_files import whole_file
from ..state.orbitals import Orbitals
from ..state.search import Findings
from .key import as_json, molecule_key

_RECORD = "gpu_hirsh"
_FORMAT = 1


@dataclass(frozen=True)
class Kept:
    mol: gto.Mole
    orbitals: Orbitals
    key: str
    findings: Findings | None = None  # None while the SCF is under way
    job: dict[str, Any] = field(default_factory=dict)  # its method, environment and names


def _checksum(mol: gto.Mole, orbitals: Orbitals, record: dict[str, Any]) -> str:
    total = hashlib.sha256(as_json([molecule_key(mol), orbitals.energy, record]).encode())
    for array in (orbitals.coefficients, orbitals.occupations, orbitals.levels):
        total.update(np.ascontiguousarray(array, "<f8").data)
    return total.hexdigest()


def write_kept(path: Path, kept: Kept) -> None:
    """Replace the file in one step, so that a job may be killed at any time."""
    orbitals = kept.orbitals
    record = {"format": _FORMAT, "key": kept.key, "job": kept.job, "findings": kept.findings and asdict(kept.findings)}
    record |= {"charge": kept.mol.charge, "spin": kept.mol.spin}
    record["checksum"] = _checksum(kept.mol, orbitals, record)
    with whole_file(path) as draft:
        with h5py.File(draft, "w") as file:
            file[_RECORD] = as_json(record)
        arrays = orbitals.levels, orbitals.coefficients, orbitals.occupations
        scf.chkfile.dump_scf(kept.mol, str(draft), orbitals.energy, *arrays)


def _findings(saved: dict[str, Any] | None) -> Findings | None:
    if saved is None:
        return None
    members: dict[str, Any] = {name: tuple(each) if isinstance(each, list) else each for name, each in saved.items()}
    return Findings(**members)


def read_kept(path: Path) -> Kept | None:
    """Return what we kept in a checkpoint, or None if PySCF alone wrote it, or has changed it since.

    Raises InputError if it is damaged.
    """
    if (stored := read_with_record(path, _RECORD)) is None:
        return None
    mol, (energy, *arrays), record = stored
    try:
        if record["format"] > _FORMAT:
            raise InputError("a later release wrote this checkpoint: upgrade gpu_hirsh")
        mol.charge, mol.spin = int(record["charge"]), int(record["spin"])
        orbitals = Orbitals(energy, *(np.asarray(array, float) for array in arrays))
        if record.pop("checksum") != _checksum(mol, orbitals, record):
            return None
        return Kept(mol, orbitals, record["key"], _findings(record["findings"]), record["job"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError("the record in this checkpoint is damaged") from error
