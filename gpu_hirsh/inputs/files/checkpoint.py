"""PySCF checkpoint files, read as data.

PySCF's own loader evaluates strings from the file, and its integral code trusts the stored offsets.
So the molecule is built anew, from the file's symbols and numbers alone.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pyscf import gto

from ...backends.operands.basis_table import MOST_ANGULAR_MOMENTUM
from ...errors import InputError, UnsupportedError, one_line
from ...settings.keywords import Settings
from ...support.validation import is_integer, is_number
from ...wavefunction.building import build_wavefunction
from ...wavefunction.molecule import check_size
from ...wavefunction.orbitals import Origin, Wavefunction
from ..bases.cores import check_cores
from ..bases.names import loading
from ..methods import method_of_file
from ..occupations import split_spins

_MOST_MOLECULE_BYTES = 2**27
_LABEL = re.compile(r"[A-Za-z][\w@#:^$&*-]{0,30}", re.ASCII)


def _member(group: h5py.Group, name: str) -> Any:
    """Return a member of a group. Links and outside storage are refused, as they would read other files."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"not a finished PySCF SCF checkpoint: it has no {name!r}")
    member = group[name]
    if isinstance(member, h5py.Dataset) and (member.external or member.is_virtual):
        raise InputError(f"{name!r} is stored outside the file")
    return member


def _array(group: h5py.Group, name: str, most: int) -> Any:
    if f"{name}__from_list__" in group:
        parts = _member(group, f"{name}__from_list__")
        if len(parts) > 2:
            raise UnsupportedError("periodic wavefunctions are not supported")
        return [_array(parts, key, most) for key in sorted(parts)]
    dataset = _member(group, name)
    if dataset.dtype.kind not in "fic" or dataset.size > most or dataset.nbytes > 1000 * dataset.id.get_storage_size():
        raise InputError(f"{name!r} has shape {dataset.shape}: more than the basis allows or the file holds")
    return dataset[()]


def _only_numbers(data: Any, depth: int = 0) -> bool:
    return depth < 8 and (
        all(_only_numbers(item, depth + 1) for item in data) if isinstance(data, list) else is_number(data)
    )


def is_table_of_shells(shells: Any) -> bool:
    """Tell whether stored data are an element's basis, of numbers only and within the limits."""
    if not isinstance(shells, list) or not _only_numbers(shells):
        return False
    for shell in shells:
        if not isinstance(shell, list) or not shell:
            return False
        rows = [row for row in shell if isinstance(row, list)]
        sound = is_integer(shell[0]) and 0 <= shell[0] <= MOST_ANGULAR_MOMENTUM and 0 < len(rows) <= 64
        if not sound or any(not 1 < len(row) <= 65 or row[0] <= 0 for row in rows):
            return False
    return True


def _check_tables(atoms: Any, basis: Any, ecp: Any) -> None:
    labels = [*(label for label, _ in atoms), *basis, *ecp]
    tables = [*(position for _, position in atoms), *basis.values(), *ecp.values()]
    if not all(map(_LABEL.fullmatch, labels)) or not all(isinstance(t, list) and _only_numbers(t) for t in tables):
        raise InputError("the stored molecule holds something other than symbols and numbers")
    if not all(map(is_table_of_shells, basis.values())):
        raise InputError("the stored basis has a shell that is damaged or beyond the limits")
    if any(not -1 <= channel[0] <= 5 for _, channels in ecp.values() for channel in channels):
        raise InputError("the stored ECP is damaged")


def _molecule(file: h5py.File) -> tuple[gto.Mole, bool]:
    """Build the stored molecule, and tell whether it was declared a singlet."""
    dataset = _member(file, "mol")
    if dataset.shape != () or dataset.nbytes > _MOST_MOLECULE_BYTES:
        raise InputError("the stored molecule is damaged")
    stored = json.loads(dataset[()])
    if stored.get("a") is not None:
        raise UnsupportedError("periodic wavefunctions are not supported")
    if stored.get("_pseudo"):
        raise UnsupportedError("GTH pseudopotentials are not supported; use an ECP or all electrons")
    atoms = stored["_atom"]
    basis = stored["_basis"]
    ecp = stored.get("_ecp") or {}
    check_size(len(atoms), len(stored["_bas"]))
    _check_tables(atoms, basis, ecp)
    with loading("the stored molecule is damaged"):
        mol = gto.M(atom=atoms, unit="bohr", basis=basis, ecp=ecp, cart=bool(stored.get("cart")), spin=None, verbose=0)
    for atom, row in enumerate(stored["_atm"]):
        if row[gto.NUC_MOD_OF] == gto.NUC_GAUSS:
            mol.set_nuc_mod(atom, abs(float(stored["_env"][row[gto.PTR_ZETA]])))
    check_size(mol.natm, mol.nao)
    return mol, not stored.get("spin")


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(f"a damaged or cut-off checkpoint ({one_line(error)})") from error


def _orbitals(file: h5py.File, mol: gto.Mole) -> tuple[float, Any, Any, Any]:
    """Return the SCF's energy, coefficients, occupations, and levels if it has them."""
    group = _member(file, "scf")
    most = 4 * mol.nao**2
    energy = float(np.real(_array(group, "e_tot", 1)))
    levels = _array(group, "mo_energy", most) if any(key.startswith("mo_energy") for key in group) else None
    return energy, _array(group, "mo_coeff", most), _array(group, "mo_occ", most), levels


def read_with_record(path: Path, name: str) -> tuple[gto.Mole, tuple[float, Any, Any, Any], Any] | None:
    """Return a checkpoint's molecule, its orbitals, and the JSON that it holds under this name; None if it has none."""
    with _opened(path) as file:
        if name not in file:
            return None
        record = _member(file, name)
        if record.shape != () or record.nbytes > _MOST_MOLECULE_BYTES:
            raise InputError(f"{name!r} is damaged")
        mol = _molecule(file)[0]
        return mol, _orbitals(file, mol), json.loads(record[()])


def read_checkpoint(path: Path, settings: Settings) -> Wavefunction:
    with _opened(path) as file:
        mol, is_singlet = _molecule(file)
        energy, coefficients, occupations, levels = _orbitals(file, mol)
        later = sorted({"mcscf", "ccsd", "cisd", "mp2", "tddft"} & set(file))
        if np.ndim(occupations[0]) == 0 and len(coefficients) == 2 * mol.nao:
            raise UnsupportedError("generalised (GHF) and spinor wavefunctions are not supported")
        spins = split_spins(coefficients, occupations, levels, spins_alike=is_singlet)
    method = method_of_file(settings.xc, None)
    warned = tuple(
        f"the checkpoint also holds {name} results; only its SCF determinant is partitioned" for name in later
    )
    origin = Origin(
        path.name,
        energy,
        extra_terms=method.extra_terms,
        warnings=warned,
        notes=method.notes,
        is_file=True,
        is_checkpoint=True,
    )
    wavefunction = build_wavefunction(mol, spins, method.functional, origin)
    check_cores(wavefunction)
    return wavefunction
