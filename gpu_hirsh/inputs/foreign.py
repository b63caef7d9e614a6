"""Wavefunction files of other programs, through IOData: fchk, Molden, mkl, wfn and wfx."""

import importlib
import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.data.elements import ELEMENTS

from ..errors import InputError, UnsupportedError, import_extra, one_line
from ..settings import Settings
from ..wavefunction import HEAVIEST_ELEMENT, Origin, Wavefunction, build_wavefunction, check_size, split_spins
from .file_checks import atoms_without_core, check_cores, method_of_file, missing_ecp
from .foreign_basis import convert_basis, overlap_matrix
from .foreign_text import check_promises, is_correlated, read_statement
from .names import find_ecp

_PRINTED_ENERGY = 2e-6  # what rounded coefficients and other programs' thresholds allow
_PRIMITIVES_ONLY = (
    "a wfn or wfx file has lost its contractions, so the matrix route and the free atoms work in the larger "
    "basis of its primitives, and their terms differ from those of the contracted basis"
)


def _tidy_molden(text: str) -> tuple[str, dict[int, int]]:
    """PySCF's dialect in the common one, and its list of the electrons in each atom's ECP."""
    text = re.sub(
        r"^(\s*)(?:GHOST|X)[-_](?=[A-Za-z]{1,2}\d*\s+\d+\s+0\s)",
        r"\1",
        text,
        flags=re.MULTILINE | re.IGNORECASE,
    )
    section = re.search(r"^\s*\[core\]\s*\n((?:\s*\d+\s*:\s*\d+\s*\n)*)", text, re.MULTILINE | re.IGNORECASE)
    if section is None:
        return text, {}
    cores = {int(atom) - 1: int(count) for atom, count in re.findall(r"(\d+)\s*:\s*(\d+)", section[1])}
    return text.replace(section[0], "\n" * section[0].count("\n")), cores


def _load(text: str, kind: str) -> tuple[Any, list[str]]:
    iodata = import_extra("iodata", "files", "reading other programs' files")
    with (
        tempfile.TemporaryDirectory(prefix="gpu_hirsh-") as folder,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        clean = Path(folder) / "input"
        clean.write_text(text.rstrip() + "\n", "ascii", "replace")

        def plain(message: object) -> str:
            return one_line(Exception(str(message).replace(f"{clean}:", "line ").replace(f"({clean})", "")))

        try:
            # IOData tells the Molden dialects apart by overlaps, and takes minutes over those of a large basis.
            with lib.temporary_env(importlib.import_module("iodata.formats.molden"), compute_overlap=overlap_matrix):
                data = iodata.load_one(str(clean), fmt=kind)
        except Exception as error:  # IOData passes on whatever its parsers hit
            cause = f": {one_line(error.__cause__)}" if error.__cause__ and str(error.__cause__) else ""
            raise InputError(
                f"cannot be read as {kind}; it is damaged, cut off or lacks orbitals: {plain(error)}{cause}"
            ) from error
        repairs = [f"IOData: {plain(w.message)}" for w in caught if w.category.__name__ == "LoadWarning"]
    if data.mo is None or data.obasis is None or data.mo.occs is None:
        raise InputError("it holds no orbitals")
    if data.mo.kind == "generalized":
        raise UnsupportedError("generalised wavefunctions are not supported")
    if not ((data.atnums >= 0) & (data.atnums <= HEAVIEST_ELEMENT)).all():
        raise UnsupportedError("only the elements H to Rn are supported")
    check_size(data.natom, data.obasis.nbasis)
    return data, repairs


def _ecps(data: Any, atoms: list[int], stated: dict[int, int], name: Any) -> dict[int, Any]:
    tables = {}
    for atom in atoms:
        symbol = ELEMENTS[data.atnums[atom]]
        if not (table := find_ecp(name, symbol)):
            raise InputError(f"the ECP {name!r} has no entry for {symbol}, which needs one")
        if stated.get(atom, table[0]) != table[0]:
            raise InputError(
                f"the ECP {name!r} replaces {table[0]} electrons of {symbol}, but the file lacks {stated[atom]}"
            )
        tables[atom] = table
    return tables


def _wavefunction(data: Any, ecp: dict[int, Any], xc: str, origin: Origin) -> Wavefunction:
    mol, transformation = convert_basis(data, data.atcorenums == 0, ecp)
    mo = data.mo
    if mo.kind == "restricted":
        spins = split_spins(transformation @ mo.coeffs, mo.occs)
        if mo.occs_aminusb is not None and not np.allclose(mo.occs_aminusb, mo.occs % 2):
            spins = split_spins([transformation @ mo.coeffs] * 2, [mo.occsa, mo.occsb])
    else:
        spins = split_spins([transformation @ mo.coeffsa, transformation @ mo.coeffsb], [mo.occsa, mo.occsb])
    mixed = transformation.shape[1] < mol.nao
    if mixed:
        note = "the file mixes cartesian and spherical shells; its free atoms use cartesian ones throughout"
        origin = replace(origin, notes=(*origin.notes, note))
    return build_wavefunction(mol, spins, xc, origin, transformation if mixed else None)


def _doubt_completeness(wavefunction: Wavefunction) -> Wavefunction:
    """A Molden file counts nothing, so one that ends between two orbitals reads as a cation."""
    charge, last = round(wavefunction.charges.sum()) - wavefunction.electrons, wavefunction.spins[-1]
    if last.sign > 0 and wavefunction.electrons > 2 and charge > 1:
        raise InputError(
            f"it lists only alpha electrons, which would make the charge {charge:+d}: it is cut off, "
            "or gives the occupations of one spin alone (double them for a closed shell)"
        )
    if charge <= 0 or not (last.filled.all() or (last.sign > 0 and wavefunction.electrons > 1)):
        return wavefunction
    doubt = f"the orbitals end early, at a charge of {charge:+d}: if that is not the molecule's, the file is cut off"
    origin = wavefunction.origin
    return replace(wavefunction, origin=replace(origin, warnings=(*origin.warnings, doubt)))


def read_foreign(path: Path, text: str, kind: str, settings: Settings) -> Wavefunction:
    text = text.replace("\xa0", " ")
    check_promises(text, kind)
    text, cores = _tidy_molden(text) if kind == "molden" else (text, {})
    data, repairs = _load(text, kind)
    said = read_statement(text, kind, settings.xc is not None)
    if said.method and is_correlated(said.method) and (data.mo.occs != np.rint(data.mo.occs)).any():
        raise UnsupportedError(f"not a single determinant: these are natural orbitals of {said.method}")
    xc, extra, notes = method_of_file(settings, said.method)
    energy = float(data.energy) if data.energy and np.isfinite(data.energy) else None
    origin = Origin(
        path.name, energy, _PRINTED_ENERGY * max(1, abs(energy or 0) / 100), (*extra, *said.extra_terms),
        said.warnings + (_PRIMITIVES_ONLY,) * (kind in ("wfn", "wfx")), (*notes, *repairs), is_file=True,
    )  # fmt: skip
    cores |= {n: round(z - q) for n, (z, q) in enumerate(zip(data.atnums, data.atcorenums)) if 0 < q < z}
    if cores and settings.ecp is None:
        symbols = [ELEMENTS[data.atnums[atom]] for atom in cores]
        raise missing_ecp(symbols, f"{sum(cores.values())} core electrons are left out")
    wavefunction = _wavefunction(data, _ecps(data, list(cores), cores, settings.ecp), xc, origin)
    if settings.ecp is not None and (unstated := atoms_without_core(wavefunction)):
        wavefunction = _wavefunction(data, _ecps(data, [*cores, *unstated], cores, settings.ecp), xc, origin)
    check_cores(wavefunction)
    return _doubt_completeness(wavefunction) if kind == "molden" else wavefunction
